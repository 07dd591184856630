"""Runs a release and this checkout on the same data: are the results equal, and which is faster?

Each has a process of its own, and they take turns. A first turn compiles and loads the kernels, and
gives the results; it is not timed. Start-up has a row of its own. Exits with 1 if a result of the
completer differs. The denoiser's do, since the release has no seasons or bounds.
"""

import argparse
import compileall
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import quantiles
from typing import Any

import numpy as np

from benchmarks import complete_data, signals
from benchmarks.complete_data import Ratings
from benchmarks.data import saved_table
from benchmarks.report import print_table
from benchmarks.signals import Array
from solvers import MatrixCompleter, SeriesDenoiser
from tests.release.installation import CHECKOUT, Call, full_hash, install, run_command
from tests.release.results import differences, plain

RELEASE = "b88b737"
HAS_RANKER = hasattr(MatrixCompleter, "recommend_for")
"""This module also runs under the release. Runs are without lists unless their names say so."""
HAS_SEASONS = hasattr(SeriesDenoiser, "seasons")
SECONDS_PER_ROW = 6
FEWEST_TURNS = 6
LISTED_ENTRIES = 10_000
"""`--top` scans every column for each entry, so it gets only the first of a set."""


@dataclass(frozen=True)
class Denoising:
    series: list[Array]
    delay: int = 0
    horizon: int = 0
    step: float = 60

    def run(self) -> list[Any]:
        results: list[Any] = []
        timed: dict[str, Any] = {"step": self.step} if HAS_SEASONS else {}
        for values in self.series:
            model = SeriesDenoiser(delay=self.delay, **timed)
            for part in np.array_split(values, 200 if self.horizon else 1):
                results += [model.update(part), model.forecast(self.horizon)]
            results.append(model.history())
        return results

    def results(self) -> Any:
        return plain(self.run())


@dataclass(frozen=True)
class Completing:
    ratings: Ratings
    clicks: bool = False
    lists: bool = False
    """If so, the ranker is on, and the lists, which it changes, are not asked for."""

    def run(self) -> list[Any]:
        settings: dict[str, Any] = {"lists": self.lists} if HAS_RANKER else {}
        model, rows, cols = MatrixCompleter(**settings), self.ratings.rows, self.ratings.cols
        learnt = model.update(rows, cols, None if self.clicks else self.ratings.values)
        if self.lists:
            return [learnt, model.predict(rows, cols)]
        return [
            learnt,
            model.predict(rows, cols),
            [model.recommend(row) for row in np.unique(rows)[:200].tolist()],
            [model.similar(col) for col in np.unique(cols)[:200].tolist()],
        ]

    def results(self) -> Any:
        return plain(self.run())


@dataclass(frozen=True)
class Command:
    job: str
    source: Path
    options: Sequence[str] = ()
    output: str = "results.jsonl"
    lists: bool = False

    def run(self) -> Path:
        output = self.source.with_name(self.output)
        off = ["--no-lists"] if self.job == "complete" and HAS_RANKER and not self.lists else []
        self._execute([self.job, str(self.source), "-o", str(output), *self.options, *off])
        return output

    def results(self) -> Any:
        with self.run().open() as lines:
            is_table = self.output.endswith(".csv")
            return list(csv.DictReader(lines) if is_table else map(json.loads, lines))

    def _execute(self, arguments: list[str]) -> None:
        status, _, messages = run_command(*arguments)
        if status:
            raise RuntimeError(messages)


class StartUp(Command):
    """The command in a new process, with its kernels in the cache."""

    def _execute(self, arguments: list[str]) -> None:
        command = [sys.executable, "-P", "-m", "streamer", *arguments]
        subprocess.run(command, check=True, capture_output=True)


Work = Denoising | Completing | Command


def denoising(folder: Path) -> Iterator[tuple[str, Work]]:
    noisy = {
        name: clean + deviation * np.random.default_rng(seed).normal(size=clean.shape)
        for seed, (name, (clean, deviation)) in enumerate(signals.denoising_set().items())
    }
    series = list(noisy.values())
    table = np.column_stack([values[: min(map(len, series))] for values in series])
    pairs = table[:, ::2] + 1j * table[:, 1::2]
    yield "`SeriesDenoiser`", Denoising(series)
    yield "`SeriesDenoiser`, hourly", Denoising(series, step=3600)
    yield "`SeriesDenoiser`, delay 16", Denoising(series, delay=16)
    yield "`SeriesDenoiser`, forecasts of 24", Denoising(series, horizon=24)
    yield "`SeriesDenoiser`, joint", Denoising([table])
    yield "`SeriesDenoiser`, complex", Denoising(list(pairs.T))

    samples = [
        (key, 60 * t, x) for key, values in noisy.items() for t, x in enumerate(values.tolist())
    ]
    samples.sort(key=lambda sample: sample[1])
    long = saved_table(folder / "long.csv", ("key", "time", "value"), samples)
    wide = saved_table(
        folder / "wide.csv", ("time", *noisy), ((60 * t, *row) for t, row in enumerate(table))
    )
    turning = ((k, 60 * t, str(z).strip("()")) for (t, k), z in np.ndenumerate(pairs))
    complex_ = saved_table(folder / "complex.csv", ("key", "time", "value"), turning)
    yield "`denoise`", Command("denoise", long)
    yield "`denoise`, to CSV", Command("denoise", long, output="results.csv")
    yield "`denoise --delay 16`", Command("denoise", long, ["--delay=16"])
    yield "`denoise --horizon 6`", Command("denoise", long, ["--horizon=6"])
    yield "`denoise --joint`", Command("denoise", wide, ["--joint"])
    yield "`denoise`, complex", Command("denoise", complex_)
    few = saved_table(folder / "few.csv", ("key", "time", "value"), samples[:100])
    yield "`denoise`, start-up", StartUp("denoise", few)


