"""Quaternion matrices and their online completion, as in chapter 5 of Sha's thesis.

Matrices are two-dimensional arrays of numpy-quaternion's dtype. The steps here are the thesis's
own, with its step size left to the caller; `solvers.MatrixCompleter` needs none.
"""

from solvers.quaternion.algebra import matmul
from solvers.quaternion.decomposition import svd
from solvers.quaternion.descent import balanced_step, balanced_step_by_svd, hermitian_step
from solvers.quaternion.start import hermitian_start, spectral_start

__all__ = [
    "balanced_step",
    "balanced_step_by_svd",
    "hermitian_start",
    "hermitian_step",
    "matmul",
    "spectral_start",
    "svd",
]
