"""One warm-started step of weighted pMAP on the window (Shen, Chen, Qi and Xiu, 2022, eq. 9).

With values a, weights w, the last fit z and t[i] the length of anti-diagonal i, the step is

    x = (w/t * a + penalty * z) / (w/t + penalty)
    z = the anti-diagonal average of the rank-r projection of x's trajectory matrix

where one orthogonal iteration from the last basis stands in for the SVD. Several channels share the
basis: their trajectory matrices stand side by side in one block Hankel matrix.
"""

import math

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined, kernel, subroutine
from solvers.jit.simd import DOUBLES, broadcast_double, load_some, store_some
from solvers.jit.views import take_matrix
from solvers.online.series import window
from solvers.online.series.dense import convert, copy, dot, fill, multiply
from solvers.online.series.pmap import trajectory
from solvers.online.series.types import Array, Head, State

SPARE = 2  # vectors tracked beyond a chosen rank, so that a new oscillation can be noticed
_REVIEW_EVERY = 4  # refits between choices of the rank, each of which costs about one more
_LEAST_PENALTY, _TRUSTED_PENALTY = 0.3, 2  # in sample weights: follow a change, or average noise
_NOISE_PEAK = 6  # standard deviations above its mean that white noise reaches along some vector


class Progress(Fields):
    refits = 0
    rows = 0  # the lag in use, which grows with the window
    rank = 0
    penalty = 0.0


class Accuracy(Fields):
    fit_error = 0.0  # the recent mean square of a channel's misses


class Buffers(Fields):
    basis = array("vectors", "lag", of=np.float32(0))
    recurrence = array("lag")


@kernel
def refit(state: State, scratch: Array) -> None:
    """Improve the fit of the samples held, and renew the recurrence that continues it."""
    head = state.head
    full = head.held == head.window
    rows = head.lag if full else min(head.lag, head.held * 2 // 5)  # keeps the matrix wide
    for index in range(head.channels):
        window.measure(state, index)
    if rows < 2:
        return
    grown = rows > head.rows
    head.rows = rows
    series, scratch = take_matrix(scratch, head.channels, head.held)
    basis, scratch = take_matrix(scratch, head.vectors, head.lag)
    square, work = take_matrix(scratch, rows, rows)
    for k in range(head.vectors):
        convert(basis[k], state.basis[k])
    most = head.vectors if head.fixed_rank else head.vectors - SPARE
    most = min(most, rows - 1 if full else rows // 2)
    if head.fixed_rank:
        head.rank = most
    tracked = head.rank if head.fixed_rank else min(head.rank + SPARE, rows)

    _choose_penalty(state)
    _pull_towards_values(state, head.penalty, series)
    trajectory.lag_covariance(series, square)
    for _ in range(2 if grown else 1):
        trajectory.iterate_subspace(square, basis, tracked, work)
    if not head.fixed_rank and (grown or head.refits % _REVIEW_EVERY == 0):
        _pull_towards_values(state, 0.0, series)
        trajectory.lag_covariance(series, square)
        head.rank = min(most, _count_strong(head, basis, square, tracked, work))
        _pull_towards_values(state, head.penalty, series)
    head.refits += 1
    for k in range(tracked):
        convert(state.basis[k], basis[k])

    trajectory.projector(basis, head.rank, square, work)
    trajectory.linear_recurrence(square, state.recurrence[: rows - 1])
    for index in range(head.channels):
        fit = state.fit[index, : head.held]
        trajectory.average_projection(square, series[index], fit, work)
        centre, scale = state.channels[index].centre, _noise_scale(state, index)
        for i in range(len(fit)):
            fit[i] = centre + scale * fit[i]


@inlined
def continue_fit(recurrence: Array, rows: int, fit: Array, centre: float, begun: float) -> float:
    """Return the sample that follows `fit`. `begun` is what the samples before `fit` add."""
    count = max(min(rows - 1, len(fit)), 0)
    taps, tail = recurrence[rows - 1 - count :], fit[len(fit) - count :]
    for i in range(count):
        begun += taps[i] * (tail[i] - centre)
    return centre + begun


@subroutine
def begin_continuing(
    recurrence: Array, rows: int, fit: Array, centre: float, out: Array, work: Array
) -> None:
    """Write what `fit` adds to its second next sample and the later ones, for `continue_fit`."""
    count = max(rows - 2, 0)
    tail = work[: count + DOUBLES]
    fill(tail[count:], 0.0)
    for i in range(count):
        tail[i] = fit[len(fit) - count + i] - centre
    for step in range(0, len(out), DOUBLES):
        sums = broadcast_double(0.0)
        for i in range(count - step):
            sums = sums + broadcast_double(recurrence[i]) * load_some(tail, step + i, DOUBLES)
        store_some(out, step, len(out) - step, sums)


@subroutine
def _noise_scale(state: State, index: int) -> float:
    channel = state.channels[index]
    return math.sqrt(channel.noise + 1e-8 * channel.power + 1e-30)


@subroutine
def _choose_penalty(state: State) -> None:
    """Raise the penalty, which keeps the last fit, while that predicts as well as noise allows."""
    head = state.head
    trust = 0.0
    for channel in state.channels:
        trust += channel.noise / max(channel.fit_error, channel.noise, 1e-30) / head.channels
    head.penalty = (_LEAST_PENALTY + _TRUSTED_PENALTY * trust**2) / head.rows


@subroutine
def _pull_towards_values(state: State, penalty: float, out: Array) -> None:
    """Write pMAP's x for each channel, centred and in units of its noise.

    Without a penalty that is the values, whose noise is evened out where their weight is low.
    """
    head = state.head
    count = head.held
    for index in range(head.channels):
        channel = state.channels[index]
        values, origins = state.values[index], state.origins[index]
        weights, fit, x = state.weights[index], state.fit[index], out[index]
        scale = 1 / channel.unit if channel.unit else 0.0
        centre, whiten, rows = channel.centre, 1 / _noise_scale(state, index), head.rows
        fill(x, 1.0)
        if head.decay < 1:
            for i in range(count - 2, -1, -1):
                x[i] = max(x[i + 1] * head.decay, 1e-30)
        for i in range(count):
            weight = weights[i] * x[i]
            gap = (values[i] - origins[i]) * scale - fit[i]
            pull = weight * gap / (weight + penalty * min(i + 1, rows, count - i))
            if not penalty:
                pull = math.sqrt(min(max(weights[i], 0.0), 1.0)) * gap
            x[i] = (fit[i] - centre + (pull if weights[i] > 0 else 0.0)) * whiten


@subroutine
def _count_strong(head: Head, basis: Array, covariance: Array, tracked: int, work: Array) -> int:
    """Sort the basis by the values' energy along it; count the vectors that stand above noise."""
    rows = head.rows
    columns = head.held - rows + 1
    products, energies = take_matrix(work, tracked, rows)
    multiply(basis, covariance, products, tracked, rows, rows)
    for k in range(tracked):
        product = products[k]
        energies[k] = dot(product, basis[k]) / columns
        for j in range(k, 0, -1):
            if energies[j] <= energies[j - 1]:
                break
            energies[j], energies[j - 1] = energies[j - 1], energies[j]
            copy(product, basis[j])
            copy(basis[j, :rows], basis[j - 1])
            copy(basis[j - 1, :rows], product)
    # White noise gives each channel an energy of 1 on average.
    peak = head.channels + _NOISE_PEAK * math.sqrt(head.channels * rows / columns)
    rank = 0
    while rank < tracked and energies[rank] > peak:
        rank += 1
    return rank
