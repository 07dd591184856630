"""Products with a trajectory matrix, by FFT, without forming it.

The trajectory matrix of a series `x` is `H[i, j] = x[i + j]`. For a 2-D series `i` and `j` are
pairs, which makes `H` the block Hankel matrix of Shen's thesis (eq. 1.4). A product with `H` is a
correlation with `x`, and the anti-diagonal sums of `u vᵀ` are the convolution of `u` and `v`.

Vectors lie along the last axis, flattened. Leading axes are batches and broadcast.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Array = NDArray[Any]
"""Of float64, or of complex128 for a complex series."""

Shape = tuple[int, ...]


class Trajectory:
    """The map from series of one shape to matrices of `rows` by `cols`.

    >>> trajectory = Trajectory(shape=(4,), lag=(2,))
    >>> trajectory.matrix(np.array([1.0, 2.0, 3.0, 4.0]))
    array([[1., 2., 3.],
           [2., 3., 4.]])
    >>> trajectory.counts
    array([1., 2., 2., 1.])
    """

    def __init__(self, shape: Shape, lag: Shape, is_complex: bool = False) -> None:
        self.shape = shape
        self.lag = lag
        self.span = tuple(length - rows + 1 for length, rows in zip(shape, lag, strict=True))
        self.rows = math.prod(self.lag)
        self.cols = math.prod(self.span)
        self.is_complex = is_complex
        self.axes = tuple(range(-len(shape), 0))
        self._padded = tuple(_smooth_length(length) for length in shape)

    @cached_property
    def counts(self) -> Array:
        """How often each sample appears in the matrix: the length of its anti-diagonal."""
        return np.rint(self.convolve(np.ones(self.rows), np.ones(self.cols)))

    def matrix(self, series: Array) -> Array:
        """Return the matrix itself, for when it is thin enough to hold."""
        windows = sliding_window_view(series, self.span, axis=self.axes)
        batch = series.shape[: -len(self.shape)]
        return np.asarray(windows.reshape(*batch, self.rows, self.cols))

    def spectrum(self, vectors: Array, shape: Shape) -> Array:
        """Transform flat `vectors` that stand for arrays of `shape`; the result is flat too."""
        batch = vectors.shape[:-1]
        if len(shape) == 1:  # The n-dimensional entry points cost a short series a third more.
            return (np.fft.fft if self.is_complex else np.fft.rfft)(vectors, self._padded[0])
        transform = np.fft.fftn if self.is_complex else np.fft.rfftn
        spectra = transform(vectors.reshape(*batch, *shape), self._padded, self.axes)
        return spectra.reshape(*batch, -1)

    def invert(self, spectra: Array, shape: Shape) -> Array:
        """Undo `spectrum`, and keep the leading corner of `shape`, flattened."""
        batch = spectra.shape[:-1]
        if len(shape) == 1:
            full = (np.fft.ifft if self.is_complex else np.fft.irfft)(spectra, self._padded[0])
            return full[..., : shape[0]]
        transform = np.fft.ifftn if self.is_complex else np.fft.irfftn
        full = transform(spectra.reshape(*batch, self._padded[0], -1), self._padded, self.axes)
        return full[..., : shape[0], : shape[1]].reshape(*batch, -1)

    def flat(self, series: Array) -> Array:
        return series.reshape(*series.shape[: -len(self.shape)], -1)

    def unflat(self, vectors: Array) -> Array:
        return vectors.reshape(*vectors.shape[:-1], *self.shape)

    def convolve(self, per_row: Array, per_col: Array) -> Array:
        """Return the anti-diagonal sums of the outer product of two real vectors."""
        product = self.spectrum(per_row, self.lag) * self.spectrum(per_col, self.span)
        return self.unflat(self.invert(product, self.shape).real)

    def times(self, series: Array, per_col: Array) -> Array:
        """Return `H v` for a real series and a real `v`."""
        return self._correlate(series, self.spectrum(per_col, self.span), self.lag)

    def transposed_times(self, series: Array, per_row: Array) -> Array:
        """Return `Hᵀ u` for a real series and a real `u`."""
        return self._correlate(series, self.spectrum(per_row, self.lag), self.span)

    def _correlate(self, series: Array, spectrum: Array, shape: Shape) -> Array:
        product = self.spectrum(self.flat(series), self.shape) * spectrum.conj()
        return self.invert(product, shape).real


def _smooth_length(length: int) -> int:
    """Return the next length with no prime factor above 5, where FFTs are fast."""
    while pow(30, length.bit_length(), length):
        length += 1
    return length
