"""Tracks two variances: the measurement noise's, and the prediction error's.

Their ratio is the share of a surprise that is noise. The noise is the floor of the spectrum. The
error's variance switches among a few regimes as in a hidden Markov model, so that a burst is
followed at once and a calm stretch is smoothed hard.
"""

import math

import numpy as np

from solvers.compiled import kernel
from solvers.online.series.state import BANDS, REGIMES, Array, Record

_SWITCH_PRIOR = np.array(
    [
        [100.0, 0.5, 0.05, 0.01],
        [1.0, 8.0, 0.5, 0.05],
        [0.3, 1.0, 4.0, 0.5],
        [0.2, 0.3, 1.0, 3.0],
    ]
)


@kernel
def start(lane: Record, noise: float, calm: float) -> None:
    lane.noise = lane.recent_band = noise
    lane.calm = lane.recent_error = lane.miss = calm
    lane.band_count = lane.calm_count = 2.0
    for band in range(BANDS):
        lane.bands[band] = noise
    lane.regimes[0] = lane.previous[0] = 0.8
    lane.regimes[1] = lane.previous[1] = 0.2


@kernel
def least_variance(lane: Record) -> float:
    """Return the variance below which differences are rounding."""
    offset = lane.origin / lane.unit if lane.unit else 0.0
    return float(1e-18 + 1e-24 * lane.level**2 + 1e-30 * offset**2)


@kernel
def expected_variance(lane: Record, T: Array) -> float:
    """Return the variance of the next error: the regimes' mean on a log scale."""
    exponent = 0.0
    for j in range(REGIMES):
        exponent += j * lane.regimes[j]
    return float(lane.calm * math.exp(math.log(T[11]) * exponent) + lane.doubt)


@kernel
def weigh_error(
    lane: Record, error: float, extra: float, decay: float, work: Array, T: Array
) -> float:
    """Learn from an error whose variance is the regime's plus `extra`; return that variance."""
    regimes, switches = lane.regimes, lane.switches
    posterior, following = work[:REGIMES], work[REGIMES : 2 * REGIMES]
    square = error * error
    widest = lane.calm * T[11] ** (REGIMES - 1)
    if square > 16 * (widest + extra):
        lane.calm *= square / (16 * widest)
        lane.calm_count = 2.0
    total = precision = calm = 0.0
    variance = lane.calm
    for j in range(REGIMES):
        inverse = 1 / max(variance + extra, 0.01 * variance)
        likelihood = math.sqrt(inverse) * math.exp(-0.5 * min(square * inverse, 200.0))
        posterior[j] = regimes[j] * likelihood
        following[j] = likelihood
        total += posterior[j]
        precision += posterior[j] * inverse
        calm += posterior[j] * square * inverse
        variance *= T[11]
    for i in range(REGIMES):
        row = 0.0
        for j in range(REGIMES):
            row += switches[i, j] + T[12] * _SWITCH_PRIOR[i, j]
        for j in range(REGIMES):
            chance = (switches[i, j] + T[12] * _SWITCH_PRIOR[i, j]) / row
            pair = lane.previous[i] * chance * following[j] / total
            switches[i, j] = (1 - 1 / T[13]) * switches[i, j] + pair + 1e-30
    for j in range(REGIMES):
        lane.previous[j] = posterior[j] / total
        regimes[j] = 0.0
    for i in range(REGIMES):
        row = 0.0
        for j in range(REGIMES):
            row += switches[i, j] + T[12] * _SWITCH_PRIOR[i, j]
        for j in range(REGIMES):
            regimes[j] += lane.previous[i] * (switches[i, j] + T[12] * _SWITCH_PRIOR[i, j]) / row

    lane.calm_count = min(lane.calm_count + 1, _memory(T[14], decay))
    observed = lane.calm * calm / total
    lane.recent_error += (observed - lane.recent_error) / 24
    if not 0.25 * lane.calm < lane.recent_error < 2.5 * lane.calm:
        lane.calm_count = min(lane.calm_count, 12.0)
    lane.calm += (observed - lane.calm) / min(lane.calm_count, 4 + T[15] * lane.seen)
    lane.calm = max(lane.calm, least_variance(lane))
    return total / precision


@kernel
def measure_noise(lane: Record, value: float, miss: float, decay: float, T: Array) -> None:
    """Update the noise from the power of the values and of the fit's misses in two bands each.

    White noise puts the same power in every band and a signal only adds to it. The bands are at
    half and at a quarter of the sampling rate.
    """
    lane.band_count = min(lane.band_count + 1, _memory(T[16], decay))
    rate = 1 / min(lane.band_count, 4 + T[17] * lane.seen)
    for band in range(BANDS):
        newest, last = (value, lane.last_values) if band < 2 else (miss, lane.last_misses)
        near, far = (last[0], last[1]) if band % 2 == 0 else (last[1], last[3])
        power = (newest - 2 * near + far) ** 2 / 6
        usual = lane.bands[band]
        power = min(power, T[18] * max(usual, 1e-3 * lane.calm))
        lane.bands[band] = max(usual + rate * (power - usual), 1e-30)
        if band == 0:
            lane.recent_band += (power - lane.recent_band) / 32 + 1e-30
    for j in range(3, 0, -1):
        lane.last_values[j], lane.last_misses[j] = lane.last_values[j - 1], lane.last_misses[j - 1]
    lane.last_values[0], lane.last_misses[0] = value, miss
    if not 0.25 * lane.bands[0] < lane.recent_band < 2.5 * lane.bands[0]:
        lane.band_count = min(lane.band_count, 16.0)
    # The least of several noisy estimates is too low, so the second band must win clearly.
    margin = 1.1 + 4 * math.sqrt(rate)
    floor = min(lane.bands[0], lane.bands[2], margin * min(lane.bands[1], lane.bands[3]))
    floor = min(floor, lane.calm)
    lane.noise = max(floor - T[19] * (lane.calm - floor), T[20] * floor, 1e-6 * lane.calm)
    lane.noise = min(lane.noise, T[21] * lane.calm)


@kernel
def _memory(longest: float, decay: float) -> float:
    return min(longest, max(1 / (1 - decay + 1e-12), 32.0))
