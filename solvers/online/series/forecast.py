"""Runs the predictor on its own output to look several steps ahead."""

import math

import numpy as np

from solvers.jit import subroutine
from solvers.online.series import blend, outliers, regimes, season
from solvers.online.series.dense import copy, dot, fill
from solvers.online.series.refit import continue_fit
from solvers.online.series.sample import FIT_GAIN, confine
from solvers.online.series.state import AVERAGES, FEATURES, OPENING, SEASON, Array, State


@subroutine
def look_ahead(state: State, index: int, values: Array, spreads: Array, scratch: Array) -> None:
    """Write a lane's next values and their standard deviations."""
    head, lane = state.head, state.lanes[index]
    if lane.unit == 0:
        fill(values, lane.origin if lane.seen else np.nan)
        fill(spreads, 0.0 if lane.seen >= OPENING else np.nan)
        return
    for impulse in (False, True):
        _run(state, index, impulse, spreads if impulse else values, scratch)
    # Every later error adds its echo, as in any moving-average form of a series.
    usual = regimes.expected_variance(lane) * (lane.inflation * lane.width) ** 2
    variance = 0.0
    for step in range(len(values)):
        variance += usual * spreads[step] ** 2
        ceiling = usual + 2 * lane.power * (1 + step / head.held)
        spreads[step] = lane.unit * math.sqrt(min(variance, ceiling))
        values[step] = lane.origin + lane.unit * (values[step] + outliers.believed(lane))


@subroutine
def _run(state: State, index: int, impulse: bool, out: Array, scratch: Array) -> None:
    """Write the path without further errors, or else the echo of one unit error."""
    head, lane = state.head, state.lanes[index]
    averages, features = scratch[:AVERAGES], scratch[AVERAGES : AVERAGES + FEATURES]
    taps = max(head.rows - 1, 1)
    fit = scratch[AVERAGES + FEATURES : AVERAGES + FEATURES + taps + len(out)]
    period = int(lane.period)
    levels = scratch[AVERAGES + FEATURES + len(fit) :]
    fill(scratch[: AVERAGES + FEATURES + len(fit) + period], 0.0)
    if impulse:
        level = centre = continued = shift = 0.0
        value, pull = 1.0, lane.noise / lane.calm
    else:
        copy(averages, lane.averages[:])
        copy(fit[:taps], state.fit[index, head.held - taps :])
        for i in range(period):
            at = head.held - period + i
            levels[i] = season.in_units(lane, state.estimates[index, at], state.origins[index, at])
        level, centre, continued, shift = lane.level, lane.centre, lane.continued, lane.shift
        value, pull = lane.predicted, 0.0
    for step in range(len(out)):
        out[step] = value
        blend.absorb(level, averages, pull, value - continued)
        level, pull = value - pull, 0.0
        fitted = fit[taps + step] = continued + FIT_GAIN * (value - continued)
        continued = continue_fit(state.recurrence, head.rows, fit[: taps + step + 1], centre)
        if not impulse:
            continued = confine(lane, continued, step + 2.0)
        blend.write_features(level, averages, continued, fitted, features)
        if period:
            levels[period + step] = level
            shift += season.SHIFT_RATE * (level - levels[step] - shift)
            before, same, after = levels[step], levels[step + 1], levels[step + 2]
            season.write_features(level, shift, before, same, after, features[SEASON:])
        value = level + dot(features, lane.coefficients[blend.SLOW])
        value = min(max(value, -1e6), 1e6) if impulse else confine(lane, value, step + 2.0)
