"""What one would do without a model: list what is popular, and predict averages."""

from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]
Whole = NDArray[np.intp]

OURS = "lowrank"
TREND_HALF_LIFE = 2000  # entries
_PRIOR = 3  # imagined entries at the overall mean, without which a mean of one value is wild


class Counts:
    """Counts the entries so far, by the numbers of their rows and columns."""

    def __init__(self, width: int) -> None:
        self._overall, self._recent = np.zeros(width), np.zeros(width)
        self._own: defaultdict[int, Counter[int]] = defaultdict(Counter)

    def add(self, rows: Whole, cols: Whole, wanted: NDArray[np.bool_]) -> None:
        """An entry that is not `wanted` is a dislike: it is seen, and adds to no count."""
        self._recent *= 0.5 ** (len(cols) / TREND_HALF_LIFE)
        ages = np.arange(len(cols))[::-1]
        np.add.at(self._recent, cols, wanted * 0.5 ** (ages / TREND_HALF_LIFE))
        np.add.at(self._overall, cols, wanted)
        for row, col, count in zip(rows.tolist(), cols.tolist(), wanted.tolist(), strict=True):
            self._own[row][col] += count

    def has(self, row: int, col: int) -> bool:
        return col in self._own.get(row, ())

    def lists(self, row: int, n: int, include_seen: bool) -> dict[str, list[int]]:
        own = self._own.get(row, Counter())
        seen = [] if include_seen else list(own)
        lists = {
            "Most popular": _best(self._overall, seen, n),
            "Trending": _best(self._recent, seen, n),
        }
        if include_seen:
            ties = self._overall / (1 + self._overall.max())
            ties[list(own)] += list(own.values())
            lists["The row's own most taken"] = _best(ties, [], n)
        return lists


def _best(scores: Numbers, seen: list[int], n: int) -> list[int]:
    losses = -scores
    losses[seen] = 0
    best = np.argpartition(losses, min(n, len(losses) - 1))[:n]
    return [col for col in best[np.lexsort((best, losses[best]))].tolist() if losses[col] < 0]


def running_means(rows: Whole, cols: Whole, values: Numbers) -> dict[str, Numbers]:
    """Predict each of `values`, of which none is missing, from those before it."""
    overall = _before(np.zeros_like(rows), values, 0)
    by_col = overall + _before(cols, values - overall, _PRIOR)
    by_both = by_col + _before(rows, values - by_col, _PRIOR)
    return {"Overall mean": overall, "Column's mean": by_col, "Row's and column's means": by_both}


def _before(groups: Whole, values: Numbers, prior: int) -> Numbers:
    """Return the mean of the earlier values of each one's group, and `prior` zeros.

    >>> _before(np.array([0, 1, 0, 0]), np.array([2.0, 9.0, 4.0, 0.0]), 0).tolist()
    [0.0, 0.0, 2.0, 3.0]
    """
    order = np.argsort(groups, kind="stable")
    firsts = np.searchsorted(groups[order], groups[order])
    sums = np.cumsum(values[order]) - values[order]
    means = np.empty(len(values))
    means[order] = (sums - sums[firsts]) / np.maximum(np.arange(len(order)) - firsts + prior, 1)
    return means
