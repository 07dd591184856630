"""A matrix known at a few positions, and a matrix held as its factors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from solvers.checks import as_numbers, unit_of
from solvers.robust.shrinkage import Matrix

Positions = NDArray[np.intp]

# A row or column with this many entries is given half of its mean offset.
_OFFSET_PRIOR = 4.0


class Factors(NamedTuple):
    """The matrix `left @ right.T`."""

    left: Matrix
    right: Matrix

    def at(self, rows: Positions, cols: Positions) -> Matrix:
        products = np.einsum("...k,...k", self.left.take(rows, 0), self.right.take(cols, 0))
        return np.asarray(products)

    def times(self, vectors: Matrix) -> Matrix:
        return self.left @ (self.right.T @ vectors)

    def plus(self, other: "Factors", weight: float, other_weight: float) -> "Factors":
        left = np.hstack([weight * self.left, other_weight * other.left])
        return Factors(left, np.hstack([self.right, other.right]))

    def norm(self) -> float:
        # Gram matrices would lose the small difference of two large matrices.
        triangle = np.asarray(np.linalg.qr(self.left, mode="r"))
        return float(np.linalg.norm(self.right @ triangle.T))


@dataclass(frozen=True)
class Observed:
    """The observed entries of a matrix, sorted by row."""

    rows: Positions
    cols: Positions
    values: Matrix
    shape: tuple[int, int]

    def where(self, kept: NDArray[np.bool_]) -> Self:
        return type(self)(self.rows[kept], self.cols[kept], self.values[kept], self.shape)

    def sparse(self, values: Matrix) -> Any:
        """Return a SciPy sparse array with other `values` at these positions."""
        from scipy.sparse import csr_array

        return csr_array((values, self.cols, self._row_starts), shape=self.shape)

    def baseline(self) -> Factors:
        """Return the mean plus an offset for each row and each column: the first guess."""
        mean = self.values.mean()
        by_row = np.zeros(self.shape[0])
        for _ in range(5):
            by_col = _offsets(self.cols, self.values - mean - by_row[self.rows], self.shape[1])
            by_row = _offsets(self.rows, self.values - mean - by_col[self.cols], self.shape[0])
        return Factors(
            np.column_stack([mean + by_row, np.ones_like(by_row)]),
            np.column_stack([np.ones_like(by_col), by_col]),
        )

    @cached_property
    def _row_starts(self) -> Positions:
        return np.searchsorted(self.rows, np.arange(self.shape[0] + 1))


def read_entries(matrix: Any) -> tuple[Observed, float]:
    """Check a sparse or dense matrix. Return its entries divided by a unit, and that unit."""
    is_sparse = hasattr(type(matrix), "tocoo")
    source: Any = matrix.tocoo() if is_sparse else as_numbers("matrix", matrix)
    if source.ndim != 2:
        raise ValueError(f"matrix has shape {source.shape}; give one with rows and columns")
    if is_sparse:
        order = np.lexsort((source.col, source.row))
        rows, cols = source.row[order].astype(np.intp), source.col[order].astype(np.intp)
        values = as_numbers("matrix.data", source.data)[order]
        if (twice := np.flatnonzero((np.diff(rows) == 0) & (np.diff(cols) == 0))).size:
            raise ValueError(f"matrix[{rows[twice[0]]}, {cols[twice[0]]}] is stored twice")
    else:
        rows, cols = np.nonzero(~np.isnan(source))
        values = source[rows, cols]
    if np.iscomplexobj(values):
        raise ValueError("matrix is complex; completion takes real numbers")
    seen = ~np.isnan(values)
    if not seen.any():
        raise ValueError("matrix has no observed entry")
    unit = unit_of(values[seen])
    return Observed(rows, cols, values / unit, source.shape).where(seen), unit


def _offsets(groups: Positions, excess: Matrix, count: int) -> Matrix:
    sizes = np.bincount(groups, minlength=count)
    return np.asarray(np.bincount(groups, excess, count) / (sizes + _OFFSET_PRIOR))
