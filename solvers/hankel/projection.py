"""The step that all the solvers share: truncate the SVD, then average the anti-diagonals."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solvers.hankel.trajectory import Array, Trajectory

_SPARE_VECTORS = 5  # beyond the rank, which makes subspace iteration converge sooner
_MAX_SWEEPS = 400
# A Gram matrix squares the singular values, so it loses those far below the largest.
_GRAM_RANGE = 1e-9


class Norm(NamedTuple):
    """The matrix norm `Σ p[i] q[j] |X[i, j]|²`, which an SVD can still minimise."""

    per_row: Array
    per_col: Array


class Projector:
    """Computes `Π_H(Π_r(H(x)))` for a sequence of series that change little.

    With a `Norm` these are the weighted projections (9) and (10) of Qi, Shen and Xiu. A thin matrix
    gets a dense SVD. Any other gets one sweep of subspace iteration per call, from the subspace of
    the call before. That is enough for majorisation: the sweep's rank-r matrix is at least as near
    to `H(x)` as the last one.

    If `damped`, each component is scaled by `1 - (σ[r + 1] / σ)²`, so that one which barely stands
    out of the noise counts for little.
    """

    def __init__(
        self, trajectory: Trajectory, rank: int, norm: Norm | None = None, damped: bool = False
    ) -> None:
        self.trajectory = trajectory
        self.rank = rank
        self.sample_weights = trajectory.convolve(*norm) if norm else trajectory.counts
        """The weight that the norm gives to each sample."""
        self.left = np.empty(0)
        """The leading left singular vectors at the last call, one to a row."""
        self.singular_values = np.empty(0)
        self._roots = Norm(np.sqrt(norm.per_row), np.sqrt(norm.per_col)) if norm else None
        self._damped = damped
        self._width = rank + _SPARE_VECTORS
        self.is_dense = min(trajectory.rows, trajectory.cols) <= 2 * self._width
        self._right = np.empty(0)
        self._right_spectra: Array | None = None

    def __call__(self, series: Array) -> Array:
        if self.is_dense:
            return self._average(*self._decompose(series))
        if self._right_spectra is None:
            return self.converge(series, tolerance=1e-2)[0]
        return self._average(*self._sweep(self._spectrum(series)))

    def converge(
        self, series: Array, tolerance: float, slope: Array | None = None
    ) -> tuple[Array, bool]:
        """Project a new series, sweeping until the subspace converges. Also say if it did.

        With a `slope` g, project `H(x)[i, j] - H(g)[i, j] / (p[i] q[j])`, which is not Hankel.
        """
        if self.is_dense:
            return self._average(*self._decompose(series, slope)), True
        spectra = self._spectrum(series), None if slope is None else self._spectrum(slope)
        projected = self._average(*self._sweep(*spectra))
        for _ in range(_MAX_SWEEPS):
            before, projected = projected, self._average(*self._sweep(*spectra))
            reach = np.linalg.norm(series - projected) * tolerance + np.linalg.norm(series) * 1e-13
            if np.linalg.norm(projected - before) <= reach:
                return projected, True
        return projected, False

    def distance(self, series: Array) -> Array:
        """Return the squared distance to rank r of `series`, which was the last one projected."""
        total = np.sum(self.sample_weights * np.abs(series) ** 2, axis=self.trajectory.axes)
        return np.asarray(np.maximum(total - np.sum(self.singular_values**2, axis=-1), 0.0))

    def _spectrum(self, series: Array) -> Array:
        trajectory = self.trajectory
        return trajectory.spectrum(trajectory.flat(series), trajectory.shape)[..., None, :]

    def _decompose(self, series: Array, slope: Array | None = None) -> tuple[Array, Array]:
        trajectory, rank = self.trajectory, self.rank
        matrix = trajectory.matrix(series)
        roots = np.outer(*self._roots) if self._roots else 1.0
        matrix = matrix * roots
        if slope is not None:
            matrix -= trajectory.matrix(slope) / roots
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        self.left, self.singular_values = left.mT[..., :rank, :], values[..., :rank]
        return (
            trajectory.spectrum(self._weigh(self.left * self._gains(values), 0), trajectory.lag),
            trajectory.spectrum(
                self._weigh(values[..., :rank, None] * right[..., :rank, :], 1), trajectory.span
            ),
        )

    def _sweep(self, spectrum: Array, slope: Array | None = None) -> tuple[Array, Array]:
        """Take `U = orth(H V)` and `B = U* H`, then rotate both to the singular vectors of `B`."""
        trajectory, rank = self.trajectory, self.rank
        if self._right_spectra is None:
            self._right = np.random.default_rng(0).standard_normal((self._width, trajectory.cols))
            self._right_spectra = trajectory.spectrum(self._weigh(self._right, 1), trajectory.span)
        image = self._weigh(
            trajectory.invert(spectrum * self._right_spectra.conj(), trajectory.lag), 0
        )
        if slope is not None:
            image = image - self._inverse_product(slope, self._right, 1)
        left = _orthonormal_rows(image)
        left_spectra = trajectory.spectrum(self._weigh(left, 0), trajectory.lag)
        right = self._weigh(trajectory.invert(spectrum * left_spectra.conj(), trajectory.span), 1)
        if slope is not None:
            right = right - self._inverse_product(slope, left, 0)
        rotation, values = _left_singular(right, rank)
        self._right = rotation.conj().mT @ right
        self._right_spectra = trajectory.spectrum(self._weigh(self._right, 1), trajectory.span)
        leading = rotation[..., :rank].mT
        self.left, self.singular_values = leading @ left, values[..., :rank]
        return _mix(leading * self._gains(values), left_spectra), self._right_spectra[..., :rank, :]

    def _gains(self, values: Array) -> Array | float:
        """Return how much of each leading component to keep."""
        if not self._damped or values.shape[-1] == self.rank:
            return 1.0
        leading = np.maximum(values[..., : self.rank, None], np.finfo(float).tiny)
        return 1 - (values[..., self.rank, None, None] / leading) ** 2

    def _inverse_product(self, spectrum: Array, vectors: Array, side: int) -> Array:
        """Multiply by `H(g)[i, j] / sqrt(p[i] q[j])`: left vectors if `side` is 0, else right."""
        trajectory, roots = self.trajectory, self._roots or (1.0, 1.0)
        shapes = trajectory.lag, trajectory.span
        spectra = trajectory.spectrum(vectors / roots[side], shapes[side])
        return trajectory.invert(spectrum * spectra.conj(), shapes[1 - side]) / roots[1 - side]

    def _average(self, left_spectra: Array, right_spectra: Array) -> Array:
        trajectory = self.trajectory
        sums = trajectory.invert((left_spectra * right_spectra).sum(axis=-2), trajectory.shape)
        return np.asarray(trajectory.unflat(sums) / self.sample_weights)

    def _weigh(self, vectors: Array, side: int) -> Array:
        return vectors * self._roots[side] if self._roots else vectors


def _mix(weights: Array, spectra: Array) -> Array:
    """Return `weights @ spectra`, in real arithmetic where the weights are real."""
    if np.iscomplexobj(weights):
        return np.asarray(weights @ spectra)
    parts = np.ascontiguousarray(spectra).view(np.float64)
    return np.ascontiguousarray(weights @ parts).view(np.complex128)


def _orthonormal_rows(rows: Array) -> Array:
    """Orthonormalise by Cholesky, several times as fast as by QR, where that is accurate.

    It is when the rows are nearly orthogonal already, as they are once the subspace is warm.
    """
    gram = rows @ rows.conj().mT
    lengths = np.sqrt(np.diagonal(gram, axis1=-2, axis2=-1).real)[..., None, :]
    if lengths.min() > 1e-100:
        with suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(np.linalg.cholesky(gram / (lengths * lengths.mT)))
            if np.abs(inverse).max() < 30:
                return np.asarray((inverse / lengths) @ rows)
    return np.asarray(np.linalg.qr(rows.mT).Q.mT)


def _left_singular(rows: Array, rank: int) -> tuple[Array, Array]:
    """Return the left singular vectors and the singular values of a wide matrix."""
    squares, vectors = np.linalg.eigh(rows @ rows.conj().mT)
    if np.all(squares[..., -rank] > _GRAM_RANGE * squares[..., -1]):
        return vectors[..., ::-1].copy(), np.sqrt(np.maximum(squares[..., ::-1], 0.0))
    vectors, values, _ = np.linalg.svd(rows, full_matrices=False)
    return vectors, values
