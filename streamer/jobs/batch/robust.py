"""The robust solvers under the names that `--method` gives them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.robust import Parts, ic_admm, ic_fista, ic_pgm, nonlinear_rpca, rpca, rpca_pmap
from solvers.robust.scaling import medians
from solvers.robust.shrinkage import Matrix


def _nonlinear(matrix: Matrix, rank: int | None) -> Parts:
    """A missing entry starts at its column's median, and is then corrected like a gross error."""
    missing = np.isnan(matrix)
    whole = np.where(missing, medians(matrix.T), matrix)
    parts = nonlinear_rpca(whole, rank, neighbours=min(15, len(matrix) - 1))
    return Parts(parts.low_rank, parts.sparse * ~missing, parts.iterations, parts.converged)


SOLVERS: dict[str, Callable[[Matrix, int | None], Parts]] = {
    "rpca": rpca,
    "rpca-plain": partial(rpca, accelerated=False),
    "rpca-pmap": rpca_pmap,
    "ic-pgm": lambda matrix, _: ic_pgm(matrix),
    "ic-fista": lambda matrix, _: ic_fista(matrix),
    "ic-admm": lambda matrix, _: ic_admm(matrix),
    "ic-pgm-mcp": lambda matrix, _: ic_pgm(matrix, concavity=3.0),
    "ic-fista-mcp": lambda matrix, _: ic_fista(matrix, concavity=3.0),
    "ic-admm-mcp": lambda matrix, _: ic_admm(matrix, concavity=3.0),
    "rpca-nonlinear": _nonlinear,
}
"""Each takes a matrix and `--rank`."""
