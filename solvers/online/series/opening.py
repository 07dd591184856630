"""The start of a lane, until it has a scale.

The first few values pass through, and give the origin and the unit by medians, so that a wild one
does no lasting harm. A lane that has only been constant waits for its first change.
"""

import numpy as np

from solvers.jit import subroutine
from solvers.online.series.blend import PULLS
from solvers.online.series.dense import copy, fill
from solvers.online.series.state import (
    ESTIMATE,
    OPENING,
    PREDICTED,
    SCORE,
    SPREAD,
    Array,
    Record,
    State,
)

_WILD = 50
"""An opening value this many units from the median is an outlier."""


@subroutine
def take(state: State, index: int, value: float, out: Array) -> bool:
    """Handle a sample of a lane without a scale, or else say that the lane is now ready for it."""
    lane, at = state.lanes[index], state.head.held
    present = state.weights[index, at] > 0
    flat = lane.seen > OPENING or (lane.seen == OPENING and not present)
    if flat and present and value != lane.origin:
        _start(lane, abs(value - lane.origin), 1e-4, 2e-4)
        return True
    if flat:
        out[PREDICTED], out[SPREAD] = lane.origin, 0.0
        out[SCORE] = 0.0 if present else np.nan
    elif present:
        lane.opening[int(lane.seen) - 1] = lane.origin = value
    out[ESTIMATE] = lane.origin if lane.seen else np.nan
    state.fit[index, at] = state.doubts[index, at] = 0.0
    if lane.seen == OPENING and not flat:
        _choose_scale(state, index)
    return False


@subroutine
def restart(state: State, index: int, value: float, out: Array) -> None:
    """Start a lane afresh from `value`, since its scale has changed out of all proportion."""
    lane, at = state.lanes[index], state.head.held
    weight = lane.usual_weight
    fill(state.lanes[index : index + 1].view(np.float64), 0.0)
    for i in range(at + 1):
        state.weights[index, i] = -abs(state.weights[index, i])
        state.fit[index, i] = state.doubts[index, i] = state.errors[index, i] = 0.0
        state.origins[index, i] = state.estimates[index, i]
    state.weights[index, at] = 1.0
    lane.seen, lane.usual_weight = 1.0, weight
    lane.opening[0] = lane.origin = out[ESTIMATE] = value


@subroutine
def _start(lane: Record, unit: float, noise: float, calm: float) -> None:
    lane.unit = min(max(unit, 1e-300), 1e300)
    lane.noise = lane.floor = lane.recent_band = noise
    lane.calm = lane.recent_error = lane.miss = calm
    lane.band_count = lane.calm_count = 2.0
    lane.width = lane.inflation = 1.0
    fill(lane.bands[:], noise)
    fill(lane.tones[:], calm)
    lane.regimes[0] = lane.previous[0] = 0.8
    lane.regimes[1] = lane.previous[1] = 0.2


@subroutine
def _median(values: Array) -> float:
    """Return the lower median, and leave `values` sorted."""
    for i in range(len(values)):
        for j in range(i, 0, -1):
            if values[j] < values[j - 1]:
                values[j], values[j - 1] = values[j - 1], values[j]
    return float(values[(len(values) - 1) // 2])


@subroutine
def _choose_scale(state: State, index: int) -> None:
    lane = state.lanes[index]
    opening, work = lane.opening[:], lane.features[:OPENING]
    copy(work, opening)
    lane.origin = _median(work)
    for i in range(OPENING):
        work[i] = abs(opening[i] - lane.origin)
    unit = _median(work) or work[OPENING - 2] or work[OPENING - 1]
    if unit == 0:
        return
    for i in range(OPENING):
        value = (opening[i] - lane.origin) / unit
        work[i] = value if abs(value) < _WILD else 0.0
    steps = bends = 0.0
    for i in range(1, OPENING):
        steps += (work[i] - work[i - 1]) ** 2 / (OPENING - 1)
        lane.last_values[OPENING - 1 - i] = lane.last_misses[OPENING - 1 - i] = work[i]
        if i > 1:
            bends += (work[i] - 2 * work[i - 1] + work[i - 2]) ** 2 / (6 * (OPENING - 2))
    _start(lane, unit, max(bends, 1e-12), max(steps, 2 * bends, 0.25))
    lane.level = work[OPENING - 1]
    fill(lane.averages[:PULLS], lane.level)
    for i in range(state.head.held + 1):
        state.origins[index, i] = lane.origin
        if state.weights[index, i] > 0:
            value = (state.values[index, i] - lane.origin) / lane.unit
            if abs(value) < _WILD:
                state.fit[index, i] = value
            else:
                state.weights[index, i] *= -1
