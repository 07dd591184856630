"""Alternating projections: once (SSA), to convergence (Cadzow), and rescaled (OAP).

These use the data only as a starting point. So gaps are filled first, and weights enter through
the matrix norm of the projection.
"""

import numpy as np
from numpy.typing import ArrayLike

from solvers.checks import check_choice, check_positive
from solvers.hankel import norms
from solvers.hankel.fit import Fit
from solvers.hankel.gaps import fill_gaps
from solvers.hankel.problem import Lag, Problem, as_problem
from solvers.hankel.projection import Projector
from solvers.hankel.trajectory import Array


def ssa(
    series: ArrayLike,
    rank: int | None = None,
    lag: Lag = None,
    weights: ArrayLike | None = None,
    *,
    tolerance: float = 1e-6,
    max_iterations: int = 2000,
) -> Fit:
    """Singular spectrum analysis: `x = Π_H(Π_r(H(a)))`, once.

    The result is near the rank but does not have it, which suits series that are only roughly of
    low rank.

    Args:
        series, rank, lag, weights, tolerance, max_iterations: As for `pmap`.

    >>> ssa([1.0, 2.0, 4.0, 8.0, 16.0], rank=1).series.round(6)
    array([ 1.,  2.,  4.,  8., 16.])
    """
    problem = as_problem(series, rank, lag, weights, tolerance, max_iterations)
    data, spent, filled = fill_gaps(problem)
    project = projector(problem, "frobenius" if weights is None else "chat")
    estimate, settled = project.converge(data, tolerance)
    return problem.fit(estimate, spent + 1, filled and settled)


def cadzow(
    series: ArrayLike,
    rank: int | None = None,
    lag: Lag = None,
    weights: ArrayLike | None = None,
    *,
    norm: str | None = None,
    alpha: float = 0.2,
    tolerance: float = 1e-8,
    max_iterations: int = 2000,
) -> Fit:
    """Cadzow's method, `x ← Π_H(Π_r(H(x)))`: the AP of Gillard and Zhigljavsky (eq. 19).

    Args:
        series, rank, lag, weights, tolerance, max_iterations: As for `pmap`.
        norm: "frobenius" weighs the middle of the series most. The others come nearer to equal
            weights: "alpha" is Cadzow(α), "chat" is Cadzow-Ĉ and "qr" is the (Q, R) norm. The last
            two follow `weights`, and "chat" is the default when those are given.
        alpha: The α of that norm. The smaller it is, the more equal the weights.

    >>> cadzow([3, 4, 2, 1, 5, 6, 7, 1, 2], rank=3, lag=4).series[:3].round(2)
    array([2.94, 3.22, 2.14])
    """
    norm = norm or ("frobenius" if weights is None else "chat")
    check_choice("norm", norm, ("frobenius", "alpha", "chat", "qr"))
    check_positive("alpha", alpha)
    if weights is not None and norm in ("frobenius", "alpha"):
        raise ValueError(f"the {norm} norm has weights of its own; use 'chat' or 'qr' with yours")
    problem = as_problem(series, rank, lag, weights, tolerance, max_iterations)
    data, spent, filled = fill_gaps(problem)
    project = projector(problem, norm, alpha)
    project.converge(data, tolerance)
    estimate, iterations, converged = problem.iterate(project, data)
    return problem.fit(estimate, spent + iterations, filled and converged)


def oap(
    series: ArrayLike,
    rank: int | None = None,
    lag: Lag = None,
    weights: ArrayLike | None = None,
    *,
    tolerance: float = 1e-8,
    max_iterations: int = 2000,
) -> Fit:
    """Orthogonalised alternating projections (Gillard and Zhigljavsky, 2015, eq. 20).

    Cadzow's method, with each iterate scaled to lie as near to the data as it can.

    Args:
        series, rank, lag, weights, tolerance, max_iterations: As for `pmap`.

    >>> oap([3, 4, 2, 1, 5, 6, 7, 1, 2], rank=3, lag=4).series[:3].round(2)
    array([2.95, 3.23, 2.14])
    """
    problem = as_problem(series, rank, lag, weights, tolerance, max_iterations)
    data, spent, filled = fill_gaps(problem)
    project = projector(problem, "frobenius" if weights is None else "chat")
    project.converge(data, tolerance)
    metric = sample_metric(problem, weighted=weights is not None)
    estimate, iterations, converged = problem.iterate(
        lambda x: orthogonalise(project(x), data, metric), data
    )
    return problem.fit(estimate, spent + iterations, filled and converged)


def projector(problem: Problem, norm: str, alpha: float = 0.2) -> Projector:
    """Return the projection in the norm of that name."""
    trajectory, rank = problem.trajectory, problem.rank
    if norm == "frobenius":
        return Projector(trajectory, rank)
    if norm == "alpha":
        return Projector(trajectory, rank, norms.alpha_norm(trajectory, alpha))
    build = norms.mean_norm if norm == "chat" else norms.fitted_norm
    return Projector(trajectory, rank, build(trajectory, problem.weights))


def sample_metric(problem: Problem, weighted: bool) -> Array:
    """Return the weights of the distance to the data: the user's, or else the Frobenius norm's."""
    return problem.weights if weighted else problem.weights * problem.trajectory.counts


def orthogonalise(series: Array, data: Array, metric: Array) -> Array:
    """Scale each series by the `β` of eq. 14, which makes it orthogonal to its residual."""
    axes = tuple(range(-data.ndim, 0))
    along = np.sum(metric * series.conj() * data, axis=axes, keepdims=True)
    length = np.sum(metric * np.abs(series) ** 2, axis=axes, keepdims=True)
    return np.asarray(series * along / np.maximum(length, np.finfo(float).tiny))