def completing(folder: Path) -> Iterator[tuple[str, Work]]:
    for name, ratings in {
        "ml-latest-small": complete_data.movielens(),
        "MovieTweetings": complete_data.movietweetings(),
        "ITM-Rec": complete_data.itm_rec(),
    }.items():
        yield f"`MatrixCompleter`, {name}", Completing(ratings)
        yield f"`MatrixCompleter`, {name}, with lists", Completing(ratings, lists=True)
        yield f"`MatrixCompleter`, {name} as clicks", Completing(ratings, clicks=True)

        values = ratings.values.reshape(len(ratings), -1)
        parts = [f"part{number}" for number in range(values.shape[1])]
        header, columns = ("user", "item", *parts), [f"--value-column={part}" for part in parts]
        entries = list(zip(ratings.rows, ratings.cols, *values.T, strict=True))
        whole = saved_table(folder / "whole.csv", header, entries)
        first = saved_table(folder / "first.csv", header, entries[:LISTED_ENTRIES])
        yield f"`complete`, {name}", Command("complete", whole, columns)
        yield f"`complete`, {name}, with lists", Command("complete", whole, columns, lists=True)
        yield f"`complete`, {name} as clicks", Command("complete", whole, ["--value-column=none"])
        yield f"`complete --top 10`, {name}", Command("complete", first, [*columns, "--top=10"])
    few = saved_table(folder / "few.csv", ("user", "item", "rating"), [(1, 1, 5), (1, 2, 3)])
    yield "`complete`, start-up", StartUp("complete", few)


def seconds_for(work: Work) -> float:
    start = time.perf_counter()
    work.run()
    return time.perf_counter() - start


def speed_ratios(work: Work, released: Call, today: Call) -> list[float]:
    """Return today's speed over the release's, for each turn. They go first by turns, too."""
    ratios: list[float] = []
    deadline = time.monotonic() + SECONDS_PER_ROW
    while len(ratios) < FEWEST_TURNS or time.monotonic() < deadline:
        order = (released, today) if len(ratios) % 2 else (today, released)
        seconds = {call: call(seconds_for, work) for call in order}
        ratios.append(seconds[released] / seconds[today])
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("--bits", action="store_true", help="compare the results, and time nothing")
    parser.add_argument("--only", choices=("denoise", "complete"), help="one job and its model")
    parser.add_argument("--against", default=RELEASE, metavar="COMMIT", help=f"{RELEASE} if absent")
    options = parser.parse_args()
    jobs = {"denoise": denoising, "complete": completing}
    unequal = []
    # Both get the same core, and bytecode on disk, as an installed release has.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for package in ("solvers", "streamer"):
        compileall.compile_dir(CHECKOUT.packages / package, quiet=1)

    def rows(folder: Path, released: Call, today: Call) -> Iterator[list[str]]:
        for job in [options.only] if options.only else jobs:
            for name, work in jobs[job](folder):
                difference = next(differences(released(work.results), today(work.results)), None)
                row = [name, "no" if difference else "yes"]
                if difference and job == "complete":
                    unequal.append(f"{name}, {difference}")
                if not options.bits:
                    ratios = speed_ratios(work, released, today)
                    low, median, high = quantiles(ratios, method="inclusive")
                    row += [f"{median:.2f}", f"{low:.2f} to {high:.2f}", str(len(ratios))]
                yield row

    speed = () if options.bits else ("Speed over the release's", "Middle half of turns", "Turns")
    with (
        tempfile.TemporaryDirectory() as folder,
        install(full_hash(options.against)).interpreter() as released,
        CHECKOUT.interpreter() as today,
    ):
        print_table(
            f"Beside {options.against}, on the denoising set and the three rating sets",
            ("Run", "Same bits", *speed),
            rows(Path(folder), released, today),
        )
    if unequal:
        sys.exit(f"results differ from the release's: {'; '.join(unequal)}")


if __name__ == "__main__":
    # The other processes must find the classes under this module's own name.
    from benchmarks import release

    release.main()
