"""Runs a robust solver by the name of its method."""

from typing import cast

import numpy as np

from solvers import robust
from solvers.methods import ROBUST_METHODS
from solvers.robust.scaling import medians
from solvers.robust.shrinkage import Matrix


def split(method: str, matrix: Matrix, rank: int | None) -> robust.Parts:
    """Split a matrix by `method`. The convex ones take no rank."""
    name, options = ROBUST_METHODS[method]
    if name == "nonlinear_rpca":
        # A missing entry starts at its column's median, and is then corrected like a gross error.
        matrix = np.where(np.isnan(matrix), medians(matrix.T), matrix)
        options = {"neighbours": min(15, len(matrix) - 1)}
    return cast(robust.Parts, getattr(robust, name)(matrix, *[rank] if rank else [], **options))
