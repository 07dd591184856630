"""Low rank plus sparse by pMAP (Shen's thesis, Algorithm 10)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from solvers.checks import check_count, check_positive, check_rank
from solvers.robust.pilot import fit_pilot
from solvers.robust.problem import Parts, Problem, as_problem
from solvers.robust.shrinkage import Matrix, Subspace


def rpca_pmap(
    matrix: ArrayLike,
    rank: int | None = None,
    *,
    outliers: int | None = None,
    penalty: float = 1.0,
    tolerance: float = 1e-7,
    max_iterations: int = 2000,
) -> Parts:
    """Minimise `‖M - L - S‖² + ρ · dist²(L, rank r)` with at most ε entries in `S`.

    The errors do not affect `L`, so with the right rank and count this is exact on data without
    dense noise. The low-rank part that is returned is `Π_r(L)`.

    Args:
        matrix, tolerance, max_iterations: As for `rpca`.
        rank, outliers: r and ε. They come from the data, unless both are given.
        penalty: ρ, which draws `L` towards the rank.

    >>> clean = np.outer(np.arange(1.0, 9.0), [1.0, 2.0, 1.0, 3.0, 2.0, 1.0])
    >>> dirty = clean.copy()
    >>> dirty[2, 3] += 50
    >>> round(float(rpca_pmap(dirty, rank=1, outliers=1).sparse[2, 3]), 3)
    50.0
    """
    problem = as_problem(matrix, tolerance, max_iterations)
    check_rank("rank", rank, problem.data.shape)
    check_positive("penalty", penalty)
    if outliers is not None:
        check_count("outliers", outliers, 0, int(problem.observed.sum()), "(a count of entries)")
    start, spent, pilot_converged = np.zeros_like(problem.data), 0, True
    if rank is None or outliers is None:
        pilot = fit_pilot(problem, rank)
        start, spent, pilot_converged = pilot.low_rank, pilot.iterations, pilot.converged
        rank = rank or pilot.rank
        if outliers is None:
            outliers = int(np.count_nonzero(pilot.faults(problem.residual(start))))
    steps = _iterates(problem, start, rank, outliers, penalty)
    low_rank, iterations, converged = problem.iterate(steps, start)
    sparse = _largest(problem.residual(low_rank), outliers)
    return problem.parts(low_rank, sparse, spent + iterations, pilot_converged and converged)


def _iterates(
    problem: Problem, projected: Matrix, rank: int, outliers: int, penalty: float
) -> Iterator[Matrix]:
    subspace, estimate = Subspace(), projected
    while True:
        sparse = _largest(problem.residual(estimate), outliers)  # Eq. 5.23
        estimate = projected + (problem.residual(projected) - sparse) / (1 + penalty)  # Eq. 5.21
        left, values, right = subspace.svd(estimate, rank)
        projected = (left * values) @ right
        yield projected


def _largest(residual: Matrix, count: int) -> Matrix:
    """Keep the `count` entries of largest size: the hard threshold `HT`."""
    kept = np.zeros_like(residual)
    if count:
        places = np.argpartition(np.abs(residual), -count, axis=None)[-count:]
        kept.flat[places] = residual.flat[places]
    return kept
