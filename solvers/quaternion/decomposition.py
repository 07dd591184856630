"""The singular value decomposition of a quaternion matrix (Zhang, 1997; Sha, section 5.2.3)."""

import numpy as np
from numpy.typing import NDArray

from solvers.frames import as_numpy
from solvers.quaternion.algebra import Matrix, Pairs, as_pairs, complex_form, from_pairs, star


def svd(matrix: Matrix, rank: int | None = None) -> tuple[Matrix, NDArray[np.float64], Matrix]:
    """Return U, s and V with `matrix` = U diag(s) V*, or the best such product of `rank`.

    U and V have orthonormal columns, also where singular values repeat or vanish.

    Args:
        matrix: A two-dimensional array of quaternions.
        rank: How many singular values to keep; all when absent.

    >>> import quaternion
    >>> left, values, right = svd(np.diag([3 * quaternion.x, 4 * quaternion.y]))
    >>> values.round(9).tolist()
    [4.0, 3.0]
    """
    matrix = as_numpy(matrix)
    blocks = complex_form(matrix)
    rank = min(matrix.shape) if rank is None else rank
    if not 1 <= rank <= min(matrix.shape):
        raise ValueError(f"rank must be 1 to {min(matrix.shape)} for this matrix, not {rank}")
    if not np.isfinite(blocks).all():
        raise ValueError("the matrix must be finite; spectral_start takes one with missing entries")
    left, doubled, right_star = np.linalg.svd(blocks, full_matrices=False)
    values = doubled[::2][:rank]
    right = orthonormal_rows(right_star, rank)
    # Each left vector is M v / s for its right vector v. Where s is zero, any will do.
    nonzero = values > values[0] * max(blocks.shape) * np.finfo(float).eps
    images = as_pairs(right)[nonzero] @ blocks.conj().T / values[nonzero, None]
    candidates = np.concatenate([images, left.conj().T])
    return star(orthonormal_rows(candidates, rank)), values, star(right)


def orthonormal_rows(candidates: Pairs, count: int) -> Matrix:
    """Return `count` orthonormal quaternion rows from unit ones, by Gram-Schmidt in their order.

    The complex SVD gives each quaternion direction twice, and mixes those of equal singular value.
    Skipping the candidates that lie almost in the span so far deals with both.
    """
    basis = np.zeros((2 * count, candidates.shape[1]), np.complex128)
    found = 0
    for row in candidates:
        for _ in range(2):  # once more, for what rounding left
            row = row - (basis[:found] @ row.conj()).conj() @ basis[:found]
        if (length := np.linalg.norm(row)) ** 2 > 0.5 / len(candidates):
            basis[found : found + 2] = complex_form(from_pairs(row[None] / length))
            if (found := found + 2) == len(basis):
                break
    return from_pairs(basis[::2])


def span(rows: Pairs) -> Matrix:
    """Orthonormalise `rows`, however nearly they depend on each other."""
    _, _, directions = np.linalg.svd(complex_form(from_pairs(rows)), full_matrices=False)
    return orthonormal_rows(directions, len(rows))


def unit_rows(rows: Pairs) -> Pairs:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300))
