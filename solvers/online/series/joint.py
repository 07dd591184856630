"""Lets the surprises of a sample's other lanes correct each lane's prediction.

With the precision matrix Ω of the prediction errors, the others predict lane c's error as
`-sum(Ω[c, d] * error[d] for d != c) / Ω[c, c]`. The noise of different lanes is taken to be
independent, so whatever the others predict is signal.
"""

import math

from solvers.jit import subroutine
from solvers.online.series.dense import factorise, fill, solve
from solvers.online.series.state import Array, State, matrix_in

_MEMORY = 1000


@subroutine
def shared_error(state: State, index: int) -> float:
    """Return the part of a lane's error that the other lanes predict."""
    total = 0.0
    for other in range(state.head.lanes):
        total += state.regression[index, other] * state.lanes[other].error
    return total


@subroutine
def learn_errors(state: State) -> None:
    rate = 1 / min(1 + state.head.count / 4, _MEMORY)
    for i in range(state.head.lanes):
        for j in range(i + 1):
            mean = state.covariance[i, j]
            mean += rate * (state.lanes[i].error * state.lanes[j].error - mean)
            # Subnormal numbers are slow.
            state.covariance[i, j] = mean if abs(mean) > 1e-100 else 0.0


@subroutine
def refresh_regression(state: State, scratch: Array) -> None:
    count, covariance = state.head.lanes, state.covariance
    system, rest = matrix_in(scratch, count, count)
    column = rest[:count]
    # Shrinks away the correlation that few samples show by chance.
    ridge = 0.02 + 4 * count / min(state.head.count, 2 * _MEMORY)
    for i in range(count):
        for j in range(i):
            system[i, j] = covariance[i, j]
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
        state.lanes[i].inflation = math.sqrt(own / max(own - gain, 0.02 * own))
