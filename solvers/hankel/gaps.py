"""Fills missing samples: pMAP in the limit of no penalty, which keeps the observed samples."""

import numpy as np

from solvers.hankel.problem import Problem
from solvers.hankel.projection import Projector
from solvers.hankel.trajectory import Array
from solvers.momentum import Momentum

# Under noise, steps this far below the misfit no longer change the quality of the fill.
_SHARE_OF_MISFIT = 1e-3


def fill_gaps(problem: Problem, hold: Array | None = None) -> tuple[Array, int, bool]:
    """Return the data with its gaps filled, the steps taken, and whether they converged.

    `hold` is the share of each sample that is kept at each step, from 0 (a gap) to 1.
    """
    data, observed = problem.data, problem.observed
    hold = observed if hold is None else hold
    if hold.min() == 1:
        return data, 0, True
    project, momentum = Projector(problem.trajectory, problem.rank, damped=True), Momentum()
    # Straight lines would hide the fast waves of a series that is mostly gaps.
    level = np.where(observed, data, data[observed].mean())
    series = before = data if observed.mean() > 0.75 else level
    for iteration in range(1, problem.max_iterations + 1):
        ahead = series + momentum.advance() * (series - before)
        projected = project(ahead)
        before, series = series, hold * data + (1 - hold) * projected
        if np.vdot(ahead - series, series - before).real > 0:
            momentum.restart()
        moved = max(np.linalg.norm(series - before), np.linalg.norm(series - ahead))
        misfit = np.linalg.norm(series - projected)
        if moved <= problem.tolerance * problem.spread + _SHARE_OF_MISFIT * misfit:
            return series, iteration, True
    return series, problem.max_iterations, False
