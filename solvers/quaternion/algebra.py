"""Products of quaternion matrices, by way of complex ones.

A quaternion w + xi + yj + zk is a + bj with the complex numbers a = w + xi and b = y + zi, which
is also how its four floats lie in memory. It multiplies as the block [[a, b], [-conj b, conj a]].
"""

from typing import Any

import numpy as np
import quaternion
from numpy.typing import NDArray

from solvers.frames import as_numpy

Matrix = NDArray[Any]
"""Of numpy-quaternion's dtype."""
Pairs = NDArray[np.complex128]


def as_pairs(matrix: Matrix) -> Pairs:
    """View an m by n quaternion matrix as an m by 2n complex one."""
    matrix = as_numpy(matrix)
    if matrix.dtype != quaternion.quaternion or matrix.ndim != 2:
        raise ValueError(
            f"expected a matrix of quaternions, not {matrix.dtype} of shape {matrix.shape}; "
            "quaternion.as_quat_array makes one from an array of shape (m, n, 4)"
        )
    return np.ascontiguousarray(matrix).view(np.complex128)


def from_pairs(pairs: Pairs) -> Matrix:
    return np.asarray(np.ascontiguousarray(pairs).view(quaternion.quaternion))


def complex_form(matrix: Matrix) -> Pairs:
    """Return the 2m by 2n complex matrix of blocks, which has each singular value twice."""
    pairs = as_pairs(matrix)
    blocks = np.empty((2 * len(pairs), pairs.shape[1]), np.complex128)
    blocks[0::2] = pairs
    blocks[1::2, 0::2], blocks[1::2, 1::2] = -pairs[:, 1::2].conj(), pairs[:, 0::2].conj()
    return blocks


def matmul(*matrices: Matrix) -> Matrix:
    """Return the product of matrices, from left to right.

    Args:
        matrices: Each has as many columns as the next has rows.

    >>> i, j = np.array([[quaternion.x]]), np.array([[quaternion.y]])
    >>> matmul(i, j)[0, 0] == quaternion.z, matmul(j, i)[0, 0] == -quaternion.z
    (True, True)
    """
    product = as_pairs(matrices[0])
    for matrix in matrices[1:]:
        product = product @ complex_form(matrix)
    return from_pairs(product)


def star(matrix: Matrix) -> Matrix:
    """Return the conjugate transpose."""
    return np.asarray(np.conjugate(matrix).T)
