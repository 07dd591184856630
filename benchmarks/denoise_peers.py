"""The filters that the denoiser is compared with. Each is tuned against the clean series."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter, savgol_coeffs

from benchmarks.signals import Array


def exponential_averages(values: Array) -> Iterator[Array]:
    for factor in np.r_[np.geomspace(0.005, 0.1, 20), np.linspace(0.11, 1, 90)]:
        yield values[0] + lfilter([factor], [1, factor - 1], values - values[0])


def kalman_trends(values: Array) -> Iterator[Array]:
    """The steady-state filter of a local linear trend, for a grid of its two variances."""
    transition, observed = np.array([[1.0, 1.0], [0.0, 1.0]]), np.array([[1.0], [0.0]])
    for level, slope in product(np.geomspace(1e-4, 100, 19), np.geomspace(1e-9, 10, 16)):
        prior = solve_discrete_are(transition.T, observed, np.diag([level, slope]), 1.0)
        alpha, beta = prior[:, 0] / (prior[0, 0] + 1)
        poles = [1, alpha + beta - 2, 1 - alpha]
        yield values[0] + lfilter([alpha, beta - alpha], poles, values - values[0])


def trailing_savitzky_golay(values: Array) -> Iterator[Array]:
    for length, degree in product((3, 4, 5, 7, 9, 13, 17, 25, 33, 49, 65, 97, 129), (1, 2, 3)):
        if degree < length:
            taps = savgol_coeffs(length, degree, pos=length - 1)
            yield values[0] + lfilter(taps, 1, values - values[0])


def rolling_z_scores(values: Array, window: int) -> Array:
    """Return each value's distance from the mean of the `window` before it, in deviations."""
    before = sliding_window_view(values[:-1], window)
    scores = np.abs(values[window:] - before.mean(axis=1)) / before.std(axis=1)
    return np.concatenate([np.zeros(window), scores])
