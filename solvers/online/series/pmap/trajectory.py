"""Products with the trajectory matrix X[i, j] = x[i + j], which is never formed.

Each row of X is the one above it shifted by a sample. That brings both X Xᵀ and the
anti-diagonal average of a projection down to O(lag * window), whatever the rank.
"""

import math

from solvers.jit import subroutine
from solvers.jit.simd import DOUBLES, add_product, broadcast_double, load_some, store_some
from solvers.jit.views import take_matrix
from solvers.online.series.dense import add_scaled, copy, dot, fill, multiply
from solvers.online.series.types import Array

_LEAST_DIVISOR = 0.05  # a subspace that holds the last axis has no recurrence; this keeps it tame


@subroutine
def lag_covariance(series: Array, out: Array) -> None:
    """Write the sum of X Xᵀ over the rows of `series` to `out`, whose size is the lag."""
    lag = len(out)
    columns = series.shape[1] - lag + 1
    fill(out[0], 0.0)
    for index in range(len(series)):
        correlate(series[index], series[index, :columns], out[0])
    for i in range(1, lag):
        out[i, 0] = out[0, i]
        row, source = out[i, 1:], out[i - 1]
        for index in range(len(series)):
            first, last = series[index], series[index, columns:]
            dropped, added = first[i - 1], last[i - 1]
            if index == 0:
                for j in range(lag - 1):
                    row[j] = source[j] + added * last[j] - dropped * first[j]
            else:
                for j in range(lag - 1):
                    row[j] += added * last[j] - dropped * first[j]


@subroutine
def correlate(series: Array, taps: Array, out: Array) -> None:
    """Add `sum(taps[k] * series[i + k])` to each `out[i]`."""
    at, step = 0, DOUBLES
    while at + 4 * step <= len(out):  # four sums at a time, so that none waits for its last term
        a, b = load_some(out, at, step), load_some(out, at + step, step)
        c, d = load_some(out, at + 2 * step, step), load_some(out, at + 3 * step, step)
        for k in range(len(taps)):
            tap, first = broadcast_double(taps[k]), at + k
            a = add_product(a, tap, load_some(series, first, step))
            b = add_product(b, tap, load_some(series, first + step, step))
            c = add_product(c, tap, load_some(series, first + 2 * step, step))
            d = add_product(d, tap, load_some(series, first + 3 * step, step))
        for sums in (a, b, c, d):
            store_some(out, at, step, sums)
            at += step
    for i in range(at, len(out), step):
        left = len(out) - i
        sums = load_some(out, i, left)
        for k in range(len(taps)):
            sums = add_product(sums, broadcast_double(taps[k]), load_some(series, i + k, left))
        store_some(out, i, left, sums)


@subroutine
def iterate_subspace(covariance: Array, basis: Array, count: int, work: Array) -> None:
    """Take one step of orthogonal iteration on the first `count` rows of `basis`."""
    lag = len(covariance)
    trace = 0.0
    for i in range(lag):
        trace += covariance[i, i]
    products, _ = take_matrix(work, count, lag)
    multiply(basis, covariance, products, count, lag, lag)
    for k in range(count):
        vector, product = basis[k, :lag], products[k]
        # The small shift leaves a vector as it was where the series has no energy.
        for i in range(lag):
            vector[i] = product[i] / (trace + 1e-200) + 1e-13 * vector[i]
        if not _orthonormalise(basis, k, lag):
            for i in range(lag):  # a chirp has some energy at every frequency
                vector[i] = math.cos(0.7 * (k + 1) * i * (i + 1) + k)
            _orthonormalise(basis, k, lag)


@subroutine
def _orthonormalise(basis: Array, k: int, lag: int) -> bool:
    """Make row `k` a unit vector orthogonal to the rows above; say if anything was left of it."""
    vector = basis[k, :lag]
    before = dot(vector, vector)
    for _ in range(3):
        for j in range(k):
            add_scaled(vector, -dot(vector, basis[j]), basis[j])
        after = dot(vector, vector)
        if after > 1e-4 * before:
            scale = 1 / math.sqrt(after)
            for i in range(lag):
                vector[i] *= scale
            return True
        before = after
    return False


@subroutine
def projector(basis: Array, rank: int, out: Array, work: Array) -> None:
    """Write U Uᵀ to `out`, where U holds the first `rank` rows of `basis` as columns."""
    lag = len(out)
    columns, _ = take_matrix(work, lag, rank)
    for k in range(rank):
        for i in range(lag):
            columns[i, k] = basis[k, i]
    multiply(columns, basis, out, lag, rank, lag)


@subroutine
def average_projection(projection: Array, series: Array, out: Array, work: Array) -> None:
    """Write the anti-diagonal averages of `projection @ X` to `out`.

    An average is a filter whose taps are the diagonal sums of the projection, over the rows that
    the anti-diagonal crosses. Those are all the rows, except within a lag of either end.
    """
    lag = len(projection)
    columns = len(series) - lag + 1
    taps = work[: 2 * lag - 1]
    fill(taps, 0.0)
    for i in range(lag):
        add_scaled(taps[lag - 1 - i : 2 * lag - 1 - i], 1.0, projection[i])
        out[i] = dot(taps[lag - 1 - i :], series) / (i + 1)
    middle = out[lag:columns]
    fill(middle, 0.0)
    correlate(series[1:], taps, middle)
    for i in range(len(middle)):
        middle[i] *= 1 / lag
    for i in range(1, lag):
        add_scaled(taps[lag - i : 2 * lag - i], -1.0, projection[i - 1])
        out[columns - 1 + i] = dot(series[columns - lag + i :], taps) / (lag - i)


@subroutine
def linear_recurrence(projection: Array, out: Array) -> None:
    """Write the shortest coefficients that give a sample from the `lag - 1` before it."""
    last = projection[len(projection) - 1]
    copy(out, last)
    scale = 1 / max(1 - last[len(last) - 1], _LEAST_DIVISOR)
    for i in range(len(out)):
        out[i] *= scale
