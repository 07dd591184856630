"""Robust PCA with a bound on the rank (Sha's thesis, chapter 2)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solvers.checks import check_positive, check_rank
from solvers.momentum import Momentum
from solvers.robust.problem import Parts, Problem, as_problem
from solvers.robust.shrinkage import GaussNewton, Matrix, soft
from solvers.robust.tuning import run_solver, tune

_MEMORY = 0.6  # η
_DESCENT = 1.0  # δ
# The bound already keeps the noise out, so the nuclear norm need only steady the fit.
_SHARE_OF_EDGE = 0.1


def rpca(
    matrix: ArrayLike,
    max_rank: int | None = None,
    *,
    threshold: float | None = None,
    shrinkage: float | None = None,
    accelerated: bool = True,
    step: float = 1.0,
    start: ArrayLike | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 2000,
) -> Parts:
    """Minimise `½‖A(L) + S - D‖² + λ‖S‖₁ + μ‖L‖*` over `rank(L) ≤ max_rank` (eq. 2.7).

    Args:
        matrix: Real numbers, with NaN for a missing entry, which `A` drops.
        max_rank: The bound on the rank of `L`.
        threshold, shrinkage: λ and μ. They and the rank come from the data, unless both are given:
            the run is then the thesis's own, from `L = 0`.
        accelerated: Algorithm 2.2 if true, and 2.1 if not.
        step: The step size, t.
        start: A guess at `L`, such as that of an overlapping window.
        tolerance: Stop once a step moves `L` by this share of its norm.
        max_iterations: Stop after so many steps, with `converged` false.

    >>> clean = np.outer(np.arange(1.0, 9.0), [1.0, 2.0, 1.0, 3.0, 2.0, 1.0])
    >>> dirty = clean.copy()
    >>> dirty[2, 3] += 50
    >>> parts = rpca(dirty)
    >>> np.allclose(parts.low_rank, clean), np.argwhere(parts.sparse).tolist()
    (True, [[2, 3]])
    """
    problem = as_problem(matrix, tolerance, max_iterations)
    if isinstance(max_rank, int | np.integer) and max_rank > min(problem.data.shape):
        max_rank = min(problem.data.shape)
    check_rank("max_rank", max_rank, problem.data.shape)
    check_positive("step", step)
    if step >= 2:
        raise ValueError(f"step must be below 2, where the iteration diverges, not {step!r}")
    start = problem.checked_start(start)
    tuning = tune(problem, max_rank, threshold, shrinkage, _SHARE_OF_EDGE, start=start)
    bound = tuning.pilot.rank if tuning.pilot else max_rank or min(problem.data.shape)
    splitting = _Splitting(problem, tuning.threshold, tuning.shrinkage, step, GaussNewton(bound))
    iterates = (_nonmonotone_apg if accelerated else _forward_backward)(splitting, tuning.start)
    return run_solver(problem, tuning, iterates, lambda residual: soft(residual, tuning.threshold))


@dataclass(frozen=True)
class _Splitting:
    problem: Problem
    threshold: float
    shrinkage: float
    stepsize: float
    prox: GaussNewton

    def step(self, low_rank: Matrix) -> Matrix:
        """Eq. 2.14. With the best `S` taken out, the residual is simply clipped."""
        slope = np.clip(self.problem.residual(low_rank), -self.threshold, self.threshold)
        return self.prox(low_rank + self.stepsize * slope, self.stepsize * self.shrinkage)

    def scored_step(self, low_rank: Matrix) -> tuple[Matrix, float]:
        """Also return the objective `F` of eq. 2.12 after the step."""
        after = self.step(low_rank)
        return after, self.huber(after) + self.shrinkage * float(self.prox.singular_values.sum())

    def huber(self, low_rank: Matrix) -> float:
        residual = self.problem.residual(low_rank)
        clipped = np.clip(residual, -self.threshold, self.threshold)
        return float(np.vdot(clipped, residual) - np.vdot(clipped, clipped) / 2)


def _forward_backward(splitting: _Splitting, low_rank: Matrix) -> Iterator[Matrix]:
    """Algorithm 2.1."""
    while True:
        low_rank = splitting.step(low_rank)
        yield low_rank


def _nonmonotone_apg(splitting: _Splitting, low_rank: Matrix) -> Iterator[Matrix]:
    """Algorithm 2.2, after Li and Lin, 2015."""
    before = low_rank
    low_rank, reference = splitting.scored_step(low_rank)  # c
    yield low_rank
    trial, momentum, memory = low_rank, Momentum(), 1.0  # Z, t, q
    while True:
        theta, push = momentum.theta, momentum.advance()
        ahead = low_rank + push * (low_rank - before)
        if trial is not low_rank:
            ahead += theta / momentum.theta * (trial - low_rank)
        trial, objective = splitting.scored_step(ahead)
        before, low_rank = low_rank, trial
        if objective > reference - _DESCENT * np.linalg.norm(trial - ahead) ** 2:
            plain, plain_objective = splitting.scored_step(before)  # V
            if plain_objective < objective:
                low_rank, objective = plain, plain_objective
        yield low_rank
        reference = (_MEMORY * memory * reference + objective) / (_MEMORY * memory + 1)
        memory = _MEMORY * memory + 1
