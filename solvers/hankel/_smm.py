"""The sequential majorisation method (Qi, Shen and Xiu, 2018)."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.checks import check_choice, check_count
from solvers.hankel import norms
from solvers.hankel.fit import Fit
from solvers.hankel.gaps import fill_gaps
from solvers.hankel.problem import Lag, Problem, as_problem
from solvers.hankel.projection import Norm, Projector
from solvers.hankel.trajectory import Array

_MAX_PROJECTIONS = 20  # for each subproblem, which need not be solved exactly


def smm(
    series: ArrayLike,
    rank: int | None = None,
    lag: Lag = None,
    weights: ArrayLike | None = None,
    *,
    majorant: str = "max",
    warm_start: int = 0,
    tolerance: float = 1e-3,
    max_iterations: int = 200,
) -> Fit:
    """Minimise `Σ w |x - y|²` at the rank by a sequence of weighted Cadzow fits (Algorithm 3.2).

    `iterations` and `max_iterations` count those subproblems.

    Args:
        series, rank, lag, weights, tolerance, max_iterations: As for `pmap`.
        majorant: The choice of `(p, q)`, in the order of the paper's Table 1: "max", "max-lp",
            "column" or "column-lp".
        warm_start: For a series that ends in a forecast to refine: so many leading samples are
            reset to the data after each subproblem (section 5.2 c).

    >>> smm([1.0, 2.0, np.nan, 8.0, 16.0, 32.0], rank=1).series.round(1)
    array([ 1.,  2.,  4.,  8., 16., 32.])
    """
    check_choice("majorant", majorant, ("max", "max-lp", "column", "column-lp"))
    problem = as_problem(series, rank, lag, weights, tolerance, max_iterations)
    check_count("warm_start", warm_start, 0, problem.data.shape[-1], "(the samples to reset)")
    data, _, filled = fill_gaps(problem)
    project = Projector(problem.trajectory, problem.rank, _majorant(problem, majorant))
    reset = problem.observed & (np.arange(data.shape[-1]) < warm_start)

    estimate, objective = data, np.inf
    for iteration in range(1, max_iterations + 1):
        before, previous = estimate, objective
        start = np.where(reset, data, estimate)
        slope = problem.weights * (start - data) / problem.trajectory.counts  # M∘M∘(X - Y)
        estimate = _solve_subproblem(problem, project, start, slope)
        objective = np.sum(problem.weights * np.abs(estimate - data) ** 2)
        if objective >= previous * (1 - tolerance) or problem.has_converged(before, estimate):
            # Cadzow's method is not exact, so (24) can fail; the better iterate then stands.
            better = before if objective > previous and not warm_start else estimate
            return problem.fit(better, iteration, filled)
    return problem.fit(estimate, max_iterations, False)


def _solve_subproblem(problem: Problem, project: Projector, start: Array, slope: Array) -> Array:
    """Run Cadzow's method (eq. 39) from the `Δ` of eq. 20."""
    series, _ = project.converge(start, tolerance=1e-3, slope=slope)
    for _ in range(_MAX_PROJECTIONS - 1):
        before, series = series, project(series)
        if problem.has_converged(before, series):
            break
    return series


def _majorant(problem: Problem, name: str) -> Norm:
    by_rows_too = name.startswith("max")
    build = norms.max_norm if by_rows_too else norms.column_norm
    norm = build(problem.trajectory, problem.weights)
    if name.endswith("-lp"):
        return norms.tightened(problem.trajectory, problem.weights, norm, by_rows_too)
    return norm
