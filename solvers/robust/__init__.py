"""Recovers a matrix of low rank from gross errors and missing entries."""

from solvers.robust.completion import Completion, complete
from solvers.robust.infimal import ic_admm, ic_fista, ic_pgm
from solvers.robust.nonlinear import nonlinear_rpca
from solvers.robust.penalised import rpca_pmap
from solvers.robust.problem import Parts
from solvers.robust.rank_bound import rpca

__all__ = [
    "Completion",
    "Parts",
    "complete",
    "ic_admm",
    "ic_fista",
    "ic_pgm",
    "nonlinear_rpca",
    "rpca",
    "rpca_pmap",
]
