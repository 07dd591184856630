"""A checked matrix, the stopping rule, and the result that the robust solvers share."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.checks import as_numbers, check_stopping, unit_of
from solvers.robust.shrinkage import Matrix

FAULT_SCORE = 4.0
"""An entry further than this many deviations of the noise from the fit is a gross error."""


@dataclass(frozen=True, eq=False)
class Parts:
    """A matrix as `low_rank + sparse + noise`.

    Attributes:
        low_rank: The clean matrix, with its missing entries filled.
        sparse: The gross errors; zero elsewhere and where an entry is missing.
        iterations: The steps taken.
        converged: False if the solver ran out of iterations; the parts are then its last iterate.

    >>> from solvers.robust import rpca
    >>> parts = rpca(np.outer(np.arange(1.0, 9.0), np.arange(1.0, 7.0)))
    >>> parts.converged, bool(parts.sparse.any())
    (True, False)
    """

    low_rank: Matrix
    sparse: Matrix
    iterations: int
    converged: bool


@dataclass(frozen=True)
class Problem:
    data: Matrix
    """The matrix divided by `unit`; zero where it is missing."""
    observed: NDArray[np.bool_]
    unit: float
    tolerance: float
    max_iterations: int

    @cached_property
    def is_full(self) -> bool:
        return bool(self.observed.all())

    def residual(self, low_rank: Matrix) -> Matrix:
        """Return `D - A(L)`: the data less the fit, and zero where there is no data."""
        residual = self.data - low_rank
        return residual if self.is_full else residual * self.observed

    def iterate(self, iterates: Iterator[Matrix], start: Matrix) -> tuple[Matrix, int, bool]:
        """Run until `‖L' - L‖ ≤ tolerance · ‖L‖`. Return `L`, the steps, and if it converged."""
        current = start
        for iteration in range(1, self.max_iterations + 1):
            before, current = current, next(iterates)
            if np.linalg.norm(current - before) <= self.tolerance * np.linalg.norm(before):
                return current, iteration, True
        return current, self.max_iterations, False

    def parts(self, low_rank: Matrix, sparse: Matrix, iterations: int, converged: bool) -> Parts:
        return Parts(low_rank * self.unit, sparse * self.unit, iterations, converged)

    def checked_start(self, start: ArrayLike | None) -> Matrix | None:
        """Check a caller's starting point and bring it to the problem's unit."""
        if start is None:
            return None
        guess = as_numbers("start", start)
        if guess.shape != self.data.shape or np.iscomplexobj(guess) or np.isnan(guess).any():
            raise ValueError(f"start must be real, have no NaN, and have shape {self.data.shape}")
        return np.asarray(guess / self.unit)


def as_problem(matrix: ArrayLike, tolerance: float, max_iterations: int) -> Problem:
    """Check the arguments that every solver takes."""
    check_stopping(tolerance, max_iterations)
    data = as_numbers("matrix", matrix)
    if data.ndim != 2 or min(data.shape) < 2:
        raise ValueError(f"matrix has shape {data.shape}; give at least 2 rows and 2 columns")
    if np.iscomplexobj(data):
        raise ValueError("matrix is complex; the robust solvers take real numbers")
    observed = ~np.isnan(data)
    if not observed.any():
        raise ValueError("matrix has no observed entry: each is NaN")
    data[~observed] = 0.0
    unit = unit_of(data)
    return Problem(data / unit, observed, unit, tolerance, max_iterations)
