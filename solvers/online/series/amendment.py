"""What a late or repeated sample does to a denoiser."""

import math

import numpy as np

from solvers.jit import kernel, subroutine
from solvers.online.series import bounds, warmup, watching
from solvers.online.series.dense import fill
from solvers.online.series.noise.outliers import RESOLUTIONS, THRESHOLD, resolution
from solvers.online.series.noise.regimes import expected_variance
from solvers.online.series.outputs import (
    ALERT,
    BASELINE,
    ESTIMATE,
    OPENED,
    OUTLIER,
    PREDICTED,
    SCORE,
)
from solvers.online.series.state import State
from solvers.online.series.types import Array
from solvers.online.series.update import FAR, predict, relative_weight


@kernel
def amend(state: State, age: int, values: Array, weights: Array, out: Array, work: Array) -> None:
    """Merge another reading of the sample `age` steps before the newest, by a weighted mean."""
    head, at = state.head, state.head.held - 1 - age
    for index in range(head.channels):
        channel, row = state.channels[index], out[index]
        fill(row, np.nan)
        row[OUTLIER] = row[OPENED] = 0.0
        row[ESTIMATE] = row[PREDICTED] = before = state.estimates[index, at]
        row[BASELINE] = watching.baseline_at(state, index, head.time - age * head.spacing)
        row[ALERT] = state.watches[index].duration > 0
        bounds.recall_extremes(state, index)
        if weights[index] > 0:
            reference = channel.origin if math.isnan(before) else before
            value = bounds.nearest_turn(head, values[index], reference)
            if head.hold and not age:
                channel.last_value = value
            if channel.unit == 0 or math.isnan(before):
                _merge_early(state, index, at, value, weights[index], work)
                row[ESTIMATE] = state.estimates[index, at]
            else:
                _weigh(state, index, at, value, relative_weight(channel, weights[index]), row, work)
        bounds.confine_prediction(head, channel, row)
        if weights[index] > 0:
            bounds.note(channel, values[index], math.nan)
        row[ESTIMATE] = bounds.confined(head, channel, row[ESTIMATE])


@subroutine
def _merge_early(
    state: State, index: int, at: int, value: float, weight: float, work: Array
) -> None:
    """Merge a reading from before the filter began, when a value is its own estimate."""
    channel, is_new = state.channels[index], state.weights[index, at] <= 0
    channel.usual_weight = channel.usual_weight or weight
    _merge(state, index, at, value, relative_weight(channel, weight))
    state.estimates[index, at], state.origins[index, at] = state.values[index, at], channel.origin
    if channel.unit == 0:
        warmup.revise(state, index, at, is_new, work)
        if channel.unit:
            predict(state, index, work)


@subroutine
def _weigh(
    state: State, index: int, at: int, value: float, weight: float, out: Array, work: Array
) -> None:
    """Weigh a reading against the estimate of its sample, and merge it unless it is an outlier."""
    channel = state.channels[index]
    before, prior = state.estimates[index, at], state.variances[index, at]
    error = min(max((value - before) / channel.unit, -FAR), FAR)
    variance = expected_variance(channel) + channel.noise * (prior + max(1 / weight - 1, 0.0))
    spread = math.sqrt(variance) * channel.inflation * channel.band_width
    bounds.set_band(out, channel.unit * spread)
    out[SCORE] = abs(error) / spread
    if out[SCORE] > THRESHOLD and abs(error) > RESOLUTIONS * resolution(channel):
        out[OUTLIER] = 1.0
        return
    gain = prior / (prior + 1 / weight)
    out[ESTIMATE] = state.estimates[index, at] = before + gain * (value - before)
    state.variances[index, at] = prior * (1 - gain)
    _merge(state, index, at, value, weight)
    if at == state.head.held - 1:
        channel.predictor.level += gain * error
        predict(state, index, work)


@subroutine
def _merge(state: State, index: int, at: int, value: float, weight: float) -> None:
    earlier = max(state.weights[index, at], 0.0)
    if earlier > 0:
        value += (state.values[index, at] - value) * (earlier / (earlier + weight))
    state.values[index, at], state.weights[index, at] = value, earlier + weight
