"""The kernels that Python calls. They take denoisers by the addresses of their blocks."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from solvers.jit import kernel
from solvers.online.series.amendment import amend
from solvers.online.series.forecast import look_ahead
from solvers.online.series.sample import append
from solvers.online.series.smoother import smooth
from solvers.online.series.state import DELAYED, Array, attach

Integers = NDArray[np.int64]

NEW = -1
"""The age of a step that appends a sample."""


@partial(kernel, _nrt=True)
def run_steps(
    order: Integers,
    addresses: Integers,
    ages: Integers,
    starts: Integers,
    values: Array,
    weights: Array,
    out: Array,
    forecasts: Array,
    scratch: Array,
) -> None:
    """Take the steps listed in `order`.

    Step i appends a sample to the denoiser at `addresses[i]`, or amends the one `ages[i]` old.
    Its lanes are the rows from `starts[i]` of the other arrays.
    """
    for step in order:
        state, start = attach(addresses[step]), starts[step]
        head = state.head
        if ages[step] == NEW:
            append(state, values[start:], weights[start:], out[start:], scratch)
        else:
            amend(state, ages[step], values[start:], weights[start:], out[start:])
        for lane in range(head.lanes):
            if ages[step] == NEW and head.count > head.delay > 0:
                smooth(state, lane, scratch[: head.delay + 1], scratch[head.delay + 1 :])
                out[start + lane, DELAYED] = scratch[0]
            if forecasts.shape[2]:
                ahead = forecasts[start + lane]
                look_ahead(state, lane, ahead[0], ahead[1], scratch)


@partial(kernel, _nrt=True)
def read_forecast(address: int, out: Array, scratch: Array) -> None:
    state = attach(address)
    for lane in range(len(out)):
        look_ahead(state, lane, out[lane, 0], out[lane, 1], scratch)


@partial(kernel, _nrt=True)
def read_window(address: int, out: Array, scratch: Array) -> None:
    """Write each lane's last values, weights, smoothed estimates and fit."""
    state = attach(address)
    count = out.shape[2]
    first = state.head.held - count
    for index in range(len(out)):
        lane = state.lanes[index]
        smooth(state, index, out[index, 2], scratch)
        for i in range(count):
            out[index, 0, i] = state.values[index, first + i]
            out[index, 1, i] = abs(state.weights[index, first + i]) * lane.usual_weight
            out[index, 3, i] = lane.unit * (state.fit[index, first + i] - lane.centre)
