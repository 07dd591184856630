"""The denoiser's speed beside dense SSA, its use of threads and memory, and a long run."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from ssalib import SingularSpectrumAnalysis
from threadpoolctl import threadpool_limits

from benchmarks.denoise_accuracy import error, with_noise
from benchmarks.report import Figure, print_figures
from benchmarks.signals import NOISE, Array, rmse, three_sinusoids
from solvers import SeriesDenoiser
from solvers.online.series.batch import NEW, Pmap, Steps
from streamer.events import Samples
from streamer.jobs.denoise.job import DenoiseJob
from streamer.jobs.denoise.settings import DenoiseSettings

WINDOW, LAG, RANK = 256, 64, 6
SERIES, LENGTH, TURNS = 1000, 32, 40
"""The batches on which threads are compared: so many series, of so many samples, so often."""


class RefitsEverySample(SeriesDenoiser):
    _refits_per_window = WINDOW


def timed(work: Callable[[], Array]) -> tuple[float, Array]:
    """Return the least seconds per element of the result over three runs, and the result."""
    least = np.inf
    for _ in range(3):
        start = time.perf_counter()
        result = work()
        least = min(least, time.perf_counter() - start)
    return least / len(result), result


def newest_by_svd(window: Array) -> float:
    left, values, right = np.linalg.svd(sliding_window_view(window, LAG).T, full_matrices=False)
    return float(left[-1, :RANK] * values[:RANK] @ right[:RANK, -1])


def newest_by_ssalib(window: Array) -> float:
    ssa = SingularSpectrumAnalysis(window, LAG, standardize=False).decompose()
    return float(ssa[list(range(RANK))][-1])


def refit_operations() -> int:
    """Count the multiplications and additions in the products of one refit."""
    columns = WINDOW - LAG + 1
    covariance = 2 * LAG * columns + 4 * LAG**2
    subspace = 2 * RANK * LAG**2 + 2 * RANK**2 * LAG
    projector = 2 * RANK * LAG**2
    averages = 2 * (2 * LAG - 1) * (columns - LAG) + 8 * LAG**2
    return covariance + subspace + projector + averages


def one_series() -> Iterator[Figure]:
    clean = three_sinusoids(100_000)
    noisy = with_noise(clean, NOISE)
    ours, estimate = timed(lambda: SeriesDenoiser(WINDOW, LAG, RANK).update(noisy).estimate)
    share = error(estimate, clean) / NOISE
    yield Figure("Error over noise at 256/64/6", f"{share:.3f}", "", "≤ 0.36", share <= 0.36)
    windows = sliding_window_view(noisy, WINDOW)[:1000]
    for name, newest in (("a dense SVD", newest_by_svd), ("ssalib", newest_by_ssalib)):
        theirs, found = timed(partial(np.apply_along_axis, newest, 1, windows))
        their_share = rmse(found - clean[WINDOW - 1 :][: len(found)]) / NOISE
        yield Figure(
            f"Speed over {name} per sample",
            f"{theirs / ours:.0f} times ({ours * 1e6:.1f} µs)",
            f"{theirs * 1e6:.0f} µs, error {their_share:.3f}",
            *(("≥ 150", theirs / ours >= 150) if newest is newest_by_svd else ("", None)),
        )

    every, estimate = timed(lambda: RefitsEverySample(WINDOW, LAG, RANK).update(noisy).estimate)
    rise = share / (error(estimate, clean) / NOISE) - 1
    beside = f"every sample: {every * 1e6:.1f} µs"
    yield Figure("Error added by refitting every 8th", f"{rise:+.1%}", beside, "< 2%", rise < 0.02)
    defaults, _ = timed(lambda: SeriesDenoiser().update(noisy).estimate)
    yield Figure("Time per sample at the defaults", f"{defaults * 1e6:.1f} µs")

    matrix = np.random.default_rng(0).normal(size=(1024, 1024))
    peak = 2 * matrix.size / timed(lambda: matrix @ matrix)[0]
    rate = refit_operations() / ((every - ours) * 8 / 7)
    yield Figure(
        "Share of the matrix-multiply rate in a refit",
        f"{rate / peak:.0%} ({rate / 1e9:.1f} GFLOP/s)",
        f"BLAS {peak / 1e9:.0f} GFLOP/s",
    )


def interleaved(series: int, start: int, length: int) -> Samples:
    """Return `length` samples of each of many series, in order of time."""
    size = series * length
    times = np.repeat(np.arange(start, start + length, dtype=float), series)
    return Samples(
        origins=np.arange(size),
        keys=[f"sensor-{key}" for key in range(series)] * length,
        times=times,
        channels=[""] * size,
        stamps=times.tolist(),
        values=with_noise(np.repeat(three_sinusoids(length, start), series), NOISE, start),
        imaginary=np.full(size, np.nan),
        weights=np.ones(size),
    )


def warm_job(series: int, threads: int = 1) -> DenoiseJob:
    """Return a job whose series all hold a full window, up to time 1,000."""
    first, job = DenoiseJob(DenoiseSettings()), DenoiseJob(DenoiseSettings(threads=threads))
    first.process(interleaved(1, 0, 1000))
    snapshot = dict(first.snapshots(changed_only=False))["sensor-0"]
    assert snapshot
    for key in range(series):
        job.restore(f"sensor-{key}", snapshot)
    return job


def models_on(threads: int) -> Callable[[Samples], object]:
    first = SeriesDenoiser()
    first.update(interleaved(1, 0, 1000).values)
    models = [SeriesDenoiser.restore(first.snapshot()) for _ in range(SERIES)]
    owners = np.tile(np.arange(SERIES), LENGTH)
    ages = np.full(len(owners), NEW)
    weights = spacings = np.ones(len(owners))
    method = Pmap(threads)

    def run(batch: Samples) -> bytes:
        steps = Steps(models, owners, ages, batch.values, weights, batch.times, spacings)
        return np.array(method.start(steps, 0)()[:5]).tobytes()

    return run


def job_on(threads: int) -> Callable[[Samples], object]:
    job = warm_job(SERIES, threads)
    return lambda batch: job.process(batch).results


def in_turns(name: str, *runs: Callable[[Samples], object]) -> Figure:
    """Give each batch to one thread and then to two, so that the machine's load affects both."""
    seconds, same = np.empty((TURNS, 2)), True
    for turn in range(TURNS):
        batch, results = interleaved(SERIES, 1000 + turn * LENGTH, LENGTH), []
        for at, run in enumerate(runs):
            start = time.perf_counter()
            results.append(run(batch))
            seconds[turn, at] = time.perf_counter() - start
        same &= results[0] == results[1]
    low, ratio, high = np.quantile(seconds[:, 0] / seconds[:, 1], (0.25, 0.5, 0.75))
    return Figure(
        f"Two threads over one, {SERIES:,} series, {name}",
        f"{ratio:.2f} times, {'identical' if same else 'different'} results",
        f"quartiles {low:.2f} and {high:.2f}",
        "≥ 1.6, identical",
        bool(same and ratio >= 1.6),
    )


