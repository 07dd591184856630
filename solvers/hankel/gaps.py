"""Fills missing samples: pMAP in the limit of no penalty, where observed samples stay put."""

import numpy as np

from solvers.hankel.problem import Problem
from solvers.hankel.projection import Projector
from solvers.hankel.trajectory import Array
from solvers.momentum import Momentum

# Under noise, steps this far below the misfit no longer change the quality of the fill.
_SHARE_OF_MISFIT = 1e-3


def fill_gaps(problem: Problem) -> tuple[Array, int, bool]:
    """Return the data with its gaps filled, the steps taken, and whether they came to rest."""
    data, observed = problem.data, problem.observed
    if observed.all():
        return data, 0, True
    project, momentum = Projector(problem.trajectory, problem.rank), Momentum()
    # Straight lines would hide the fast waves of a series that is mostly gaps.
    series = before = data if observed.mean() > 0.75 else _level(problem)
    for iteration in range(1, problem.max_iterations + 1):
        ahead = series + momentum.advance() * (series - before)
        projected = project(ahead)
        before, series = series, np.where(observed, data, projected)
        if np.vdot(ahead - series, series - before).real > 0:
            momentum.restart()
        moved = max(np.linalg.norm(series - before), np.linalg.norm(series - ahead))
        misfit = np.linalg.norm(series - projected)
        if moved <= problem.tolerance * problem.spread + _SHARE_OF_MISFIT * misfit:
            return series, iteration, True
    return series, problem.max_iterations, False


def _level(problem: Problem) -> Array:
    return np.where(problem.observed, problem.data, problem.data[problem.observed].mean())
