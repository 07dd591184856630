"""Fills missing samples: pMAP in the limit of no penalty, where observed samples stay put."""

import numpy as np

from solvers.hankel.problem import Problem
from solvers.hankel.projection import Projector
from solvers.hankel.trajectory import Array


def fill_gaps(problem: Problem) -> tuple[Array, int, bool]:
    """Return the data with its gaps filled, the steps taken, and whether they came to rest."""
    if problem.observed.all():
        return problem.data, 0, True
    project = Projector(problem.trajectory, problem.rank)
    start = np.where(problem.observed, problem.data, problem.data[problem.observed].mean())
    return problem.iterate(lambda x: np.where(problem.observed, x, project(x)), start)
