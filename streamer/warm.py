"""`python -m streamer.warm` compiles the kernels ahead of their first use, as an image build does.

It runs every kind of input and query, so that the cache holds what real runs call.
"""

import json
import math
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from streamer.cli.assembly import build_spec
from streamer.cli.service import run_jobs
from streamer.events import DEFAULT_KEY, Op
from streamer.jobs.complete.job import CompleteJob
from streamer.jobs.denoise.job import DenoiseJob
from streamer.state.folder import StateFolder
from streamer.web.settings import WebSettings

_RECORDS = 700
_WAVES = [(n, math.sin(n / 5), math.cos(n / 5)) for n in range(_RECORDS)]
_REMOVALS = (Op.RETRACT, Op.DELETE_ROW, Op.DELETE_COL)
_REMOVED = [json.dumps({"row": 9, "col": 9, "op": op.name.lower()}) for op in _REMOVALS]
_VIEW = json.dumps({"row": 2, "col": 2, "value": None, "event": "view"})

Run = tuple[str, list[str], dict[str, Any]]
"""The name and the lines of an input, and the job's options."""


def main() -> None:
    """The two models share no kernel, so they compile side by side."""
    runs = list(_sample_runs()), list(_entry_runs())
    with ProcessPoolExecutor(len(runs), get_context("spawn")) as processes:
        list(processes.map(_run, ("denoise", "complete"), runs))


def _run(kind: str, runs: list[Run]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, lines, options) in enumerate(runs):
            path = Path(folder, name)
            path.write_text("\n".join(lines))
            state = Path(folder, str(number))
            given = {"output": os.devnull, "state": state, **options}
            run_jobs([build_spec(kind, str(path), given)], WebSettings())
            with StateFolder(state, write=False) as saved:
                _ask(saved.latest()[1], is_picture="ordered" in options)


def _ask(job: object, is_picture: bool) -> None:
    if isinstance(job, DenoiseJob):
        job.view(next(job.names()), 2)
    elif isinstance(job, CompleteJob):
        job.predict(DEFAULT_KEY, "1", "1")
        job.recommend(DEFAULT_KEY, "1", 2)
        job.recommend(DEFAULT_KEY, "1", 2, ["1", "2"])
        job.recommend(DEFAULT_KEY, "1", 2, by="rating")
        job.similar(DEFAULT_KEY, "1", 2)
        if is_picture:
            job.drawing(DEFAULT_KEY)()


def _sample_runs() -> Iterator[Run]:
    samples = ["time,a,b", *(f"{n},{a},{b}" for n, a, b in _WAVES)]
    for lines in (samples, [*samples, samples[-1]]):  # the second amends a sample
        yield "samples.csv", lines, {}
        yield "samples.csv", lines, {"joint": True, "horizon": 2}
    pairs = [json.dumps({"value": {"re": a, "im": b}}) for _, a, b in _WAVES]
    yield "complex.jsonl", pairs, {"horizon": 2}


def _entry_runs() -> Iterator[Run]:
    ratings = ["row,col,value", *(f"{n % 31},{n % 23},{a}" for n, a, _ in _WAVES)]
    yield "ratings.csv", ratings, {"top": 2}
    yield "ratings.csv", ratings, {}
    yield "clicks.csv", [line.rpartition(",")[0] for line in ratings], {"top": 2}
    views = [json.dumps({"row": 1, "col": 1, "value": 1}), *_REMOVED[:1], _VIEW]
    for options in ({}, {"top": 2}):
        yield "views.jsonl", views, options
        yield "views.jsonl", views, options | {"rank": 2}
    clicks = [json.dumps({"row": n % 31, "col": n % 23}) for n in range(_RECORDS)]
    yield "capped.jsonl", [*clicks, *_REMOVED], {"max_entries": 500, "max_rows": 30}
    pixels = [json.dumps({"row": n % 31, "col": n % 23, "value": [a, b, 0]}) for n, a, b in _WAVES]
    yield "pixels.jsonl", [*pixels, *_REMOVED], {"ordered": True}


if __name__ == "__main__":
    main()
