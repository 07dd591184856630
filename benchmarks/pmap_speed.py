"""Times batch pMAP beside the same steps with a dense SVD, and weighs it on a long series."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.linalg import hankel
from threadpoolctl import threadpool_limits

from benchmarks.papers.pmap import damped_waves
from benchmarks.report import Figure, print_figures
from benchmarks.signals import Array, rmse
from solvers.hankel import pmap

_RANK = 20


def main() -> None:
    with threadpool_limits(1):
        print_figures("Batch pMAP at rank 20", _figures())


def dense_pmap(series: Array, rank: int, tolerance: float = 1e-6) -> Array:
    """Run eq. 9 on the matrix itself, with the penalties and the stopping rule of `pmap`."""
    lag = (len(series) + 1) // 2
    sample = hankel(np.arange(lag), np.arange(lag - 1, len(series)))
    counts = np.bincount(sample.ravel())
    estimate, penalty = series, float(np.quantile(1 / counts, 0.1))
    while True:
        left, values, right = np.linalg.svd(estimate[sample], full_matrices=False)
        truncated = (left[:, :rank] * values[:rank]) @ right[:rank]
        sums = np.bincount(sample.ravel(), truncated.ravel())
        before, estimate = estimate, (series + penalty * sums) / (1 + penalty * counts)
        if np.linalg.norm(estimate - before) <= tolerance * np.linalg.norm(series - series.mean()):
            return np.asarray(estimate)
        penalty *= 1.1


def _figures() -> Iterator[Figure]:
    seconds, errors = np.zeros(2), np.zeros(2)
    for seed in range(3):
        clean, noisy = damped_waves(1000, _RANK // 2, 0.1, seed)
        marks = [time.process_time()]
        ours = pmap(noisy, _RANK).series
        marks.append(time.process_time())
        dense = dense_pmap(noisy, _RANK)
        seconds += np.diff([*marks, time.process_time()])
        errors += rmse(ours - clean), rmse(dense - clean)
    speed, (ours_error, dense_error) = seconds[1] / seconds[0], errors / 3
    yield Figure("n = 1,000: speed", f"{speed:.0f} times", "dense SVD", "40 times", speed >= 40)
    same = abs(ours_error / dense_error - 1) <= 1e-3
    yield Figure("n = 1,000: RMSE", f"{ours_error:.4f}", f"{dense_error:.4f}", "within 0.1%", same)

    # A fresh process, so that the peak is this fit's alone.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        peak, error, converged = pool.submit(_long_fit).result()
    fits = peak <= 500 and converged
    yield Figure("n = 100,000: peak memory", f"{peak:.0f} MB", "matrix: 20,000 MB", "500 MB", fits)
    yield Figure("n = 100,000: error over the noise", f"{error:.3f}")


def _long_fit() -> tuple[float, float, bool]:
    random = np.random.default_rng(0)
    clean = np.cos(np.outer(np.arange(100_000), random.uniform(0.1, 3, _RANK // 2))).sum(axis=1)
    with threadpool_limits(1):
        fit = pmap(clean + random.standard_normal(len(clean)), _RANK)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return peak, rmse(fit.series - clean), fit.converged


if __name__ == "__main__":
    main()
