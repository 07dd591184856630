"""Runs a Hankel solver by the name of its method."""

from typing import cast

import numpy as np

from solvers import hankel
from solvers.hankel.problem import Lag
from solvers.hankel.trajectory import Array
from solvers.methods import HANKEL_METHODS


def solve(
    method: str, series: Array, rank: int | None, lag: Lag, weights: Array, **stopping: float
) -> hankel.Fit:
    """Fit by `method`. Equal weights count as none, and Cadzow(α) has weights of its own."""
    (name, options), used = HANKEL_METHODS[method], weights[weights > 0]
    given = weights if method != "cadzow-alpha" and used.min() < used.max() else None
    solver, series = getattr(hankel, name), np.where(weights > 0, series, np.nan)
    return cast(hankel.Fit, solver(series, rank, lag, given, **options, **stopping))
