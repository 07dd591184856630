"""Puts columns that have different units on one scale, robustly to gross errors."""

import numpy as np

from solvers.robust.shrinkage import Matrix

MEDIAN_TO_DEVIATION = 1.4826
"""The standard deviation of Gaussian noise, divided by its median absolute value."""

_RECURRING = 3  # a value that is seen so often counts as one of a column's levels


def medians(rows: Matrix) -> Matrix:
    """Return the lower median of each row, skipping NaN; 0 for a row that has nothing else."""
    counts = np.count_nonzero(~np.isnan(rows), axis=1)
    middles = np.sort(rows, axis=1)[np.arange(len(rows)), (counts - 1) // 2]
    return np.where(counts > 0, middles, 0.0)


def standardise(matrix: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Return `(matrix - centre) / scale`, the centre and the scale, by column. NaN is missing.

    >>> standardise(np.array([[1.0], [2.0], [3.0], [4.0], [1000.0]]))[1:]
    (array([3.]), array([1.4826]))
    """
    centre = medians(matrix.T)
    sizes = np.abs(matrix - centre)
    scale = MEDIAN_TO_DEVIATION * medians(sizes.T)
    # A column that mostly repeats one value has no median deviation.
    scale = np.where(scale > 0, scale, medians(np.where(sizes > 0, sizes, np.nan).T))
    scale = np.where(scale > 0, scale, np.where(centre != 0, np.abs(centre), 1.0))
    with np.errstate(over="ignore"):
        return np.clip((matrix - centre) / scale, -1e100, 1e100), centre, scale


def resolution(matrix: Matrix) -> Matrix:
    """Return the step in which each column is reported, or 0 if it shows none.

    Only levels that recur count, since a gross error may fall anywhere between them.

    >>> resolution(np.array([[1.0, 1.0, 1.0, 1.5, 1.5, 1.5, 1.51, np.nan]]).T)
    array([0.5])
    """
    steps = []
    for column in matrix.T:
        levels, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        gaps = np.diff(levels[counts >= _RECURRING])
        # A few levels far apart in a column that seldom repeats are chance, or saturation.
        is_coarse = len(gaps) and 2 * counts[counts >= _RECURRING].sum() > counts.sum()
        steps.append(gaps.min() if is_coarse else 0.0)
    return np.array(steps)
