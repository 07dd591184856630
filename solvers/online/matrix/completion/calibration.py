"""Learns from the stream what a user would otherwise set: offset, scale, range and noise level."""

import numpy as np

from solvers.jit import inlined
from solvers.online.matrix.completion.factors import Quaternion
from solvers.online.matrix.completion.score import mean_score, pause_of, score
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.store.axis import BIAS, PER_PART, RESIDUAL
from solvers.online.matrix.store.memory import Values, remembered

MAX_ERROR = 4.0  # in scales: errors are clipped (Huber's loss), so no one value does much harm
SCALE_CHECKS = (32, 256)  # entries after which `reset_wild_scales` runs, while little can be lost

_WILD = 10.0  # a scale or offset that is off by this many robust spreads came from a wild value
_MAX_DEVIATION = 8.0  # in scales: the most that one value counts for, so outliers barely widen it
_MEAN_TO_DEVIATION = 1.25  # sqrt(pi / 2): a normal's standard deviation over its mean distance
_SMALLEST_SCALE = 1e-290  # its inverse must be finite
_SCALE_BAND = 1.2  # the scale jumps once the deviation is off by this factor
_PARTING_RATIO = 5.0  # a part this much narrower than the widest gets a scale of its own
_JOINING_RATIO = 3.0  # and gives it up at this lower ratio, so that it does not flip to and fro
_REPEAT_PENALTY = 4.0  # the model was fitted to a repeated entry, so that error flatters it
_LEAST_GAIN, _MOST_GAIN = 0.15, 1.4  # tuned: less shrinkage fits noise, more hides real patterns

# The rates of running means were tuned: a higher one follows change sooner, and is noisier.
_RESIDUAL_RATE = 0.15  # a row's last several entries
_NOISE_RATE = 1 / 128
_POOLING_KEPT = 1 - 1 / 4096
_LEAST_OFFSET_RATE, _LEAST_DEVIATION_RATE, _LEAST_GAIN_RATE = 2e-5, 2e-4, 0.001
_GAIN_RATE, _GAIN_DELAY = 20, 500  # the gain moves at rate / (entries + delay): fast at first


