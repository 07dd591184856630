"""The penalised method of alternating projections (Shen, Chen, Qi and Xiu, 2022)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from solvers.checks import check_positive
from solvers.hankel.fit import Fit
from solvers.hankel.gaps import fill_gaps
from solvers.hankel.problem import Lag, Problem, as_problem
from solvers.hankel.projection import Projector
from solvers.hankel.trajectory import Array

_GROWTH = 1.1  # of the penalty at each step; a faster one ends sooner, at a looser fit


def pmap(
    series: ArrayLike,
    rank: int | None = None,
    lag: Lag = None,
    weights: ArrayLike | None = None,
    *,
    penalty: float | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 2000,
) -> Fit:
    """Minimise `Σ w |x - a|² + ρ · dist²(H(x), rank r)` by Algorithm 1 of the paper.

    By default gaps are filled first, as at `ρ = 0`, and `ρ` then grows by a tenth each step until
    the series has the rank.

    Args:
        series: Real or complex samples, with NaN for a missing one; or a 2-D array of one series to
            a row.
        rank: 2 for each real sinusoid, and 1 or 2 for a trend. It comes from the data when absent.
        lag: Rows of the trajectory matrix, half the length when absent. For a 2-D array it may be
            `(rows, samples)`.
        weights: How far to trust each sample; 0 is missing.
        penalty: A fixed `ρ`, for weights scaled to a largest of 1. The objective then never rises,
            and the result lies between the data and the rank.
        tolerance: Stop once a step moves the series by this share of its spread.
        max_iterations: Stop after so many steps, with `converged` false.

    >>> wave = np.sin(np.arange(60) / 3)
    >>> gappy = np.where(np.arange(60) % 4 == 1, np.nan, wave)
    >>> fit = pmap(gappy, rank=2)
    >>> fit.converged, np.allclose(fit.series, wave, atol=1e-4)
    (True, True)
    """
    check_positive("penalty", penalty)
    problem = as_problem(series, rank, lag, weights, tolerance, max_iterations)
    start, spent, filled = fill_gaps(problem, _trust(problem))
    steps = iterates(problem, Projector(problem.trajectory, problem.rank), start, penalty)
    estimate, iterations, converged = problem.iterate(lambda _: next(steps), start)
    return problem.fit(estimate, spent + iterations, filled and converged)


def iterates(
    problem: Problem, project: Projector, series: Array, penalty: float | None
) -> Iterator[Array]:
    """Yield the iterates of eq. 9. `W∘W` is Hankel, so it is held as a series too."""
    fidelity = problem.weights / problem.trajectory.counts
    growth = 1.0 if penalty else _GROWTH
    # The first penalty is below the weight of most trusted samples, so the data leads at first.
    penalty = penalty or float(np.quantile(fidelity[_trust(problem) == 1], 0.1))
    while True:
        series = (fidelity * problem.data + penalty * project(series)) / (fidelity + penalty)
        yield series
        penalty = min(penalty * growth, 1e100)


def _trust(problem: Problem) -> Array:
    """Return each sample's weight divided by the median weight, capped at 1.

    The start is fitted to the trusted samples, as the others' noise would hide a weak component.
    """
    return np.asarray(np.minimum(problem.weights / np.median(problem.weights[problem.observed]), 1))
