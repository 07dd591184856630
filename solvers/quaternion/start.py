"""The spectral start: factors from the top of the SVD of a first batch (Sha, section 5.4).

The batch, with zeros for what is missing and scaled by d1 d2 / |Ω|, has the whole matrix as its
expected value. It stays sparse here, and subspace iteration finds its leading directions.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from solvers.checks import as_positions
from solvers.frames import as_numpy
from solvers.quaternion.algebra import Matrix, as_pairs, complex_form, from_pairs, matmul, star
from solvers.quaternion.decomposition import orthonormal_rows, span, svd, unit_rows

_SPARE = 8  # vectors beyond the rank, which make subspace iteration converge sooner
_ITERATIONS = 12  # a start need not be exact, as gradient steps follow


def spectral_start(
    rows: ArrayLike, cols: ArrayLike, values: Matrix, shape: tuple[int, int], rank: int
) -> tuple[Matrix, Matrix]:
    """Return balanced U and V such that U V* is the top `rank` of the scaled batch.

    Args:
        rows, cols: The entries' positions.
        values: A quaternion for each.
        shape: That of the whole matrix.
        rank: Columns of U and V.

    >>> import quaternion
    >>> values = np.array([1, 2, 3, 6]) * quaternion.y
    >>> left, right = spectral_start([0, 0, 1, 1], [0, 1, 0, 1], values, (2, 2), rank=1)
    >>> round(matmul(left, star(right))[1, 1].y, 6)
    6.0
    """
    sample = _sample(rows, cols, values, shape)
    basis = _leading_rows(sample.conj().T.tocsr(), rank, shift=None)
    left, singular, right = svd(from_pairs(as_pairs(basis) @ sample), rank)
    return matmul(star(basis), left) * np.sqrt(singular), right * np.sqrt(singular)


def hermitian_start(
    rows: ArrayLike, cols: ArrayLike, values: Matrix, size: int, rank: int
) -> Matrix:
    """Return U such that U U* is the top `rank` of the scaled batch's Hermitian part.

    Sampling makes some eigenvalues negative. The SVD would take the large ones among them for
    signal, so this keeps the largest eigenvalues instead.

    Args:
        rows, cols, values, rank: As for `spectral_start`.
        size: Rows of the whole matrix, which is square.

    >>> import quaternion
    >>> values = np.array([1, 2, 2, 4]) * quaternion.one
    >>> factors = hermitian_start([0, 0, 1, 1], [0, 1, 0, 1], values, size=2, rank=1)
    >>> np.abs(factors).round(6).tolist()
    [[1.0], [2.0]]
    """
    sample = _sample(rows, cols, values, (size, size))
    sample = (sample + sample.conj().T) / 2
    # Shifting by the largest magnitude makes the wanted eigenvalues the leading ones.
    shift = np.linalg.norm(as_pairs(_leading_rows(sample, 1, shift=None)) @ sample, 2)
    basis = _leading_rows(sample, rank, shift=float(shift))
    small = complex_form(matmul(from_pairs(as_pairs(basis) @ sample), star(basis)))
    doubled, vectors = np.linalg.eigh(small)
    top = orthonormal_rows(vectors.conj().T[::-1], rank)
    return star(matmul(top, basis)) * np.sqrt(doubled[::-2][:rank].clip(0))  # type: ignore[no-any-return]


def _sample(rows: ArrayLike, cols: ArrayLike, values: Matrix, shape: tuple[int, int]) -> csr_array:
    """Return the scaled batch in complex form."""
    row, col = 2 * as_positions("rows", rows, shape[0]), 2 * as_positions("cols", cols, shape[1])
    values = as_numpy(values)
    if not len(row) == len(col) == len(values) > 0:
        raise ValueError("rows, cols and values must have one length, and it must not be zero")
    blocks = complex_form(values[:, None]).reshape(-1, 2, 2) * (shape[0] * shape[1] / len(values))
    down, across = np.indices((2, 2))
    places = (row[:, None, None] + down).ravel(), (col[:, None, None] + across).ravel()
    return csr_array((blocks.ravel(), places), shape=(2 * shape[0], 2 * shape[1]))


def _leading_rows(sample: csr_array, rank: int, shift: float | None) -> Matrix:
    """Return orthonormal rows that span the leading row space, and a few more."""
    if not 1 <= rank <= min(sample.shape) // 2:
        raise ValueError(f"rank must be 1 to {min(sample.shape) // 2} for this shape, not {rank}")
    count = min(rank + _SPARE, min(sample.shape) // 2)
    draws = np.random.default_rng(0).standard_normal((count, 2 * sample.shape[1]))
    basis, adjoint = span(draws.view(np.complex128)), sample.conj().T
    for _ in range(_ITERATIONS):
        rows = as_pairs(basis)
        if shift is None:
            rows = unit_rows(rows @ adjoint) @ sample
        else:
            for _ in range(2):
                rows = unit_rows(rows @ sample + shift * rows)
        basis = span(rows)
    return basis
