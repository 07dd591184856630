"""The kernels that Python calls. They take denoisers by the addresses of their memory."""

from solvers.jit import kernel
from solvers.jit.intrinsics import take_number
from solvers.online.series.amendment import amend
from solvers.online.series.bounds import confined
from solvers.online.series.outputs import DELAYED
from solvers.online.series.predictor.forecast import look_ahead
from solvers.online.series.predictor.smoother import smooth
from solvers.online.series.state import State, attach
from solvers.online.series.types import Array, Integers
from solvers.online.series.update import append

NEW = -1
"""The age of a step that appends a sample."""


@kernel
def run_steps(
    order: Integers,
    cuts: Integers,
    claimed: Integers,
    addresses: Integers,
    ages: Integers | None,
    times: Array,
    spacings: Array,
    starts: Integers,
    values: Array,
    weights: Array,
    out: Array,
    forecasts: Array | None,
    scratch: Array,
) -> None:
    """Take the steps listed in `order`, beside any other thread that shares `claimed`.

    Each thread claims the steps between two `cuts` at a time, until none are left.
    Step i appends a sample to the denoiser at `addresses[i]`, or amends the one `ages[i]` old.
    Its channels are the rows from `starts[i]` of the other arrays.

    Without `ages` every step appends, and without `forecasts` there are no delayed estimates
    either. The code for those is then not compiled.
    """
    share = take_number(claimed)
    while share < len(cuts) - 1:
        for step in order[cuts[share] : cuts[share + 1]]:
            state, start = attach(addresses[step]), starts[step]
            given, trust, rows, is_new = values[start:], weights[start:], out[start:], True
            if ages is not None and ages[step] != NEW:
                amend(state, ages[step], given, trust, rows, scratch)
                is_new = False
            else:
                append(state, times[step], spacings[step], given, trust, rows, scratch)
            if forecasts is not None:
                _look_both_ways(state, is_new, rows, forecasts[start:], scratch)
        share = take_number(claimed)


@kernel
def _look_both_ways(state: State, is_new: bool, out: Array, ahead: Array, scratch: Array) -> None:
    head = state.head
    for index in range(head.channels):
        if is_new and head.count > head.delay > 0:
            smooth(state, index, scratch[: head.delay + 1], scratch[head.delay + 1 :])
            out[index, DELAYED] = confined(head, state.channels[index], scratch[0])
        if ahead.shape[2]:
            look_ahead(state, index, ahead[index], scratch)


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
