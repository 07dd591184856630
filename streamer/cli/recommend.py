"""`lowrank recommend`: asks the model in a state folder."""

import gzip
import json
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TextIO

import msgspec

from streamer.errors import UserError, as_user_error
from streamer.events import DEFAULT_KEY
from streamer.formats.catalog import listing_named
from streamer.formats.tables.csv import csv_cell
from streamer.jobs.complete.answers import Recommendation, VisitorRecommendation
from streamer.jobs.complete.job import CompleteJob
from streamer.quoting import printable, quoted
from streamer.state.folder import StateFolder

log = logging.getLogger(__name__)

Answer = Recommendation | VisitorRecommendation


def write_recommendations(
    state: Path,
    model: str | None,
    row: str | None,
    visitor: list[str] | None,
    every_row: bool,
    output: str,
    **asked: Any,
) -> None:
    """`asked` are the choices for a list, or None where the job's own are to hold."""
    if (row is not None) + bool(visitor) + every_row != 1:
        raise UserError("say whose list: give a ROW, or --col for a visitor, or --all")
    job, model = _open(state, model)
    answers: Iterable[Answer]
    if visitor:
        answers = [job.recommend_for(model, visitor, **asked)]
    else:
        answers = job.recommend_many(
            model, _every_row(job, model) if row is None else [row], **asked
        )
    _write(answers, output)
    if row is not None and asked["include_seen"] is None and job.misses_habits(model, row):
        log.info(
            "%s takes some columns again and again; --include-seen lists those too", quoted(row)
        )


def _open(state: Path, model: str | None) -> tuple[CompleteJob, str]:
    with StateFolder(state, write=False) as folder:
        _, job = folder.latest()
    if not isinstance(job, CompleteJob):
        raise UserError(
            f"{folder.place} holds series; recommendations come from `lowrank complete`"
        )
    names = list(job.names())
    if model is None:
        model = names[0] if len(names) == 1 else DEFAULT_KEY
    if model not in names:
        held = ", ".join(map(printable, names[:10])) or "none"
        raise UserError(f"{folder.place} has no matrix {model!r}; pick one with --model: {held}")
    return job, model


def _every_row(job: CompleteJob, model: str) -> list[str]:
    rows, unnamed = job.rows(model)
    if unnamed:
        log.warning(
            "%s rows are left out: they were learnt without lists, which keeps no text of a row's "
            "id. Ask for them by name; in a model with lists, each is named by its next entry.",
            f"{unnamed:,}",
        )
    return rows


def _write(answers: Iterable[Answer], output: str) -> None:
    if "://" in output:
        raise UserError("lists are written to a file, or to standard output with -o -")
    name = output.lower()
    if name.endswith(".parquet.gz"):
        raise UserError(f"Parquet is compressed already; leave the .gz off {output}")
    with as_user_error(f"cannot write to {output}"):
        if name.endswith(".parquet"):
            _write_parquet(answers, Path(output))
        else:
            write = _write_table if name.endswith((".csv", ".csv.gz")) else _write_lines
            with _opened(output) as file:
                write(answers, file)


@contextmanager
def _opened(output: str) -> Iterator[TextIO]:
    if output == "-":
        yield sys.stdout
    else:
        opener = gzip.open if output.lower().endswith(".gz") else open
        with opener(output, "wt", encoding="utf-8", newline="") as file:
            yield file


def _write_lines(answers: Iterable[Answer], file: TextIO) -> None:
    for answer in answers:
        print(json.dumps(msgspec.to_builtins(answer)), file=file)


def _write_table(answers: Iterable[Answer], file: TextIO) -> None:
    print("model,row,rank,col,score", file=file)
    for answer in answers:
        for row in _table_rows(answer):
            print(",".join(map(csv_cell, row)), file=file)


def _write_parquet(answers: Iterable[Answer], path: Path) -> None:
    new_writer = listing_named("parquet").resolve("streamer.formats.output.parquet:ListWriter")
    with path.open("wb") as stream, closing(new_writer(stream)) as writer:
        for answer in answers:
            writer.write(_table_rows(answer))


def _table_rows(answer: Answer) -> list[tuple[object, ...]]:
    whose = answer.model, getattr(answer, "row", None)
    return [(*whose, rank, each.col, each.score) for rank, each in enumerate(answer.top, 1)]
