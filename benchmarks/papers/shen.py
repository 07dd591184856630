"""Shen's thesis, 2021, chapter 5."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array

from benchmarks.papers.comparison import relative_error
from benchmarks.report import Figure
from benchmarks.signals import columns, rmse
from solvers.robust import complete, rpca_pmap

# By the share missing, for ranks 5, 10 and 15.
_TABLE_5_1 = {
    0.5: (5.39e-7, 4.31e-7, 2.82e-7),
    0.8: (3.05e-6, 1.99e-6, 1.52e-6),
    0.9: (2.14e-5, 6.34e-6, 4.22e-6),
    0.95: (6.16e-2, 1.7e-3, 2.57e-5),
}
_TABLE_5_3 = {2: 0.8851, 3: 0.8814, 5: 0.8894}
# ErrLR, by size, rank and the share corrupted.
_TABLE_5_4 = {
    (100, 10, 0.05): 6.4e-5,
    (100, 10, 0.1): 3.7e-3,
    (500, 10, 0.05): 7.0e-6,
    (500, 10, 0.1): 1.8e-5,
    (500, 50, 0.05): 5.8e-5,
    (500, 50, 0.1): 7.6e-5,
    (1000, 50, 0.05): 2.0e-5,
    (1000, 50, 0.1): 6.1e-5,
    (1000, 100, 0.05): 4.9e-5,
    (1000, 100, 0.1): 1.0e-4,
}


def table_5_1() -> Iterator[Figure]:
    for missing, row in _TABLE_5_1.items():
        for rank, paper in zip((5, 10, 15), row, strict=True):
            case = f"{missing:.0%} missing, rank {rank}"
            hidden, seen = completion_errors(500, rank, missing)
            yield _no_worse(case, hidden, paper, ".1e")
            if hidden > paper:
                yield Figure(f"{case}, on the entries given", f"{seen:.1e}", f"{paper:.1e}")


def table_5_3() -> Iterator[Figure]:
    users, films, ratings = columns("ratings/ml-latest-small/ratings.csv", range(3)).T
    rows, cols = (np.unique(ids, return_inverse=True)[1] for ids in (users, films))
    shape = rows.max() + 1, cols.max() + 1
    for rank, paper in _TABLE_5_3.items():
        errors = []
        for seed in range(5):
            order = np.random.default_rng(seed).permutation(len(ratings))
            test, train = np.split(order, [len(order) // 5])
            fit = complete(coo_array((ratings[train], (rows[train], cols[train])), shape), rank)
            errors.append(rmse(fit.predict(rows[test], cols[test]) - ratings[test]))
        yield _no_worse(f"rank {rank}", float(np.mean(errors)), paper, ".4f")


def table_5_4() -> Iterator[Figure]:
    for (size, rank, share), paper in _TABLE_5_4.items():
        trials = 20 if size == 100 else 1
        ours = float(np.mean([impulse_error(size, rank, share, seed) for seed in range(trials)]))
        yield _no_worse(f"{size} by {size}, rank {rank}, {share:.0%} corrupt", ours, paper, ".1e")


def completion_errors(size: int, rank: int, missing: float) -> tuple[float, float]:
    """Return the RMSE of the hidden entries, and of the others (section 5.1.4.1)."""
    random = np.random.default_rng(0)
    truth = random.random((size, rank)) @ random.random((rank, size))
    hidden = random.random(truth.shape) < missing
    fit = complete(np.where(hidden, np.nan, truth), rank, early_stopping=False)
    errors = fit.row_factors @ fit.col_factors.T - truth
    return rmse(errors[hidden]), rmse(errors[~hidden])


def impulse_error(size: int, rank: int, share: float, seed: int) -> float:
    """Return the relative error of the low-rank part (section 5.2.3.1)."""
    random = np.random.default_rng(seed)
    truth = random.standard_normal((size, rank)) @ random.standard_normal((rank, size))
    count, matrix = round(share * truth.size), truth.copy()
    impulses = np.abs(truth).max() * random.choice([-1, 1], count)
    matrix.flat[random.permutation(truth.size)[:count]] += impulses
    return relative_error(rpca_pmap(matrix, rank, outliers=count).low_rank, truth)


def _no_worse(measure: str, ours: float, paper: float, form: str) -> Figure:
    return Figure(measure, format(ours, form), format(paper, form), "no higher", ours <= paper)
