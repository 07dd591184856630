"""The thresholds of Sha's objective: the caller's, or else those that the pilot fit suggests."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from solvers.checks import check_positive
from solvers.robust.pilot import HUBER, Pilot, fit_pilot
from solvers.robust.problem import Parts, Problem
from solvers.robust.shrinkage import Matrix


@dataclass(frozen=True)
class Tuning:
    """The `λ` and `μ` of `½‖A(L) + S - D‖² + λ‖S‖₁ + μ‖L‖*`, and where to start."""

    threshold: float
    shrinkage: float
    start: Matrix
    pilot: Pilot | None
    """None if the caller gave both."""


def tune(
    problem: Problem,
    max_rank: int | None,
    threshold: float | None,
    shrinkage: float | None,
    share_of_edge: float,
    deviations: float = HUBER,
    start: Matrix | None = None,
) -> Tuning:
    """Take what the caller gave, in the units of the data, and estimate the rest.

    `λ` defaults to so many `deviations` of the noise, `μ` to a share of its largest singular value.
    """
    check_positive("threshold", threshold)
    check_positive("shrinkage", shrinkage, or_zero=True)
    if threshold is not None and shrinkage is not None:
        start = np.zeros_like(problem.data) if start is None else start
        return Tuning(threshold / problem.unit, shrinkage / problem.unit, start, None)
    pilot = fit_pilot(problem, max_rank, start)
    return Tuning(
        deviations * pilot.noise if threshold is None else threshold / problem.unit,
        share_of_edge * pilot.edge if shrinkage is None else shrinkage / problem.unit,
        pilot.low_rank,
        pilot,
    )


def run_solver(
    problem: Problem,
    tuning: Tuning,
    iterates: Iterator[Matrix],
    sparse_part: Callable[[Matrix], Matrix],
) -> Parts:
    """Run a solver until it converges, and split the matrix into its parts.

    A threshold that fits `L` best lets a fifth of the dense noise into `S`. So where the noise was
    estimated, the sparse part that is returned holds the gross errors alone, at their full size.
    """
    low_rank, iterations, converged = problem.iterate(iterates, tuning.start)
    if pilot := tuning.pilot:
        sparse_part = pilot.faults
        iterations, converged = iterations + pilot.iterations, converged and pilot.converged
    return problem.parts(low_rank, sparse_part(problem.residual(low_rank)), iterations, converged)
