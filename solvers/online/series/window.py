"""The sliding window: the samples held, and what is known of them as a whole."""

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined, subroutine
from solvers.online.series.dense import copy
from solvers.online.series.types import Channel, State

_RANGE_MARGIN = 0.5  # of the range, by which a prediction may leave it: a recurrence can diverge
_TREND_MARGIN = 2  # times the slope, so that a trend which steepens can still be followed


class Counters(Fields):
    count = 0  # samples seen
    held = 0  # samples in the buffers
    since_refit = 0


class Statistics(Fields):
    """Of a channel's window as of the last refit. `low` and `high` include the later samples."""

    centre = 0.0
    power = 0.0  # the variance
    slope = 0.0
    low = 0.0
    high = 0.0


class Buffers(Fields):
    """A row for each channel, oldest sample first. `slide` moves them all."""

    values = array("channels", "capacity")  # as given
    estimates = array("channels", "capacity")  # as published
    origins = array("channels", "capacity")  # the channel's origin when each sample came
    fit = array("channels", "capacity")
    # Relative to the usual weight; 0 when missing, and negated for an outlier.
    weights = array("channels", "capacity", of=np.float32(0))
    variances = array("channels", "capacity", of=np.float32(0))  # of the estimates, over the noise
    errors = array("channels", "capacity", of=np.float32(0))  # of the predictions; 0 when missing
    departures = array("channels", "capacity", of=np.float32(0))  # from the recent average


@subroutine
def slide(state: State) -> None:
    """Drop the samples that have left the window."""
    head = state.head
    excess = head.held - head.window
    if excess <= 0:
        return
    head.held = head.window
    for index in range(head.channels):
        for doubles in (state.values, state.origins, state.fit, state.estimates):
            copy(doubles[index, : head.held], doubles[index, excess:])
        for singles in (state.weights, state.variances, state.errors, state.departures):
            copy(singles[index, : head.held], singles[index, excess:])


@subroutine
def measure(state: State, index: int) -> None:
    """Renew a channel's `Statistics`. The fit stands in for missing values and outliers."""
    channel, count = state.channels[index], state.head.held
    values, origins = state.values[index], state.origins[index]
    weights, fit = state.weights[index], state.fit[index]
    scale = 1 / channel.unit if channel.unit else 0.0
    low = high = level = channel.predictor.level
    total = tapered = plain = squares = moment = 0.0
    for i in range(count):
        value = (values[i] - origins[i]) * scale if weights[i] > 0 else fit[i]
        if weights[i] > 0:
            low, high = min(low, value), max(high, value)
        value -= level
        position = (2 * i + 1) * (1 / count) - 1
        # A plain mean would leak part of each oscillation into a constant, which costs a rank.
        taper = (1 - position * position) ** 2
        total += taper
        tapered += taper * value
        plain += value
        squares += value * value
        moment += position * value
    channel.centre = level + tapered / total
    channel.power = max(squares / count - (plain / count) ** 2, 0.0)
    channel.slope = 6 * moment / (count * count)
    channel.low, channel.high = low, high


@inlined
def limits(channel: Channel, steps: float, move: float) -> tuple[float, float]:
    """Return the bounds of a prediction `steps` ahead.

    They are the window's range, widened by its trend and by the baseline's `move` until then.
    """
    span = channel.high - channel.low
    margin = _RANGE_MARGIN * span + _TREND_MARGIN * steps * abs(channel.slope)
    return channel.low - margin + min(move, 0.0), channel.high + margin + max(move, 0.0)
