"""Proximal maps: of entries, which make a matrix sparse, and of singular values."""

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

_SPARE_VECTORS = 5  # beyond the rank, which makes subspace iteration converge sooner
_FIRST_SWEEPS = 6  # from a random start; a warm one takes a single sweep
_NEWTON_STEPS = 10


def soft(values: Matrix, threshold: float) -> Matrix:
    """Return the proximal map of `threshold · |x|`.

    >>> soft(np.array([-3.0, 0.5, 2.0]), 1.0)
    array([-2.,  0.,  1.])
    """
    return values - np.clip(values, -threshold, threshold)


def firm(values: Matrix, threshold: float, concavity: float) -> Matrix:
    """Return the proximal map of the MCP (Sha, eq. 3.10), which leaves large values whole.

    >>> firm(np.array([-4.0, 0.5, 2.0]), 1.0, concavity=3.0)
    array([-4. ,  0. ,  1.5])
    """
    if concavity <= 1:
        return np.where(np.abs(values) > threshold * np.sqrt(concavity), values, 0.0)
    stretched = soft(values, threshold) / (1 - 1 / concavity)
    return np.where(np.abs(values) > concavity * threshold, values, stretched)


def shrink_singular_values(matrix: Matrix, amount: float) -> Matrix:
    """Return the proximal map of `amount · ‖X‖*`, by a full SVD."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.sum(values > amount))
    return np.asarray((left[:, :rank] * (values[:rank] - amount)) @ right[:rank])


class Subspace:
    """The leading singular triplets of a sequence of matrices, by warm subspace iteration."""

    def __init__(self) -> None:
        self._right = np.empty((0, 0))
        self._random = np.random.default_rng(0)

    def svd(self, matrix: Matrix, rank: int) -> tuple[Matrix, Matrix, Matrix]:
        width = min(rank + _SPARE_VECTORS, *matrix.shape)
        right = self._right[:width].reshape(-1, matrix.shape[1])
        fresh = self._random.standard_normal((width - len(right), matrix.shape[1]))
        sweeps = 1 if len(right) else _FIRST_SWEEPS
        right = np.vstack([right, fresh])
        for _ in range(sweeps):
            basis = np.linalg.qr(matrix @ right.T).Q
            rotation, values, right = np.linalg.svd(basis.T @ matrix, full_matrices=False)
        self._right = right
        return basis @ rotation[:, :rank], values[:rank], right[:rank]


class GaussNewton:
    """The proximal map of `amount · ‖X‖*` over matrices of bounded rank (Sha, Lemma 2.2.3).

    It finds `X` with `X Xᵀ ≈ M Mᵀ` by Gauss-Newton steps (Liu, Wen and Zhang, 2015) from the `X` of
    the call before, so that only thin matrices are decomposed.
    """

    def __init__(self, max_rank: int) -> None:
        self._max_rank = max_rank
        self._factor: Matrix | None = None
        self.singular_values = np.zeros(max_rank)
        """Those of the last result."""

    def __call__(self, matrix: Matrix, amount: float) -> Matrix:
        if self._factor is None:
            basis = Subspace().svd(matrix, self._max_rank)[0]
        else:
            basis = np.linalg.qr(_refine(self._factor, matrix)).Q
        rotation, values, right = np.linalg.svd(basis.T @ matrix, full_matrices=False)
        left = basis @ rotation
        # The steps invert XᵀX. If it is nearly singular, the next call starts afresh.
        self._factor = left * values if values[-1] > 1e-6 * values[0] else None
        self.singular_values = np.maximum(values - amount, 0.0)
        return np.asarray((left * self.singular_values) @ right)


def _refine(factor: Matrix, matrix: Matrix) -> Matrix:
    for _ in range(_NEWTON_STEPS):
        dual = factor @ np.linalg.inv(factor.T @ factor)
        right = matrix.T @ dual
        step = matrix @ right - factor @ (right.T @ right + np.eye(factor.shape[1])) / 2
        factor = factor + step
        if np.linalg.norm(step) <= 1e-3 * np.linalg.norm(factor):
            break
    return factor
