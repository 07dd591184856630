"""Estimates the variance of the measurement noise as the floor of the spectrum.

White noise puts the same power at every frequency, and a signal only adds to it. The floor is read
from a few broad *bands*, which settle quickly, and from narrow *tones*, which find the quiet places
of a crowded spectrum.
"""

import math

import numpy as np

from solvers.jit import subroutine
from solvers.online.series.regimes import memory
from solvers.online.series.state import BANDS, TAPS, TONES, Array, Record

_MEMORY = 2000.0


def _tone_filters() -> Array:
    """Return pairs of narrow filters that are blind to a parabola and pass white noise whole."""
    position = np.arange(TAPS) - (TAPS - 1) / 2
    taper = np.cos(np.pi * position / (TAPS + 1)) ** 2
    angles = np.pi * np.linspace(0.3, 0.92, TONES)[:, None] * position
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    powers = position ** np.arange(3)[:, None]
    trends = (waves * taper) @ powers.T @ np.linalg.inv(powers * taper @ powers.T) @ powers
    filters = (waves - trends) * taper
    # Rounded, so that the result does not depend on the machine's BLAS.
    return np.asarray(np.round(filters / np.linalg.norm(filters, axis=(1, 2), keepdims=True), 9))


_FILTERS = _tone_filters()


@subroutine
def measure(lane: Record, value: float, miss: float, decay: float) -> None:
    """Update the noise from a value and from its distance to the fit's continuation."""
    for last, newest in ((lane.last_values, value), (lane.last_misses, miss)):
        for j in range(TAPS - 1, 0, -1):
            last[j] = last[j - 1]
        last[0] = newest
    lane.band_count = min(lane.band_count + 1, memory(_MEMORY, decay))
    rate = 1 / min(lane.band_count, 4 + 0.5 * lane.seen)
    floor = min(_quietest_band(lane, rate), _quietest_tone(lane, rate))
    if not 0.25 * lane.bands[0] < lane.recent_band < 2.5 * lane.bands[0]:
        lane.band_count = min(lane.band_count, 16.0)
    # No prediction beats the noise. Without this, louder noise would pass for one long burst.
    lane.calm = max(lane.calm, 0.9 * min(floor, lane.recent_band))
    lane.floor = floor = min(floor, lane.calm)
    # A signal that is hard to predict also lifts the floor.
    noise = max(floor - 0.3 * (lane.calm - floor), 0.5 * floor, 1e-6 * lane.calm)
    lane.noise = min(noise, 0.97 * lane.calm)


@subroutine
def of_weight(lane: Record, weight: float) -> float:
    """Return the noise variance of a sample with this relative weight."""
    if weight >= 1:
        return float(lane.noise / weight)
    return float(lane.noise + max(lane.floor, lane.noise) * (1 / weight - 1))


@subroutine
def _quietest_band(lane: Record, rate: float) -> float:
    """Track the values' and the misses' power at half and at a quarter of the sampling rate."""
    bands = lane.bands
    for band in range(BANDS):
        last, stride = lane.last_values if band < 2 else lane.last_misses, 1 + band % 2
        power = (last[0] - 2 * last[stride] + last[2 * stride]) ** 2 / 6
        power = min(power, 30 * max(bands[band], 1e-3 * lane.calm))
        bands[band] = max(bands[band] + rate * (power - bands[band]), 1e-30)
        if band == 0:
            lane.recent_band += (power - lane.recent_band) / 32 + 1e-30
    return float(min(bands[0], bands[2], _margin(rate) * min(bands[1], bands[3])))


@subroutine
def _quietest_tone(lane: Record, rate: float) -> float:
    quietest, last = math.inf, lane.last_values
    for tone in range(TONES):
        cosine = sine = 0.0
        for j in range(TAPS):
            cosine += _FILTERS[tone, 0, j] * (last[j] - last[0])
            sine += _FILTERS[tone, 1, j] * (last[j] - last[0])
        usual = lane.tones[tone]
        if lane.seen > TAPS:
            power = min(cosine * cosine + sine * sine, 10 * max(usual, 1e-3 * lane.calm))
            lane.tones[tone] = max(usual + rate * (power - usual), 1e-30)
        quietest = min(quietest, usual)
    return _margin(rate) * quietest


@subroutine
def _margin(rate: float) -> float:
    """The least of several noisy averages is too low, so a further one must win by this factor."""
    return 1.07 + 4 * math.sqrt(rate)
