"""The first samples of a channel, until it has a scale.

The first few values pass through, and give the origin and the unit by medians, so that a wild one
does no lasting harm. A channel that has only been constant waits for its first change.
"""

from typing import Any

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import subroutine
from solvers.online.series.dense import copy, fill
from solvers.online.series.outputs import ESTIMATE, LOWER, PREDICTED, SCORE, UPPER
from solvers.online.series.predictor.features import RESIDUALS
from solvers.online.series.types import Array, Channel, State

LENGTH = 5  # the fewest values whose median survives two wild ones
_WILD = 50  # units from the median; the unit of five values is too rough for a tighter limit
_LEAST_VARIANCE = 0.25  # five values can lie on a line by chance
_FLAT_NOISE, _FLAT_VARIANCE = 1e-4, 2e-4  # a constant's first change is far beyond its noise
_FIRST_REGIMES = 0.8, 0.2  # mostly calm, but ready for a burst


class Scale(Fields):
    """Kernels work on (value - origin) / unit."""

    origin = 0.0
    unit = 0.0  # 0 during the warm-up
    seen = 0.0  # values that were not missing
    first_values = array(LENGTH)
    usual_weight = 0.0


@subroutine
def take(state: State, index: int, value: float, out: Array, scratch: Array) -> bool:
    """Pass a sample through during the warm-up; return True instead if the filter can take it."""
    channel, at = state.channels[index], state.head.held
    present = state.weights[index, at] > 0
    flat = channel.seen > LENGTH or (channel.seen == LENGTH and not present)
    if flat and present and value != channel.origin:
        _start(channel, abs(value - channel.origin), _FLAT_NOISE, _FLAT_VARIANCE)
        return True
    if flat:
        out[PREDICTED] = out[LOWER] = out[UPPER] = channel.origin
        out[SCORE] = 0.0 if present else np.nan
    elif present:
        channel.first_values[int(channel.seen) - 1] = channel.origin = value
    out[ESTIMATE] = channel.origin if channel.seen else np.nan
    state.fit[index, at] = state.variances[index, at] = 0.0
    if channel.seen == LENGTH and not flat:
        _choose_scale(state, index, scratch[:LENGTH])
    return False


@subroutine
def revise(state: State, index: int, at: int, is_new: bool, scratch: Array) -> None:
    """Take account of a value that was filled in or changed at position `at` of the buffers."""
    channel, first = state.channels[index], state.channels[index].first_values
    channel.seen += is_new
    if channel.seen > LENGTH or (channel.seen == LENGTH and not is_new):
        return
    place = int(channel.seen) - 1
    for later in range(at + 1, state.head.held):
        if state.weights[index, later] > 0:
            first[place] = first[place - 1] if is_new else first[place]
            place -= 1
    first[place] = state.values[index, at]
    channel.origin = first[int(channel.seen) - 1]
    if channel.seen == LENGTH:
        _choose_scale(state, index, scratch[:LENGTH])


@subroutine
def restart(state: State, index: int, value: float, out: Array, new: Any) -> None:
    """Start a channel again from `value`, as `new[0]`: its scale has changed beyond recovery."""
    channel, at = state.channels[index], state.head.held
    weight, watched = channel.usual_weight, (channel.watch_origin, channel.watch_unit)
    state.channels[index] = new[0]
    channel.watch_origin, channel.watch_unit = watched
    for i in range(at + 1):
        state.weights[index, i] = -abs(state.weights[index, i])
        state.fit[index, i] = state.variances[index, i] = state.errors[index, i] = 0.0
        state.origins[index, i] = state.estimates[index, i]
    state.weights[index, at] = 1.0
    channel.seen, channel.usual_weight = 1.0, weight
    channel.first_values[0] = channel.origin = out[ESTIMATE] = value


@subroutine
def _start(channel: Channel, unit: float, noise: float, variance: float) -> None:
    channel.unit = min(max(unit, 1e-300), 1e300)
    channel.noise = channel.floor = channel.recent_power = noise
    channel.base_variance = channel.recent_variance = channel.fit_error = variance
    channel.power_count = channel.base_count = 2.0
    channel.band_width = channel.inflation = 1.0
    fill(channel.broad_powers[:], noise)
    fill(channel.narrow_powers[:], variance)
    for j, chance in enumerate(_FIRST_REGIMES):
        channel.regimes[j] = channel.last_regimes[j] = chance


@subroutine
def _median(values: Array) -> float:
    """Return the lower median, and leave `values` sorted."""
    for i in range(len(values)):
        for j in range(i, 0, -1):
            if values[j] < values[j - 1]:
                values[j], values[j - 1] = values[j - 1], values[j]
    return float(values[(len(values) - 1) // 2])


@subroutine
def _choose_scale(state: State, index: int, work: Array) -> None:
    channel = state.channels[index]
    first = channel.first_values[:]
    copy(work, first)
    channel.origin = _median(work)
    for i in range(LENGTH):
        work[i] = abs(first[i] - channel.origin)
    unit = _median(work) or work[LENGTH - 2] or work[LENGTH - 1]
    if unit == 0:
        return
    for i in range(LENGTH):
        value = (first[i] - channel.origin) / unit
        work[i] = value if abs(value) < _WILD else 0.0
    steps = bends = 0.0
    for i in range(1, LENGTH):
        steps += (work[i] - work[i - 1]) ** 2 / (LENGTH - 1)
        channel.last_values[LENGTH - 1 - i] = channel.last_misses[LENGTH - 1 - i] = work[i]
        if i > 1:
            bends += (work[i] - 2 * work[i - 1] + work[i - 2]) ** 2 / (6 * (LENGTH - 2))
    _start(channel, unit, max(bends, 1e-12), max(steps, 2 * bends, _LEAST_VARIANCE))
    channel.predictor.level = work[LENGTH - 1]
    fill(channel.predictor.averages[:RESIDUALS], channel.predictor.level)
    for i in range(state.head.held + 1):
        state.origins[index, i] = channel.origin
        if state.weights[index, i] > 0:
            value = (state.values[index, i] - channel.origin) / channel.unit
            if abs(value) < _WILD:
                state.fit[index, i] = value
            else:
                state.weights[index, i] *= -1
