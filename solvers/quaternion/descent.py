"""Algorithms 5.1 to 5.3 of Sha's thesis: each takes one observed entry and returns new factors.

Two of the thesis's lines are misprinted, and corrected here as noted.
"""

from typing import Any

import numpy as np

from solvers.frames import as_numpy
from solvers.quaternion.algebra import Matrix, matmul, star
from solvers.quaternion.decomposition import svd


def hermitian_step(factors: Matrix, row: int, col: int, value: Any, rate: float) -> Matrix:
    """Algorithm 5.1, for M = U U*: U - 2 η d² (r e_i e_j* + conj(r) e_j e_i*) U.

    Here r is the residual (U U* - M) at (i, j).

    Args:
        factors: U, with a row of `rank` quaternions for each row of M.
        row, col, value, rate: As for `balanced_step`.

    >>> import quaternion
    >>> factors = hermitian_step(np.full((2, 1), quaternion.one), 0, 1, 1 + quaternion.x, rate=0.01)
    >>> round(matmul(factors, star(factors))[0, 1].x, 2)  # on its way from 0 to 1
    0.16
    """
    factors = as_numpy(factors)
    move = 2 * rate * len(factors) ** 2 * _residual(factors, factors, row, col, value)
    stepped = factors.copy()
    stepped[row] -= move * factors[col]
    stepped[col] -= move.conjugate() * factors[row]
    return stepped


def balanced_step_by_svd(
    left: Matrix, right: Matrix, row: int, col: int, value: Any, rate: float
) -> tuple[Matrix, Matrix]:
    """Algorithm 5.2, for M = U V*: balance the factors by an SVD of their product, then step.

    Line 6 takes the conjugate residual, e_j e_i* and the balanced U, where the thesis repeats
    line 5's.

    Args:
        left, right, row, col, value, rate: As for `balanced_step`.

    >>> import quaternion
    >>> left = right = np.full((2, 1), quaternion.one)
    >>> left, right = balanced_step_by_svd(left, right, 0, 1, 1 + quaternion.x, rate=0.01)
    >>> round(matmul(left, star(right))[0, 1].x, 2)  # on its way from 0 to 1
    0.16
    """
    left, right = as_numpy(left), as_numpy(right)
    w_u, d, w_v = svd(matmul(left, star(right)), left.shape[1])
    left, right = w_u * np.sqrt(d), w_v * np.sqrt(d)
    return _step(left, right, row, col, value, rate, right[col], left[row])


def balanced_step(
    left: Matrix, right: Matrix, row: int, col: int, value: Any, rate: float
) -> tuple[Matrix, Matrix]:
    """Algorithm 5.3: the same U V* as algorithm 5.2 gives, from SVDs of rank-by-rank matrices.

    Args:
        left, right: U and V, with a row of `rank` quaternions for each row and each column of M.
        row, col, value: The entry that was observed.
        rate: The step size, η.

    >>> import quaternion
    >>> left = right = np.full((2, 1), quaternion.one)
    >>> left, right = balanced_step(left, right, 0, 1, 1 + quaternion.x, rate=0.01)
    >>> round(matmul(left, star(right))[0, 1].x, 2)  # on its way from 0 to 1
    0.16
    """
    left, right = as_numpy(left), as_numpy(right)
    for_left, for_right = preconditioners(matmul(star(left), left), matmul(star(right), right))
    along_left, along_right = matmul(right[[col]], for_left), matmul(left[[row]], for_right)
    return _step(left, right, row, col, value, rate, along_left[0], along_right[0])


def preconditioners(left_gram: Matrix, right_gram: Matrix) -> tuple[Matrix, Matrix]:
    """Return the matrices that end lines 6 and 7 of algorithm 5.3, given U*U and V*V.

    The first is the positive definite P with P V*V P = U*U, and the second is its inverse.
    Line 6 ends in R_U*, where the thesis has R_V*.
    """
    r_u, d_u, _ = svd(left_gram)
    r_v, d_v, _ = svd(right_gram)
    if d_u[-1] <= 1e-14 * d_u[0] or d_v[-1] <= 1e-14 * d_v[0]:
        raise np.linalg.LinAlgError("the factors have lost rank; choose a lower one")
    root_u, root_v = r_u * np.sqrt(d_u), r_v * np.sqrt(d_v)
    q_u, _, q_v = svd(matmul(star(root_u), root_v))
    return (
        matmul(r_v / np.sqrt(d_v), q_v, star(q_u), star(root_u)),
        matmul(r_u / np.sqrt(d_u), q_u, star(q_v), star(root_v)),
    )


def _step(
    left: Matrix,
    right: Matrix,
    row: int,
    col: int,
    value: Any,
    rate: float,
    along_left: Matrix,
    along_right: Matrix,
) -> tuple[Matrix, Matrix]:
    move = 2 * rate * len(left) * len(right) * _residual(left, right, row, col, value)
    left, right = left.copy(), right.copy()
    left[row] -= move * along_left
    right[col] -= move.conjugate() * along_right
    return left, right


def _residual(left: Matrix, right: Matrix, row: int, col: int, value: Any) -> Any:
    return np.sum(left[row] * np.conjugate(right[col])) - value
