"""`lowrank recommend`: asks the model in a state folder."""

import gzip
import json
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import msgspec

from streamer.errors import UserError, as_user_error
from streamer.events import DEFAULT_KEY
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
    with _opened(output) as file:
        (_write_table if output.lower().endswith((".csv", ".csv.gz")) else _write_lines)(
            answers, file
        )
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


@contextmanager
def _opened(output: str) -> Iterator[TextIO]:
    if "://" in output:
        raise UserError("lists are written to a file, or to standard output with -o -")
    with as_user_error(f"cannot write to {output}"):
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
        whose = answer.model, getattr(answer, "row", "")
        for rank, ranked in enumerate(answer.top, 1):
            print(",".join(map(csv_cell, (*whose, rank, ranked.col, ranked.score))), file=file)