def reset_wild_scales(state: State) -> None:
    """Start a part again from its median if a wild value, among the very first, set its scale.

    Later values are clipped by the scale, but the first have nothing to be measured against.
    """
    for part, given in enumerate(remembered(state.memory)[2].T):
        stats, values = state.stats.by_part[part], np.sort(given[~np.isnan(given)])
        centre = 0.0 if state.config.hermitian or not len(values) else values[len(values) // 2]
        distances = np.sort(np.abs(values[values != centre] - centre))
        if not len(distances):
            continue
        spread = max(distances[3 * (len(distances) - 1) // 4], _SMALLEST_SCALE)
        if max(stats["deviation"], abs(stats["offset"] - centre)) > _WILD * spread:
            stats["offset"], stats["deviation"] = centre, spread
            stats["scale"], stats["per_scale"] = spread, 1 / spread
            for axis in (state.rows, state.cols):
                axis.terms[:, [BIAS + PER_PART * part, RESIDUAL + PER_PART * part]] = 0


@inlined
def calibrate(
    state: State, row: int, col: int, uv: Quaternion, values: Values, at: int, repeated: bool
) -> None:
    """Update the statistics with `values[at]`, before any step on it has shrunk its error."""
    overall, pause = state.stats.overall[0], pause_of(state, row)
    mean = mean_score(state, row, col, uv)
    for part in range(state.config.parts):
        value, stats = values[at, part], state.stats.by_part[part]
        if np.isnan(value):
            continue
        if stats.count == 0 and not state.config.hermitian:
            stats.offset = stats.last = stats.low = stats.high = value
        stats.count += 1
        # Repeats of one value are skipped, or a nearly constant stream would get a scale of zero.
        if value != stats.last:
            _follow_deviation(state, part, abs(value - stats.offset))
        stats.last = value
        if not (repeated or state.config.hermitian):
            _follow_range(state, part, value)
        if stats.scale == 0:
            continue
        fitted = score(state, row, col, part, uv[part])
        error = (value - stats.offset) * stats.per_scale - fitted
        error = min(max(error, -MAX_ERROR), MAX_ERROR)
        surprise = error * error * (_REPEAT_PENALTY if repeated else 1.0)
        overall.noise += _NOISE_RATE * (min(surprise, MAX_ERROR**2) - overall.noise)
        if not (repeated or state.config.ordered):
            _follow_gain(state, error * np.sign(uv[part]))
        if not state.config.hermitian:
            rate = _rate(stats.count, max(state.config.decay, _LEAST_OFFSET_RATE))
            stats.offset += rate * stats.scale * error
            recent = state.rows.terms[row, RESIDUAL + PER_PART * part]
            state.stats.by_pause[pause, 0] += recent * error
            state.stats.by_pause[pause, 1] += recent * recent
            state.rows.terms[row, RESIDUAL + PER_PART * part] += _RESIDUAL_RATE * (error - recent)
            if state.config.parts > 1:
                stats.pooling_xy = _POOLING_KEPT * stats.pooling_xy + (mean - fitted) * error
                stats.pooling_xx = _POOLING_KEPT * stats.pooling_xx + (mean - fitted) ** 2


@inlined
def _rate(count: float, floor: float) -> float:
    """Weigh the n-th value by n², so that a wild first one is soon forgotten."""
    return max(3 / (count + 2), floor)


@inlined
def _follow_deviation(state: State, part: int, distance: float) -> None:
    stats = state.stats.by_part[part]
    sample = _MEAN_TO_DEVIATION * distance
    if stats.deviations > 0:
        sample = min(sample, _MAX_DEVIATION * stats.scale)
    stats.deviations += 1
    stats.deviation += _rate(stats.deviations, _LEAST_DEVIATION_RATE) * (sample - stats.deviation)
    _set_scales(state)


@inlined
def _set_scales(state: State) -> None:
    """Give the parts one scale, which keeps a quaternion matrix's rank, unless their units differ.

    A part that varies far less than the widest would be lost under that scale, and gets its own.
    """
    overall, widest = state.stats.overall[0], 0.0
    for part in range(state.config.parts):
        widest = max(widest, state.stats.by_part[part].deviation)
    before, overall.scale = overall.scale, _settled(overall.scale, widest)
    for part in range(state.config.parts):
        stats = state.stats.by_part[part]
        ratio = _PARTING_RATIO if stats.scale == before else _JOINING_RATIO
        apart = ratio * stats.deviation < widest and not state.config.hermitian
        scale = _settled(stats.scale, stats.deviation) if apart else overall.scale
        if scale != stats.scale:
            stats.scale, stats.per_scale = scale, 1 / scale if scale else 0.0


@inlined
def _settled(scale: float, deviation: float) -> float:
    """Move in jumps: a scale that moved with every entry would keep an exact fit from settling."""
    if deviation <= scale * _SCALE_BAND and scale <= deviation * _SCALE_BAND:
        return scale
    return max(deviation, _SMALLEST_SCALE)


@inlined
def _follow_gain(state: State, agreement: float) -> None:
    """Shrink less while errors have the sign of u v*, which is then too small; more if not."""
    overall = state.stats.overall[0]
    rate = max(_GAIN_RATE / (overall.clock + _GAIN_DELAY), _LEAST_GAIN_RATE)
    gain = overall.shrinkage_gain * (1 - rate * agreement)
    overall.shrinkage_gain = min(max(gain, _LEAST_GAIN), _MOST_GAIN)


@inlined
def _follow_range(state: State, part: int, value: float) -> None:
    stats = state.stats.by_part[part]
    if value < stats.low:
        stats.low, stats.lows = value, 0
    if value > stats.high:
        stats.high, stats.highs = value, 0
    stats.lows += value == stats.low
    stats.highs += value == stats.high
