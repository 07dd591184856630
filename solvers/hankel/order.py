"""Chooses a rank from the data."""

import numpy as np

from solvers.hankel.projection import Projector
from solvers.hankel.trajectory import Array, Trajectory

_MAX_RANK = 64
# Low enough to admit noise now and then, which costs less than a missed wave does.
_PEAKS = 0.7  # c, in `choose_rank`


def choose_rank(data: Array, observed: Array, trajectory: Trajectory) -> int:
    """Count the singular values that stand above those of the noise alone.

    The noise variance `σ²` comes from the floor of the periodogram. A Hankel matrix of white noise
    has singular values up to about `σ (sqrt(K) + c sqrt(L log L))`, for `L` rows and `K ≥ L`
    columns: it is nearly circulant, so they follow the peaks of a periodogram.
    """
    short, long = sorted((trajectory.rows, trajectory.cols))
    limit = max(1, min(_MAX_RANK, short // 2, int(observed.sum()) // 4))
    projector = Projector(trajectory, limit)
    projector.converge(data, tolerance=1e-2)
    values = projector.singular_values
    reach = np.sqrt(long) + _PEAKS * np.sqrt(short * np.log(short))
    edge = np.sqrt(noise_variance(data, observed)) * reach
    rounding = 1e-9 * data.std() * np.sqrt(short * long) + 1e-13 * values[0]
    return max(1, int(np.sum(values > max(edge, rounding))))


def noise_variance(data: Array, observed: Array) -> float:
    """Estimate the variance of white noise from the median of a tapered periodogram."""
    rows = np.atleast_2d(data - data.mean())
    taper = np.blackman(rows.shape[-1] + 2)[1:-1]
    power = np.abs(np.fft.fft(rows * taper)) ** 2 / np.sum(taper**2)
    return float(np.median(power) / np.log(2) / observed.mean())
