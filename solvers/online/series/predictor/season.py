"""Finds the period after which a series repeats, and recalls the series one period ago.

A sharp daily or weekly shape takes more harmonics than a low rank holds, and a lag longer than
the trajectory matrix has rows. What happened a period ago carries all of them at once.
"""

import math

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined, subroutine
from solvers.online.series.noise.regimes import memory
from solvers.online.series.predictor.features import RECENT_LEVEL, PeriodAgo
from solvers.online.series.types import Channel, Head, Singles, State

_SHORTEST = 4  # the fit and the averages already cover shorter periods
_MEMORY = 2000.0  # samples: about four windows, so that even the longest lag repeats
_RESIDUAL_SHARE = 0.125  # lets a sharp shape show while the estimate still smooths it away
_POWER_MEMORY = 100.0  # scaling by the recent power makes quiet and loud stretches count alike
_CLIP = 3.0  # deviations, so that two chance spikes make no period
_LEAST_CORRELATION, _LEAST_DEVIATIONS = 0.05, 8  # hundreds of lags are tried, so chance gets far
_DIED_AWAY = 0.1  # until the correlation has been below this, it shows smoothness, not repetition
_LEAST_OVERLAP = 0.7  # bounds the allowance made for a long lag, which has had fewer pairs
_BASE_COST = 0.05  # keeps the next two at work among periods that explain nearly everything
_LENGTH_COST, _SWITCH_COST = 0.2, 1.05  # among equals the shorter wins, and the one in use stays


class Season(Fields):
    period = 0  # in samples; 0 without one
    departure_power = 0.0  # the recent mean square


class Buffers(Fields):
    autocorrelation = array("channels", "window", of=np.float32(0))  # from the longest lag to 0


@subroutine
def note_departure(channel: Channel, estimate: float, residual: float, departures: Singles) -> None:
    """End `departures` with a sample's distance from the recent average, scaled and clipped."""
    departure = estimate + _RESIDUAL_SHARE * residual - channel.predictor.averages[RECENT_LEVEL]
    power = channel.departure_power
    power += (departure * departure - power) / min(channel.seen, _POWER_MEMORY)
    channel.departure_power = power = max(power, 1e-100)
    departure = min(max(departure / math.sqrt(power), -_CLIP), _CLIP)
    departures[-1] = departure if abs(departure) > 1e-6 else 0.0


@subroutine
def correlate_newest(departures: Singles, autocorrelation: Singles) -> None:
    """Add the products of the last departure with each earlier one to the autocorrelation."""
    reach, newest = min(len(departures), len(autocorrelation)), departures[-1]
    earlier, sums = departures[-reach:], autocorrelation[-reach:]
    for i in range(reach):
        sums[i] += newest * earlier[i]


@subroutine
def choose_period(head: Head, season: Season, autocorrelation: Singles) -> None:
    """Take the lag that explains most, if any stands out, and fade the autocorrelation."""
    last, span = len(autocorrelation) - 1, memory(_MEMORY, head.decay)
    power = autocorrelation[last]
    needed = _LEAST_CORRELATION * power + _LEAST_DEVIATIONS * math.sqrt(power)
    pairs = span * math.expm1(min(head.count / span, 50.0))
    best, least, fallen = 0, math.inf, False
    for lag in range(1, last - 1):
        product = autocorrelation[last - lag]
        fallen = fallen or product < _DIED_AWAY * power
        if fallen and product > needed and lag >= _SHORTEST:
            explained = product / (power * max(1 - lag / pairs, _LEAST_OVERLAP))
            cost = (max(1 - explained, 0.0) + _BASE_COST) * (1 + _LENGTH_COST * lag / last)
            cost *= 1.0 if lag == season.period else _SWITCH_COST
            if cost < least:
                best, least = lag, cost
    season.period = best
    keep = (1 - 1 / span) ** head.since_refit
    for i in range(len(autocorrelation)):
        autocorrelation[i] = keep * autocorrelation[i] if abs(autocorrelation[i]) > 1e-20 else 0.0


@inlined
def period_ago(state: State, index: int, last: int) -> PeriodAgo:
    """Recall a channel one period before the sample at position `last` of its buffers."""
    channel = state.channels[index]
    if not (channel.period and channel.unit):
        return False, 0.0, 0.0, 0.0
    at = last - channel.period
    before, then = scaled(state, index, at), scaled(state, index, at + 1)
    return True, before, then, scaled(state, index, at + 2)


@inlined
def scaled(state: State, index: int, at: int) -> float:
    """Return a past estimate in the channel's scale; 0 from before its first value."""
    estimate, unit = state.estimates[index, at], state.channels[index].unit
    return 0.0 if math.isnan(estimate) else float((estimate - state.origins[index, at]) / unit)
