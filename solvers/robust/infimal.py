"""Robust PCA by infimal convolution (Sha's thesis, chapter 3).

All three minimise `½‖A(L) + S - D‖² + λ‖S‖₁ + μ‖L‖*`, which is eq. 3.4 times its `μ`, over `L`
alone: the best `S` is a function of `L` (eq. 3.7). The problem is convex and needs no rank, but
each step takes a full SVD.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from solvers.checks import check_positive
from solvers.momentum import Momentum
from solvers.robust.pilot import HUBER
from solvers.robust.problem import FAULT_SCORE, Parts, Problem, as_problem
from solvers.robust.shrinkage import Matrix, firm, shrink_singular_values, soft
from solvers.robust.tuning import Tuning, run_solver, tune

# Shrinking all of the noise away would cost more in bias than it gains.
_SHARE_OF_EDGE = 0.6


def ic_pgm(
    matrix: ArrayLike,
    *,
    threshold: float | None = None,
    shrinkage: float | None = None,
    concavity: float | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 2000,
) -> Parts:
    """IC-PGM (eq. 3.9): proximal gradient steps on `L`, twice as long as plain PGM may take.

    Args:
        matrix, threshold, shrinkage, concavity, tolerance, max_iterations: As for `ic_admm`.

    >>> dirty = np.outer(np.arange(1.0, 9.0), [1.0, 2.0, 1.0, 3.0, 2.0, 1.0])
    >>> dirty[2, 3] += 50
    >>> round(float(ic_pgm(dirty).sparse[2, 3]))
    50
    """
    problem = as_problem(matrix, tolerance, max_iterations)
    return _solve(_pgm, problem, threshold, shrinkage, concavity)


def ic_fista(
    matrix: ArrayLike,
    *,
    threshold: float | None = None,
    shrinkage: float | None = None,
    concavity: float | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 2000,
) -> Parts:
    """IC-FISTA: IC-PGM from an extrapolated point.

    Args:
        matrix, threshold, shrinkage, concavity, tolerance, max_iterations: As for `ic_admm`.

    >>> dirty = np.outer(np.arange(1.0, 9.0), [1.0, 2.0, 1.0, 3.0, 2.0, 1.0])
    >>> dirty[2, 3] += 50
    >>> round(float(ic_fista(dirty).sparse[2, 3]))
    50
    """
    problem = as_problem(matrix, tolerance, max_iterations)
    return _solve(_fista, problem, threshold, shrinkage, concavity)


def ic_admm(
    matrix: ArrayLike,
    *,
    threshold: float | None = None,
    shrinkage: float | None = None,
    concavity: float | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 2000,
) -> Parts:
    """IC-ADMM: two-block ADMM on `μ‖L‖* + h(Z)` with `L + Z = D`. The fastest of the three.

    Args:
        matrix, tolerance, max_iterations: As for `rpca`.
        threshold, shrinkage: λ and μ. They come from the data, unless both are given: the run then
            starts from `L = 0`, as in the thesis.
        concavity: b, above 1. With it the MCP of eq. 3.10 replaces `‖S‖₁`, and errors beyond `b λ`
            do not affect `L`.

    >>> clean = np.outer(np.arange(1.0, 9.0), [1.0, 2.0, 1.0, 3.0, 2.0, 1.0])
    >>> dirty = clean.copy()
    >>> dirty[2, 3] += 50
    >>> round(float(ic_admm(dirty).sparse[2, 3]), 3)
    50.0
    """
    problem = as_problem(matrix, tolerance, max_iterations)
    return _solve(_admm, problem, threshold, shrinkage, concavity)


@dataclass(frozen=True)
class _Objective:
    problem: Problem
    tuning: Tuning
    concavity: float | None

    def sparse(self, residual: Matrix, stretch: float = 1.0) -> Matrix:
        """Return the proximal map of `stretch` times the penalty on `S`."""
        threshold = stretch * self.tuning.threshold
        if self.concavity is None:
            return soft(residual, threshold)
        return firm(residual, threshold, self.concavity / stretch)

    def step(self, low_rank: Matrix, stepsize: float) -> Matrix:
        residual = self.problem.residual(low_rank)
        moved = low_rank + stepsize * (residual - self.sparse(residual))
        return shrink_singular_values(moved, stepsize * self.tuning.shrinkage)


def _solve(
    method: Callable[[_Objective, Matrix], Iterator[Matrix]],
    problem: Problem,
    threshold: float | None,
    shrinkage: float | None,
    concavity: float | None,
) -> Parts:
    check_positive("concavity", concavity)
    if concavity is not None and concavity <= 1:
        raise ValueError(f"concavity must be above 1, not {concavity!r}")
    # The MCP ignores a large residual. At the L1 threshold, the bias of the nuclear norm would
    # make clean entries that large, and the fit would collapse to zero.
    deviations = HUBER if concavity is None else FAULT_SCORE
    tuning = tune(problem, None, threshold, shrinkage, _SHARE_OF_EDGE, deviations)
    objective = _Objective(problem, tuning, concavity)
    start, spent = tuning.start, 0
    if concavity is not None and tuning.pilot is None:
        # From L = 0 the MCP would take every large entry for an error, so L1 goes first.
        start, spent, _ = problem.iterate(method(_Objective(problem, tuning, None), start), start)
    iterates = method(objective, start)
    parts = run_solver(problem, replace(tuning, start=start), iterates, objective.sparse)
    return replace(parts, iterations=spent + parts.iterations)


def _pgm(objective: _Objective, low_rank: Matrix) -> Iterator[Matrix]:
    while True:
        low_rank = objective.step(low_rank, stepsize=1.8)
        yield low_rank


def _fista(objective: _Objective, low_rank: Matrix) -> Iterator[Matrix]:
    before, momentum = low_rank, Momentum()
    while True:
        ahead = low_rank + momentum.advance() * (low_rank - before)
        before, low_rank = low_rank, objective.step(ahead, stepsize=1.0)
        yield low_rank


def _admm(objective: _Objective, low_rank: Matrix) -> Iterator[Matrix]:
    problem, tuning = objective.problem, objective.tuning
    residual = problem.residual(low_rank)
    # The penalty β is the curvature of h at a typical residual. The MCP needs β > 1 / (b - 1).
    typical = float(np.median(np.abs(residual[problem.observed])))
    penalty = min(1.0, 4 * tuning.threshold / max(typical, tuning.threshold))
    if objective.concavity is not None:
        penalty = max(penalty, 2 / (objective.concavity - 1))
    dual = (residual - objective.sparse(residual)) / penalty
    while True:
        target = problem.data - low_rank + dual
        sparse = objective.sparse(target, stretch=1 + 1 / penalty)
        dual = problem.observed * (target - sparse) / (1 + penalty)
        rest = target - dual  # Z
        low_rank = shrink_singular_values(problem.data - rest + dual, tuning.shrinkage / penalty)
        yield low_rank
