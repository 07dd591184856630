"""Runs the predictor on its own output to look several steps ahead."""

import math

import numpy as np

from solvers.compiled import kernel
from solvers.online.series import blend, noise
from solvers.online.series.dense import copy, dot, fill
from solvers.online.series.refit import continue_fit
from solvers.online.series.sample import confine
from solvers.online.series.state import AVERAGES, FEATURES, OPENING, Array, State


@kernel
def look_ahead(state: State, index: int, values: Array, spreads: Array, scratch: Array) -> None:
    """Write a lane's next values and their standard deviations."""
    head, lane = state.head, state.lanes[index]
    if lane.unit == 0:
        fill(values, lane.origin if lane.seen else np.nan)
        fill(spreads, 0.0 if lane.seen >= OPENING else np.nan)
        return
    _run(state, index, False, values, scratch)
    _run(state, index, True, spreads, scratch)
    # Every later error adds its echo, as in any moving-average form of a series.
    usual = noise.expected_variance(lane, head.T) * lane.inflation**2
    variance = 0.0
    for step in range(len(values)):
        variance += usual * spreads[step] ** 2
        ceiling = usual + 2 * lane.power * (1 + step / head.held)
        spreads[step] = lane.unit * math.sqrt(min(variance, ceiling))
        values[step] = lane.origin + lane.unit * values[step]


@kernel
def _run(state: State, index: int, impulse: bool, out: Array, scratch: Array) -> None:
    """Write the path without further errors, or else the echo of one unit error."""
    head, lane = state.head, state.lanes[index]
    FIT_GAIN = head.T[26]
    averages, features = scratch[:AVERAGES], scratch[AVERAGES : AVERAGES + FEATURES]
    taps = max(head.rows - 1, 1)
    fit = scratch[AVERAGES + FEATURES : AVERAGES + FEATURES + taps + len(out)]
    if impulse:
        fill(averages, 0.0)
        fill(fit, 0.0)
        level = centre = continued = 0.0
        value, pull = 1.0, lane.noise / lane.calm
    else:
        copy(averages, lane.averages)
        copy(fit[:taps], state.fit[index, head.held - taps :])
        level, centre, continued = lane.level, lane.centre, lane.continued
        value, pull = lane.predicted, 0.0
    for step in range(len(out)):
        out[step] = value
        blend.absorb(level, averages, pull, value - continued)
        level, pull = value - pull, 0.0
        fitted = fit[taps + step] = continued + FIT_GAIN * (value - continued)
        continued = continue_fit(state.recurrence, head.rows, fit[: taps + step + 1], centre)
        if not impulse:
            continued = confine(lane, continued, step + 2)
        blend.write_features(level, averages, continued, fitted, features)
        value = level + dot(features, lane.coefficients[blend.SLOW])
        value = min(max(value, -1e6), 1e6) if impulse else confine(lane, value, step + 2)
