"""Estimates the variance of the measurement noise as the floor of the spectrum.

White noise puts the same power at every frequency, and a signal only adds to it. The floor is read
from a few broad filters, which settle quickly, and from narrow ones, which find the quiet places
of a crowded spectrum.
"""

import math

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import subroutine
from solvers.online.series.noise.regimes import is_consistent, memory
from solvers.online.series.types import Array, Channel

_BROAD, _NARROW, _TAPS = 4, 6, 16  # the narrow filters about cover their range at this length
_LOWEST, _HIGHEST = 0.3, 0.92  # that range, over the Nyquist frequency; signals lie lower
_MEMORY = 2000.0  # samples, which gives the noise variance to a few per cent
_RECENT, _AFTER_CHANGE = 32, 16.0  # samples that show a change of the noise, and are kept then
_YOUNG_SPAN, _YOUNG_SHARE = 4, 0.5  # a young average forgets its poor start
_BROAD_CLIP, _NARROW_CLIP = 30, 10  # times the usual power; white noise all but never gives more
_LEAST_MARGIN, _MARGIN_DEVIATIONS = 1.07, 4  # the least of several noisy averages is too low
_LEAST_ERROR = 0.9  # no prediction beats the noise, or louder noise would pass for one long burst
_LEAKAGE, _LEAST_SHARE = 0.3, 0.5  # a signal that is hard to predict also lifts the floor
_MOST_SHARE = 0.97  # of the error variance, so that a value always moves its estimate a little


class Noise(Fields):
    noise = 0.0  # its variance: the part of `floor` that is surely no signal
    floor = 0.0
    broad_powers = array(_BROAD)
    narrow_powers = array(_NARROW)
    power_count = 0.0  # how many samples those average
    recent_power = 0.0  # of the first broad filter
    last_values = array(_TAPS)  # newest first
    last_misses = array(_TAPS)


def _narrow_filters() -> Array:
    """Return pairs of narrow filters that are blind to a parabola and pass white noise whole."""
    position = np.arange(_TAPS) - (_TAPS - 1) / 2
    taper = np.cos(np.pi * position / (_TAPS + 1)) ** 2
    angles = np.pi * np.linspace(_LOWEST, _HIGHEST, _NARROW)[:, None] * position
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    powers = position ** np.arange(3)[:, None]
    trends = (waves * taper) @ powers.T @ np.linalg.inv(powers * taper @ powers.T) @ powers
    filters = (waves - trends) * taper
    # Rounded, so that the result does not depend on the machine's BLAS.
    return np.asarray(np.round(filters / np.linalg.norm(filters, axis=(1, 2), keepdims=True), 9))


_FILTERS = _narrow_filters()


@subroutine
def measure(channel: Channel, value: float, miss: float, decay: float) -> None:
    """Update the noise from a value and from its distance to the fit's continuation."""
    for last, newest in ((channel.last_values, value), (channel.last_misses, miss)):
        for j in range(_TAPS - 1, 0, -1):
            last[j] = last[j - 1]
        last[0] = newest
    channel.power_count = min(channel.power_count + 1, memory(_MEMORY, decay))
    rate = 1 / min(channel.power_count, _YOUNG_SPAN + _YOUNG_SHARE * channel.seen)
    floor = min(_quietest_broad(channel, rate), _quietest_narrow(channel, rate))
    if not is_consistent(channel.recent_power, channel.broad_powers[0]):
        channel.power_count = min(channel.power_count, _AFTER_CHANGE)
    least = _LEAST_ERROR * min(floor, channel.recent_power)
    channel.base_variance = variance = max(channel.base_variance, least)
    channel.floor = floor = min(floor, variance)
    noise = max(floor - _LEAKAGE * (variance - floor), _LEAST_SHARE * floor, 1e-6 * variance)
    channel.noise = min(noise, _MOST_SHARE * variance)


@subroutine
def noise_of(channel: Noise, weight: float) -> float:
    """Return the noise variance of a sample with this relative weight."""
    if weight >= 1:
        return channel.noise / weight
    return channel.noise + max(channel.floor, channel.noise) * (1 / weight - 1)


@subroutine
def _quietest_broad(channel: Channel, rate: float) -> float:
    """Track the values' and the misses' power at half and at a quarter of the sampling rate."""
    powers = channel.broad_powers
    for k in range(_BROAD):
        last, stride = channel.last_values if k < 2 else channel.last_misses, 1 + k % 2
        power = (last[0] - 2 * last[stride] + last[2 * stride]) ** 2 / 6
        power = min(power, _BROAD_CLIP * max(powers[k], 1e-3 * channel.base_variance))
        powers[k] = max(powers[k] + rate * (power - powers[k]), 1e-30)
        if k == 0:
            channel.recent_power += (power - channel.recent_power) / _RECENT + 1e-30
    return float(min(powers[0], powers[2], _margin(rate) * min(powers[1], powers[3])))


@subroutine
def _quietest_narrow(channel: Channel, rate: float) -> float:
    quietest, last = math.inf, channel.last_values
    for k in range(_NARROW):
        cosine = sine = 0.0
        for j in range(_TAPS):
            cosine += _FILTERS[k, 0, j] * (last[j] - last[0])
            sine += _FILTERS[k, 1, j] * (last[j] - last[0])
        usual = channel.narrow_powers[k]
        if channel.seen > _TAPS:
            most = _NARROW_CLIP * max(usual, 1e-3 * channel.base_variance)
            power = min(cosine * cosine + sine * sine, most)
            channel.narrow_powers[k] = max(usual + rate * (power - usual), 1e-30)
        quietest = min(quietest, usual)
    return _margin(rate) * quietest


@subroutine
def _margin(rate: float) -> float:
    """Return the factor by which a further filter must be quieter than the first to count."""
    return _LEAST_MARGIN + _MARGIN_DEVIATIONS * math.sqrt(rate)
