"""The kernels that Python calls. They take denoisers by the addresses of their memory."""

from solvers.jit import kernel
from solvers.online.series.amendment import amend
from solvers.online.series.bounds import confined
from solvers.online.series.outputs import DELAYED
from solvers.online.series.predictor.forecast import look_ahead
from solvers.online.series.predictor.smoother import smooth
from solvers.online.series.state import attach
from solvers.online.series.types import Array, Integers
from solvers.online.series.update import append, set_time

NEW = -1
"""The age of a step that appends a sample."""


@kernel
def run_steps(
    order: Integers,
    addresses: Integers,
    ages: Integers,
    times: Array,
    spacings: Array,
    starts: Integers,
    values: Array,
    weights: Array,
    out: Array,
    forecasts: Array,
    scratch: Array,
) -> None:
    """Take the steps listed in `order`.

    Step i appends a sample to the denoiser at `addresses[i]`, or amends the one `ages[i]` old.
    Its channels are the rows from `starts[i]` of the other arrays.
    """
    for step in order:
        state, start = attach(addresses[step]), starts[step]
        head = state.head
        if ages[step] == NEW:
            set_time(state, times[step], spacings[step], scratch)
            append(state, values[start:], weights[start:], out[start:], scratch)
        else:
            amend(state, ages[step], values[start:], weights[start:], out[start:], scratch)
        for index in range(head.channels):
            if ages[step] == NEW and head.count > head.delay > 0:
                smooth(state, index, scratch[: head.delay + 1], scratch[head.delay + 1 :])
                out[start + index, DELAYED] = confined(head, state.channels[index], scratch[0])
            if forecasts.shape[2]:
                look_ahead(state, index, forecasts[start + index], scratch)


@kernel
def read_forecast(address: int, out: Array, scratch: Array) -> None:
    state = attach(address)
    for index in range(len(out)):
        look_ahead(state, index, out[index], scratch)


@kernel
def read_window(address: int, out: Array, scratch: Array) -> None:
    """Write each channel's last values, weights, smoothed estimates and fit."""
    state = attach(address)
    count = out.shape[2]
    first = state.head.held - count
    for index in range(len(out)):
        channel = state.channels[index]
        smooth(state, index, out[index, 2], scratch)
        for i in range(count):
            value = state.values[index, first + i]
            out[index, 0, i] = confined(state.head, channel, value) if state.head.wrap else value
            out[index, 2, i] = confined(state.head, channel, out[index, 2, i])
            out[index, 1, i] = abs(state.weights[index, first + i]) * channel.usual_weight
            out[index, 3, i] = channel.unit * (state.fit[index, first + i] - channel.centre)
