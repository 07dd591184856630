"""Learns from the stream what a user would otherwise set: offset, scale, range and noise level."""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined
from solvers.online.matrix.completion.factors import Quaternion
from solvers.online.matrix.completion.score import consensus, fitted, gap_of
from solvers.online.matrix.state import State
from solvers.online.matrix.store.axis import BIAS, MOOD, PER_PART
from solvers.online.matrix.store.memory import remembered

MAX_ERROR = 4.0
"""Errors are cut off at this many scales (Huber's loss), so no one value can do much harm."""
REVIEWS = (32, 256)
"""The clock readings at which `review` is due."""

_MAX_DEVIATION = 8.0
_SMALLEST_SCALE = 1e-290
_SCALE_BAND = 1.2
_PARTING_RATIO = 5.0
_JOINING_RATIO = 3.0
_LEAN_KEPT = 1 - 1 / 4096
_MOOD_RATE = 0.15
_NOISE_RATE = 1 / 128
_LEAST_CAUTION = 0.15
_MOST_CAUTION = 1.4
_LEAST_CAUTION_RATE = 0.001
_REPEAT_PENALTY = 4.0
_WILD = 10.0


def review(state: State) -> None:
    """Start a part again from its median if a wild value, among the very first, set its scale.

    Later values are cut off by the scale, but the first have nothing to be measured against.
    """
    for part, (level, values) in enumerate(
        zip(state.levels, remembered(state.memory)[2].T, strict=False)
    ):
        values = np.sort(values[~np.isnan(values)])
        centre = 0.0 if state.rules.hermitian or not len(values) else values[len(values) // 2]
        distances = np.sort(np.abs(values[values != centre] - centre))
        if not len(distances):
            continue
        spread = max(distances[3 * (len(distances) - 1) // 4], _SMALLEST_SCALE)
        if max(level["deviation"], abs(level["offset"] - centre)) > _WILD * spread:
            level["offset"], level["deviation"] = centre, spread
            level["scale"], level["per_scale"] = spread, 1 / spread
            for axis in (state.rows, state.cols):
                axis.terms[:, [BIAS + PER_PART * part, MOOD + PER_PART * part]] = 0


@inlined
def calibrate(
    state: State,
    row: int,
    col: int,
    learnt: Quaternion,
    values: NDArray[np.float64],
    at: int,
    repeated: bool,
) -> None:
    """Take in `values[at]` before any step on it, while its error is still an honest one."""
    totals, gap = state.totals[0], gap_of(state, row)
    mean = consensus(state, row, col, learnt)
    for part in range(state.rules.parts):
        value, level = values[at, part], state.levels[part]
        if np.isnan(value):
            continue
        if level.count == 0 and not state.rules.hermitian:
            level.offset = level.last = level.low = level.high = value
        level.count += 1
        # A run of one value says nothing about the unit, and rare ones must not shrink it to zero.
        if value != level.last:
            _follow_deviation(state, part, abs(value - level.offset))
        level.last = value
        if not (repeated or state.rules.hermitian):
            _follow_range(state, part, value)
        if level.scale == 0:
            continue
        standard = fitted(state, row, col, part, learnt)
        error = (value - level.offset) * level.per_scale - standard
        error = min(max(error, -MAX_ERROR), MAX_ERROR)
        # The model has been fitted to a repeated entry, so that error flatters it.
        surprise = error * error * (_REPEAT_PENALTY if repeated else 1.0)
        totals.noise += _NOISE_RATE * (min(surprise, MAX_ERROR**2) - totals.noise)
        if not (repeated or state.rules.ordered):
            _follow_caution(state, error * np.sign(learnt[part]))
        if not state.rules.hermitian:
            level.offset += _rate(level.count, max(state.rules.decay, 2e-5)) * level.scale * error
            mood = state.rows.terms[row, MOOD + PER_PART * part]
            state.moods[gap, 0] += mood * error
            state.moods[gap, 1] += mood * mood
            state.rows.terms[row, MOOD + PER_PART * part] += _MOOD_RATE * (error - mood)
            if state.rules.parts > 1:
                level.lean_error = _LEAN_KEPT * level.lean_error + (mean - standard) * error
                level.lean_square = _LEAN_KEPT * level.lean_square + (mean - standard) ** 2


@inlined
def _rate(count: float, floor: float) -> float:
    """Weigh the n-th value by n², so that a wild first one is soon forgotten."""
    return max(3 / (count + 2), floor)


@inlined
def _follow_deviation(state: State, part: int, distance: float) -> None:
    level = state.levels[part]
    # The mean distance times sqrt(pi / 2) is the standard deviation of a normal distribution.
    sample = 1.25 * distance
    if level.deviations > 0:
        sample = min(sample, _MAX_DEVIATION * level.scale)
    level.deviations += 1
    level.deviation += _rate(level.deviations, 2e-4) * (sample - level.deviation)
    _set_scales(state)


@inlined
def _set_scales(state: State) -> None:
    """Give the parts one scale, which keeps a quaternion matrix's rank, unless their units differ.

    A part that varies far less than the widest would be lost under that scale, and gets its own.
    """
    totals, widest = state.totals[0], 0.0
    for part in range(state.rules.parts):
        widest = max(widest, state.levels[part].deviation)
    before, totals.scale = totals.scale, _settled(totals.scale, widest)
    for part in range(state.rules.parts):
        level = state.levels[part]
        ratio = _PARTING_RATIO if level.scale == before else _JOINING_RATIO
        apart = ratio * level.deviation < widest and not state.rules.hermitian
        scale = _settled(level.scale, level.deviation) if apart else totals.scale
        if scale != level.scale:
            level.scale, level.per_scale = scale, 1 / scale if scale else 0.0


@inlined
def _settled(scale: float, deviation: float) -> float:
    """Move in jumps: a scale that moved with every entry would keep an exact fit from settling."""
    if deviation <= scale * _SCALE_BAND and scale <= deviation * _SCALE_BAND:
        return scale
    return max(deviation, _SMALLEST_SCALE)


@inlined
def _follow_caution(state: State, agreement: float) -> None:
    """Shrink less while errors have the sign of u v*, which is then too small; more if not."""
    totals = state.totals[0]
    rate = max(20 / (totals.clock + 500), _LEAST_CAUTION_RATE)
    caution = totals.caution * (1 - rate * agreement)
    totals.caution = min(max(caution, _LEAST_CAUTION), _MOST_CAUTION)


@inlined
def _follow_range(state: State, part: int, value: float) -> None:
    level = state.levels[part]
    if value < level.low:
        level.low, level.lows = value, 0
    if value > level.high:
        level.high, level.highs = value, 0
    level.lows += value == level.low
    level.highs += value == level.high
