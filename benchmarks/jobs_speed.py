"""Whole jobs, file to file, with their features on, beside the release; and their first start.

The release and the checkout each keep one process and take turns, so start-up does not count,
except in the rows that are about it.
"""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.complete_data import Ratings, generated
from benchmarks.data import data_file, saved_table
from benchmarks.release import RELEASE
from benchmarks.report import Figure, print_figures
from tests.release.installation import CHECKOUT, Call, Installation, full_hash, install, run_command

SERIES, LENGTH, STEP = 200, 2000, 300
"""A week at five-minute steps, so that the seasons are at work for most of the run."""
WIDTH = 100_000
TURNS, FEW_TURNS = 5, 3
_CORES = sorted(os.sched_getaffinity(0))


def job_seconds(arguments: Sequence[object], cores: Sequence[int]) -> float:
    os.sched_setaffinity(0, cores)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        status, _, messages = run_command(*arguments, "-o", Path(folder, "results.jsonl"))
        seconds = time.perf_counter() - start
    if status:
        raise RuntimeError(messages)
    return seconds


def run(call: Call, *arguments: object, cores: int = 1) -> Callable[[], float]:
    return partial(call, job_seconds, arguments, _CORES[-cores:])


def in_turns(*runs: Callable[[], float], turns: int) -> list[np.ndarray]:
    """Return each run's seconds, by turn."""
    return list(np.array([[each() for each in runs] for _ in range(turns)]).T)


def ratio(above: np.ndarray, below: np.ndarray) -> str:
    low, median, high = np.quantile(above / below, (0, 0.5, 1))
    return f"{median:.2f} times ({low:.2f} to {high:.2f})"


def samples(path: Path, stamp: Callable[[int], object]) -> Path:
    """Write the NAB machine temperatures as many series, each from another point of the record."""
    source = data_file("nab/realKnownCause/machine_temperature_system_failure.csv")
    values = np.loadtxt(source, delimiter=",", skiprows=1, usecols=1).round(3).tolist()
    stamps = [stamp(1_700_000_100 + STEP * step) for step in range(LENGTH)]
    rows = (
        (f"machine-{key}", when, values[step + 100 * key])
        for step, when in enumerate(stamps)
        for key in range(SERIES)
    )
    return saved_table(path, ("key", "time", "value"), rows)


def waves(folder: Path) -> Path:
    return saved_table(folder / "waves.csv", ("time", "value"), enumerate(np.sin(range(1000))))


def denoising(folder: Path, released: Call, today: Call) -> Iterator[Figure]:
    stamps: dict[str, Callable[[int], object]] = {
        "times as numbers": int,
        "ISO dates": lambda seconds: datetime.fromtimestamp(seconds, UTC).isoformat(),
    }
    for call in (released, today):  # loads the kernels
        run(call, "denoise", waves(folder), "--horizon=24")()
    for name, stamp in stamps.items():
        job = "denoise", samples(folder / "samples.csv", stamp)
        release, plain, threads, horizon = in_turns(
            run(released, *job),
            run(today, *job),
            run(today, *job, "--threads=2", cores=2),
            run(today, *job, "--horizon=24"),
            turns=TURNS,
        )
        for measure, ours, beside in (
            ("", plain, f"{ratio(release, plain)} the release's rate"),
            (", `--threads 2`", threads, f"{ratio(plain, threads)} one thread's rate"),
            (", `--threads 2`", threads, f"{ratio(release, threads)} the release's on one thread"),
            (", `--horizon 24`", horizon, f"{ratio(horizon, plain)} the plain job's time"),
        ):
            rate = f"{SERIES * LENGTH / np.median(ours):,.0f} samples a second"
            yield Figure(f"`denoise`, {SERIES} series, {name}{measure}", rate, beside)


def listing(folder: Path, released: Call, today: Call) -> Iterator[Figure]:
    """The first half of the ratings bring the columns. The release takes minutes."""
    few = rating_table(folder / "few.csv", generated(20_000, 500, 500))
    for call in (released, today):
        run(call, "complete", few, "--top=10")()
    ratings = generated(2 * WIDTH, WIDTH, WIDTH)
    ratings.cols[:WIDTH] = np.random.default_rng(0).permutation(WIDTH)
    job = "complete", rating_table(folder / "ratings.csv", ratings), "--top=10"
    release, ours = in_turns(run(released, *job), run(today, *job), turns=FEW_TURNS)
    yield Figure(
        f"`complete --top 10`, {WIDTH:,} rows and columns",
        f"{len(ratings) / np.median(ours):,.0f} ratings a second",
        f"{ratio(release, ours)} the release's rate",
    )


def rating_table(path: Path, ratings: Ratings) -> Path:
    entries = zip(ratings.rows, ratings.cols, ratings.values, strict=True)
    return saved_table(path, ("user", "item", "rating"), entries)


def first_result_seconds(installation: Installation, *arguments: object) -> float:
    """Start a copy of the packages that has no compiled kernels, and wait for its first line."""
    with tempfile.TemporaryDirectory() as folder:
        for package in ("solvers", "streamer"):
            no_kernels = shutil.ignore_patterns("*.nbi", "*.nbc")
            source = installation.packages / package
            shutil.copytree(source, Path(folder, package), ignore=no_kernels)
        places = dict.fromkeys(("PYTHONPATH", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), folder)
        command = [*installation.command, *map(str, arguments)]
        start = time.perf_counter()
        with subprocess.Popen(
            command,
            env=installation.environment | places,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process:
            assert process.stdout
            if not process.stdout.readline():
                raise RuntimeError(f"{command} gave no result")
            seconds = time.perf_counter() - start
            process.stdout.read()
    return seconds


def first_results(folder: Path, release: Installation) -> Iterator[Figure]:
    wavy, rated = waves(folder), rating_table(folder / "rated.csv", generated(1000, 50, 50))
    for job, source, *options in (
        ("denoise", wavy),
        ("denoise", wavy, "--horizon=24"),
        ("complete", rated),
        ("complete", rated, "--top=10"),
    ):
        starts = (
            partial(first_result_seconds, each, job, source, *options)
            for each in (release, CHECKOUT)
        )
        its, ours = in_turns(*starts, turns=FEW_TURNS)
        yield Figure(
            f"First result of `{' '.join([str(job), *map(str, options)])}`, two cores, empty cache",
            f"{np.median(ours):.1f} s",
            f"{ratio(ours, its)} the release's {np.median(its):.1f} s",
        )


def figures() -> Iterator[Figure]:
    release = install(full_hash(RELEASE))
    with tempfile.TemporaryDirectory() as name:
        with release.interpreter() as released, CHECKOUT.interpreter() as today:
            yield from denoising(Path(name), released, today)
            yield from listing(Path(name), released, today)
        yield from first_results(Path(name), release)


if __name__ == "__main__":
    # The other processes must find the functions under this module's own name.
    from benchmarks import jobs_speed

    print_figures("Jobs, file to file", jobs_speed.figures())
