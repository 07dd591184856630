"""The completer's speed beside River, Vowpal Wabbit and BLAS, and as its matrix grows."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.complete_data import Ratings, generated, movielens, rmse
from benchmarks.complete_peers import as_lists, river_predictions
from benchmarks.report import Figure, print_figures
from solvers import MatrixCompleter
from solvers.online.matrix.config import DEFAULTS

VOWPAL_WABBIT = "--quiet -q ui --rank 32 --l2 0.001 --learning_rate 0.03 --power_t 0"
"""The lowest error of five settings tried on these ratings, its defaults among them."""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def least_seconds(work: Callable[[], object], runs: int) -> float:
    return min(seconds(work) for _ in range(runs))


def against_river() -> Iterator[Figure]:
    """Each run starts empty, and predicts every rating before it learns it. None keeps lists."""
    ratings = movielens()
    lists, arrays = as_lists(ratings), (ratings.rows, ratings.cols, ratings.values)
    river = least_seconds(partial(river_predictions, *lists), 3)

    def learn(rehearsal: int, as_text: bool) -> None:
        MatrixCompleter(rehearsal=rehearsal, lists=False).update(*(lists if as_text else arrays))

    def figure(name: str, ours: float, target: int | None) -> Figure:
        return Figure(
            f"ml-latest-small, {name}: entries a second",
            f"{len(ratings) / ours:,.0f} ({river / ours:,.1f} times)",
            f"River {len(ratings) / river:,.0f}",
            f"{target} times" if target else "",
            river >= target * ours if target else None,
        )

    for rehearsal, target in ((DEFAULTS.rehearsal, 10), (0, 100)):
        for form, as_text in (("arrays", False), ("lists with text ids", True)):
            ours = least_seconds(partial(learn, rehearsal, as_text), 15)
            yield figure(f"rehearsal {rehearsal}, {form}", ours, target)
    update = MatrixCompleter(lists=False).update
    yield figure("one entry a call", seconds(lambda: list(map(update, *lists))), None)


def run_module(module: str, *arguments: str, folder: Path) -> tuple[float, float]:
    """Return the wall and the processor seconds of a process on one core, its start included."""
    one_core = ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))]
    command, before = [*one_core, sys.executable, "-m", module, *arguments], _children_seconds()
    wall = seconds(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))
    return wall, _children_seconds() - before


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def against_vowpal_wabbit(count: int = 2_000_000) -> Iterator[Figure]:
    ratings = generated(count, 20_000, 10_000)
    entries = list(zip(*as_lists(ratings), strict=True))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = ["user,item,rating\n", *(f"{row},{col},{value}\n" for row, col, value in entries)]
        (folder / "in.csv").write_text("".join(lines))
        (folder / "first.csv").write_text("".join(lines[:50_000]))
        (folder / "in.vw").write_text("".join(f"{v} |u {r} |i {c}\n" for r, c, v in entries))
        lowrank = partial(run_module, "streamer", "complete", folder=folder)
        peer = partial(
            run_module, "vowpalwabbit", "-d", "in.vw", *VOWPAL_WABBIT.split(), folder=folder
        )

        lowrank("first.csv", "-o", "first-out.csv")  # compiles the kernels, if they are not cached
        ours, our_cpu = min(lowrank("in.csv", "-o", f"out-{run}.csv") for run in range(2))
        plain, _ = min(lowrank("in.csv", "-o", f"plain-{n}.csv", "--no-lists") for n in range(2))
        theirs, their_cpu = min(peer("-p", f"out-{run}.txt") for run in range(2))
        silent, _ = peer()
        with (folder / "out-0.csv").open() as results:
            column = next(results).split(",").index("predicted")
            our_error = rmse(np.loadtxt(results, delimiter=",", usecols=column), ratings.values)
        their_error = rmse(np.loadtxt(folder / "out-0.txt"), ratings.values)
    yield Figure(
        f"{count:,} generated ratings, file to file: seconds",
        f"{ours:.1f} ({theirs / ours:.1f} times as fast); {plain:.1f} with `--no-lists`",
        f"Vowpal Wabbit {theirs:.1f}; {silent:.1f} writing no predictions",
        "1.5 times",
        theirs >= 1.5 * ours,
    )
    yield Figure("The same: processor seconds", f"{our_cpu:.1f}", f"Vowpal Wabbit {their_cpu:.1f}")
    yield Figure(
        "The same: RMSE",
        f"{our_error:.4f}",
        f"Vowpal Wabbit {their_error:.4f}",
        "lower",
        our_error < their_error,
    )


def filled(height: int, width: int, more: int) -> tuple[MatrixCompleter, Ratings]:
    """Return a model that holds every id and four entries a row, and `more` entries for it."""
    ratings, model = generated(4 * height + more, height, width), MatrixCompleter()
    ratings.rows[:height], ratings.cols[:width] = np.arange(height), np.arange(width)
    first = ratings.take(slice(4 * height))
    model.update(first.rows, first.cols, first.values)
    return model, ratings.take(slice(4 * height, None))


def top_tens(small: MatrixCompleter, large: MatrixCompleter, width: int) -> Iterator[Figure]:
    """`large` has ten times the `width`. All take turns, so that a slow spell strikes each."""
    factors = np.random.default_rng(0).random((width, 4 * DEFAULTS.rank), np.float32)
    calls: list[Callable[[int], object]] = [
        lambda row: factors @ factors[row],
        small.recommend,
        partial(small.recommend, by="rating"),
        large.recommend,
    ]
    turns = [
        [np.median([seconds(partial(call, row)) for row in rows]) for call in calls]
        for rows in np.random.default_rng(0).permutation(width)[:3000].reshape(30, 100).tolist()
    ]
    blas, relevance, rating, wide = 1e6 * np.median(turns, axis=0)
    for measure, ours, name, other in (
        (f"{width:,} columns by relevance", relevance, "a single-precision BLAS product", blas),
        (f"{width:,} columns by rating", rating, "the same product", blas),
        (f"{10 * width:,} columns by relevance", wide, f"among {width:,}", relevance),
    ):
        figure = f"{ours:.0f} ({ours / other:.2f} times)"
        yield Figure(f"Top 10 among {measure}: microseconds", figure, f"{name} {other:.0f}")


def seconds_per_entry(model: MatrixCompleter, ratings: Ratings, size: int = 5000) -> float:
    batches = [ratings.take(slice(at, at + size)) for at in range(0, len(ratings), size)]
    times = [seconds(partial(model.update, b.rows, b.cols, b.values)) for b in batches]
    return float(np.median(times)) / size


def at_scale(width: int = 100_000) -> Iterator[Figure]:
    model, more = filled(100_000, width, 300_000)
    small = seconds_per_entry(model, more)
    widest, more = filled(10 * width, 10 * width, 3_000_000)
    widest.update(more.rows, more.cols, more.values)  # as many entries to a row as `model` has
    yield from top_tens(model, widest, width)
    del widest
    model, more = filled(1_000_000, width, 300_000)
    large = seconds_per_entry(model, more)
    yield Figure(
        "A million rows: nanoseconds an entry",
        f"{large * 1e9:.0f} ({large / small:.2f} times)",
        f"100,000 rows {small * 1e9:.0f}",
        "within twice",
        large <= 2 * small,
    )
    snapshot = model.snapshot()
    saving = least_seconds(model.snapshot, 2)
    restoring = seconds(partial(MatrixCompleter.restore, snapshot))
    yield Figure(
        "A million rows and 4.3 million entries: snapshot",
        f"{len(snapshot) / 1e6:.0f} MB, made in {saving:.2f} s, restored in {restoring:.2f} s",
    )


def figures() -> Iterator[Figure]:
    yield from against_river()
    yield from at_scale()
    yield from against_vowpal_wabbit()


def main() -> None:
    with threadpool_limits(1):
        print_figures("Completer: speed", figures())


if __name__ == "__main__":
    main()
