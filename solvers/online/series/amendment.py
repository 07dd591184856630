"""What a late or repeated sample does to a denoiser."""

import math

import numpy as np

from solvers.jit import subroutine
from solvers.online.series.bounds import set_band
from solvers.online.series.dense import fill
from solvers.online.series.noise.outliers import RESOLUTIONS, THRESHOLD, resolution
from solvers.online.series.noise.regimes import expected_variance
from solvers.online.series.outputs import ESTIMATE, OUTLIER, PREDICTED, SCORE
from solvers.online.series.state import State
from solvers.online.series.types import Array
from solvers.online.series.update import FAR, predict, relative_weight


@subroutine
def amend(state: State, age: int, values: Array, weights: Array, out: Array, work: Array) -> None:
    """Merge another reading of the sample `age` steps before the newest, by a weighted mean."""
    at = state.head.held - 1 - age
    for index in range(state.head.channels):
        channel, value, row = state.channels[index], values[index], out[index]
        fill(row, np.nan)
        row[OUTLIER] = 0.0
        row[ESTIMATE] = row[PREDICTED] = before = state.estimates[index, at]
        if weights[index] <= 0:
            continue
        if channel.unit == 0 or math.isnan(before):
            row[ESTIMATE] = value
            if state.weights[index, at] == 0:
                state.values[index, at] = state.estimates[index, at] = value
            continue
        weight, prior = relative_weight(channel, weights[index]), state.variances[index, at]
        error = min(max((value - before) / channel.unit, -FAR), FAR)
        variance = expected_variance(channel) + channel.noise * (prior + max(1 / weight - 1, 0.0))
        spread = math.sqrt(variance) * channel.inflation * channel.band_width
        set_band(row, channel.unit * spread)
        row[SCORE] = abs(error) / spread
        if row[SCORE] > THRESHOLD and abs(error) > RESOLUTIONS * resolution(channel):
            row[OUTLIER] = 1.0
            continue
        gain = prior / (prior + 1 / weight)
        row[ESTIMATE] = state.estimates[index, at] = before + gain * (value - before)
        state.variances[index, at] = prior * (1 - gain)
        earlier = max(state.weights[index, at], 0.0)
        if earlier > 0:
            value += (state.values[index, at] - value) * (earlier / (earlier + weight))
        state.values[index, at], state.weights[index, at] = value, earlier + weight
        if age == 0:
            channel.predictor.level += gain * error
            predict(state, index, work)
