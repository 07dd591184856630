"""Corrects each channel's prediction by the errors of the sample's other channels.

With the precision matrix Ω of the prediction errors, the others predict channel c's error as
`-sum(Ω[c, d] * error[d] for d != c) / Ω[c, c]`. The noise of different channels is taken to be
independent, so whatever the others predict is signal.
"""

import math

from solvers.fields import Fields, array
from solvers.jit import subroutine
from solvers.jit.views import take_matrix
from solvers.online.series.dense import factorise, fill, solve
from solvers.online.series.types import Array, State

_MEMORY = 1000  # samples: enough for the covariance of 64 channels
_YOUNG_DIVISOR = 4  # a young covariance spans a quarter of its age, to forget the early errors
_LEAST_RIDGE, _RIDGE_PER_CHANNEL = 0.02, 4  # shrink away the correlation that is only chance
_LEAST_LEFT = 0.02  # of a channel's variance, however well the others seem to predict it


class Coupling(Fields):
    error = 0.0  # of this sample's prediction; 0 for an outlier
    inflation = 0.0  # the error's deviation over what is left of it after the correction


class Buffers(Fields):
    covariance = array("channels", "channels")  # of the errors; the lower triangle
    regression = array("channels", "channels")


@subroutine
def shared_error(state: State, index: int) -> float:
    """Return the part of a channel's error that the other channels predict."""
    total = 0.0
    for other in range(state.head.channels):
        total += state.regression[index, other] * state.channels[other].error
    return total


@subroutine
def learn_errors(state: State) -> None:
    rate = 1 / min(1 + state.head.count / _YOUNG_DIVISOR, _MEMORY)
    for i in range(state.head.channels):
        for j in range(i + 1):
            mean = state.covariance[i, j]
            mean += rate * (state.channels[i].error * state.channels[j].error - mean)
            # Subnormal numbers are slow.
            state.covariance[i, j] = mean if abs(mean) > 1e-100 else 0.0


@subroutine
def refresh_regression(state: State, scratch: Array) -> None:
    count, covariance = state.head.channels, state.covariance
    system, rest = take_matrix(scratch, count, count)
    column = rest[:count]
    ridge = _LEAST_RIDGE + _RIDGE_PER_CHANNEL * count / min(state.head.count, 2 * _MEMORY)
    for i in range(count):
        for j in range(i):
            system[j, i] = covariance[i, j]
        system[i, i] = covariance[i, i] * (1 + ridge) + 1e-20
    factorise(system)
    for i in range(count):
        fill(column, 0.0)
        column[i] = 1.0
        solve(system, column)
        for j in range(count):
            state.regression[i, j] = 0.0 if i == j else -column[j] / column[i]
        # What the regression leaves of the variance, without the ridge's part in that.
        own, left = covariance[i, i] + 1e-20, 1 / column[i]
        for j in range(count):
            left -= ridge * covariance[j, j] * (column[j] / column[i]) ** 2
        # With few samples much of the gain is chance, so only a part of it is believed.
        gain = max(own - left, 0.0) / (1 + ridge)
        state.channels[i].inflation = math.sqrt(own / max(own - gain, _LEAST_LEFT * own))
