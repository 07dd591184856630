"""Matrix completion by pMAP (Shen's thesis, Algorithm 9), on the observed entries alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from solvers.checks import as_positions, check_positive, check_rank, check_stopping
from solvers.momentum import Momentum
from solvers.robust.entries import Factors, Observed, read_entries
from solvers.robust.shrinkage import Matrix

_SPARE_VECTORS = 3  # beyond the rank, which makes subspace iteration converge sooner
_RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 64)
_HELD_OUT = 0.1
_TRIAL_STEPS = 300
_PATIENCE = 30  # steps without a lower held-out error that end a trial


@dataclass(frozen=True, eq=False)
class Completion:
    """The matrix `row_factors @ col_factors.T`.

    Attributes:
        row_factors, col_factors: A row of `rank` numbers for each row, and for each column.
        iterations: The steps taken.
        converged: False if the solver ran out of iterations before the fit settled or stopped
            improving.

    >>> fitted = complete(np.outer([1.0, 2.0, 3.0], [1.0, 2.0]), rank=1)
    >>> fitted.row_factors.shape, fitted.col_factors.shape
    ((3, 1), (2, 1))
    """

    row_factors: Matrix
    col_factors: Matrix
    iterations: int
    converged: bool

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Matrix:
        """Return the entries at the given positions.

        Args:
            rows, cols: A position from 0 in each, for each entry.

        >>> complete(np.outer([1.0, 2.0, 3.0], [1.0, 2.0]), rank=1).predict([0, 2], [1, 1]).round()
        array([2., 6.])
        """
        return Factors(self.row_factors, self.col_factors).at(
            as_positions("rows", rows, len(self.row_factors)),
            as_positions("cols", cols, len(self.col_factors)),
        )


def complete(
    matrix: object,
    rank: int | None = None,
    *,
    penalty: float = 0.0,
    early_stopping: bool = True,
    seed: int = 0,
    tolerance: float = 1e-8,
    max_iterations: int = 5000,
) -> Completion:
    """Minimise `½‖W∘(X - Y)‖² + ρ/2 · dist²(X, rank r)`, where `W` marks the observed entries.

    On noisy data the exact minimum fits the noise, so a trial run first holds out a tenth of the
    entries. Memory grows with the entries and the factors, never with rows times columns.

    Args:
        matrix: A SciPy sparse array, whose stored entries are the observed ones, or a dense array
            with NaN.
        rank: r. The trial finds it when absent.
        penalty: ρ. At 0 the observed entries are matched as closely as the rank allows.
        early_stopping: Stop at the step at which the trial's held-out error was least.
        seed: Chooses the entries that are held out.
        tolerance, max_iterations: As for `rpca`.

    >>> table = np.outer([1.0, 2.0, 3.0], [1.0, 2.0, 4.0])
    >>> table[2, 2] = np.nan
    >>> complete(table, rank=1).predict([2], [2]).round(3)
    array([12.])
    """
    check_stopping(tolerance, max_iterations)
    check_positive("penalty", penalty, or_zero=True)
    entries, unit = read_entries(matrix)
    check_rank("rank", rank, entries.shape)
    steps = None
    if rank is None or early_stopping:
        trial = _best_trial(entries, rank, penalty, seed)
        rank, steps = trial.rank, trial.steps if early_stopping else None

    iterates, iteration, converged = _iterates(entries, rank, penalty), 0, False
    while not converged and iteration < max_iterations:
        factors, moved = next(iterates)
        iteration += 1
        converged = moved <= tolerance or iteration == steps
    return Completion(factors.left * unit, factors.right, iteration, converged)


def _iterates(entries: Observed, rank: int, penalty: float) -> Iterator[tuple[Factors, float]]:
    """Yield `Z = Π_r(X)` and its relative step.

    Eq. 5.10 is `X = Z + W∘(Y - Z) / (1 + ρ)`: a sparse matrix plus one of low rank, so that a
    product with it is cheap. One warm subspace iteration stands in for each SVD, and `Z` is
    extrapolated, as plain steps are slow where few entries are known.
    """
    width = min(rank + _SPARE_VECTORS, *entries.shape)
    basis = np.random.default_rng(0).standard_normal((entries.shape[1], width))
    current = before = entries.baseline()
    fitted = fitted_before = current.at(entries.rows, entries.cols)
    momentum, misfit = Momentum(), np.inf
    while True:
        push = momentum.advance()
        ahead = current.plus(before, 1 + push, -push)
        gap = entries.sparse(entries.values - fitted - push * (fitted - fitted_before))
        left = np.linalg.qr(ahead.times(basis) + gap @ basis / (1 + penalty)).Q
        right = Factors(ahead.right, ahead.left).times(left) + gap.T @ left / (1 + penalty)
        basis, values, rotation = np.linalg.svd(right, full_matrices=False)
        before = current
        current = Factors(left @ rotation[:rank].T * values[:rank], basis[:, :rank])
        fitted_before, fitted = fitted, current.at(entries.rows, entries.cols)
        last_misfit, misfit = misfit, float(np.linalg.norm(entries.values - fitted))
        if misfit > last_misfit:
            momentum.restart()
        size = max(float(np.linalg.norm(values[:rank])), np.finfo(float).tiny)
        yield current, current.plus(before, 1, -1).norm() / size


@dataclass(frozen=True)
class _Trial:
    error: float
    rank: int
    steps: int | None
    """None if the held-out error was still falling."""


def _best_trial(entries: Observed, rank: int | None, penalty: float, seed: int) -> _Trial:
    """Try rising ranks until two in a row bring no gain."""
    if len(entries.values) * _HELD_OUT < 10:
        return _Trial(np.inf, rank or 1, None)
    held_out = np.random.default_rng(seed).random(len(entries.values)) < _HELD_OUT
    known, hidden = entries.where(~held_out), entries.where(held_out)
    exact = 1e-4 * float(np.linalg.norm(hidden.values - hidden.values.mean()))
    best, failures = _Trial(np.inf, rank or 1, None), 0
    for candidate in [rank] if rank else [r for r in _RANKS if r <= min(entries.shape)]:
        trial = _try(known, hidden, candidate, penalty, exact)
        best, failures = (trial, 0) if trial.error < 0.999 * best.error else (best, failures + 1)
        if failures == 2 or best.error <= exact:
            break
    return best


def _try(known: Observed, hidden: Observed, rank: int, penalty: float, exact: float) -> _Trial:
    least, best_step = np.inf, 0
    for step, (factors, _) in enumerate(islice(_iterates(known, rank, penalty), _TRIAL_STEPS), 1):
        error = float(np.linalg.norm(factors.at(hidden.rows, hidden.cols) - hidden.values))
        if error < least * (1 - 1e-5):
            least, best_step = error, step
        if least <= exact:
            break
        if step - best_step >= _PATIENCE:
            return _Trial(least, rank, best_step)
    return _Trial(least, rank, None)
