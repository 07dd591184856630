"""Runs the predictor on its own output to look several steps ahead."""

import math

import numpy as np

from solvers.jit import subroutine
from solvers.jit.views import copy_of
from solvers.online.series import warmup, window
from solvers.online.series.dense import fill
from solvers.online.series.noise import outliers, regimes
from solvers.online.series.pmap.refit import begin_continuing, continue_fit
from solvers.online.series.predictor import features, season
from solvers.online.series.predictor.edges import is_edge
from solvers.online.series.predictor.regression import SLOW
from solvers.online.series.state import NEW_CHANNEL, State
from solvers.online.series.types import Array

_MOST_RESPONSE = 1e6  # keeps an unstable predictor's impulse response finite


@subroutine
def extrapolate(
    state: State, index: int, values: Array, spreads: Array, steps: Array, scratch: Array
) -> None:
    """Write the predictor's next values and their deviations, given the baseline's `steps`."""
    head, channel = state.head, state.channels[index]
    if channel.unit == 0:
        fill(values, channel.origin if channel.seen else np.nan)
        fill(spreads, 0.0 if channel.seen >= warmup.LENGTH else np.nan)
        return
    for impulse in (False, True):
        run(state, index, impulse, steps, spreads if impulse else values, scratch)
    # Each later error adds its impulse response, as in the moving-average form of a series.
    usual = regimes.expected_variance(channel) * (channel.inflation * channel.band_width) ** 2
    variance = 0.0
    for step in range(len(values)):
        variance += usual * spreads[step] ** 2
        # Two unrelated values of the window differ by twice its variance; it drifts, too.
        ceiling = usual + 2 * channel.power * (1 + step / head.held)
        spreads[step] = channel.unit * math.sqrt(min(variance, ceiling))
        values[step] = channel.origin + channel.unit * (values[step] + outliers.believed(channel))


@subroutine
def run(state: State, index: int, impulse: bool, steps: Array, out: Array, scratch: Array) -> None:
    """Write the path without further errors, or else the response to one unit error."""
    head, channel = state.head, state.channels[index]
    period, count = channel.period, len(out)
    fit, begun, levels = scratch[:count], scratch[count : 2 * count], scratch[2 * count :]
    predictor = copy_of(channel.predictor)
    if impulse:
        predictor = copy_of(NEW_CHANNEL[0].predictor)
        fill(scratch[count : 2 * count + period], 0.0)
        value, residual, centre = 1.0, channel.noise / channel.base_variance, 0.0
    else:
        known = state.fit[index, : head.held]
        begin_continuing(state.recurrence, head.rows, known, channel.centre, begun, levels)
        for i in range(period):
            levels[i] = season.scaled(state, index, head.held - period + i)
        value, residual, centre = channel.predicted, 0.0, channel.centre
    move, edges = 0.0, 0.0 if impulse else channel.edge
    for step in range(count):
        out[step] = value + edges
        levels[period + step] = estimate = value - residual
        past = period > 0, levels[step], levels[step + 1], levels[step + 2]
        fit[step] = fitted = features.advance(predictor, value, estimate, residual, past)
        continued = continue_fit(state.recurrence, head.rows, fit[: step + 1], centre, begun[step])
        if not impulse and step + 1 < count:
            move += predictor.baseline_step
            predictor.baseline_step = steps[step + 1]
        far = move + predictor.baseline_step
        limits = (-math.inf, math.inf) if impulse else window.limits(channel, step + 2.0, far)
        slow = channel.coefficients[SLOW]
        value, residual = features.predict(predictor, slow, continued, fitted, past, limits), 0.0
        if not impulse and is_edge(channel, predictor, value, head.spacing):
            edges, predictor.baseline_step = edges + predictor.baseline_step, 0.0
            value = features.predict(predictor, slow, continued, fitted, past, limits)
        if impulse:
            value = min(max(value, -_MOST_RESPONSE), _MOST_RESPONSE)