def two_threads() -> Iterator[Figure]:
    yield in_turns("models alone", models_on(1), models_on(2))
    yield in_turns("whole job", job_on(1), job_on(2))


def resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def bytes_per_series(series: int) -> float:
    warm_job(1).process(interleaved(1, 1000, 1))
    events = interleaved(series, 1000, 1)
    before, job = resident_bytes(), warm_job(series)
    for start in range(0, series, 1000):
        job.process(events.take(np.arange(start, start + 1000)))
    return (resident_bytes() - before) / series


def memory() -> Iterator[Figure]:
    for series in (10_000, 100_000):
        measure = f"Memory per series, of {series:,}"
        if 80_000 * series > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
            yield Figure(measure, "not measured: the machine is too small", "", "≤ 64 kB")
            continue
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            size = fresh.submit(bytes_per_series, series).result()
        yield Figure(measure, f"{size / 1000:.1f} kB", "", "≤ 64 kB", size <= 64_000)


def long_run() -> Iterator[Figure]:
    denoiser, size, errors = SeriesDenoiser(), 100_000, []
    for part in range(100):
        clean = three_sinusoids(size, part * size)
        errors.append(error(denoiser.update(with_noise(clean, NOISE, part)).estimate, clean))
    first, last = errors[0] / NOISE, errors[-1] / NOISE
    yield Figure(
        "Error over noise in the last 100,000 of ten million samples",
        f"{last:.4f}",
        f"first 100,000: {first:.4f}; deviation of such parts: {np.std(errors) / NOISE:.4f}",
        "no worse",
        last <= first,
    )


def main() -> None:
    SeriesDenoiser().update([0.0])  # loads the kernels
    with threadpool_limits(1):
        parts = (memory, one_series, two_threads, long_run)
        print_figures("Denoiser speed and memory", (figure for part in parts for figure in part()))


if __name__ == "__main__":
    main()
