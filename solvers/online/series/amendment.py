"""What a late or repeated sample does to a denoiser."""

import math

import numpy as np

from solvers.jit import subroutine
from solvers.online.series.dense import fill
from solvers.online.series.outliers import THRESHOLD, resolution
from solvers.online.series.regimes import expected_variance
from solvers.online.series.sample import FAR, predict, relative_weight
from solvers.online.series.state import ESTIMATE, OUTLIER, PREDICTED, SCORE, SPREAD, Array, State


@subroutine
def amend(state: State, age: int, values: Array, weights: Array, out: Array) -> None:
    """Merge another reading of the sample `age` steps before the newest, by a weighted mean."""
    at = state.head.held - 1 - age
    for index in range(state.head.lanes):
        lane, value, row = state.lanes[index], values[index], out[index]
        fill(row, np.nan)
        row[OUTLIER] = 0.0
        row[ESTIMATE] = row[PREDICTED] = before = state.estimates[index, at]
        if weights[index] <= 0:
            continue
        if lane.unit == 0 or math.isnan(before):
            row[ESTIMATE] = value
            if state.weights[index, at] == 0:
                state.values[index, at] = state.estimates[index, at] = value
            continue
        weight, doubt = relative_weight(lane, weights[index]), state.doubts[index, at]
        error = min(max((value - before) / lane.unit, -FAR), FAR)
        variance = expected_variance(lane) + lane.noise * (doubt + max(1 / weight - 1, 0.0))
        spread = math.sqrt(variance) * lane.inflation * lane.width
        row[SPREAD], row[SCORE] = lane.unit * spread, abs(error) / spread
        if row[SCORE] > THRESHOLD and abs(error) > 2.5 * resolution(lane):
            row[OUTLIER] = 1.0
            continue
        gain = doubt / (doubt + 1 / weight)
        row[ESTIMATE] = state.estimates[index, at] = before + gain * (value - before)
        state.doubts[index, at] = doubt * (1 - gain)
        earlier = max(state.weights[index, at], 0.0)
        if earlier > 0:
            value += (state.values[index, at] - value) * (earlier / (earlier + weight))
        state.values[index, at], state.weights[index, at] = value, earlier + weight
        if age == 0:
            lane.level += gain * error
            predict(state, index)
