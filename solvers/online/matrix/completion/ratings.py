"""One stochastic gradient step on a remembered value.

With e = value - biases - u v* in scales, its unobserved parts zero and huge ones clipped,

    u <- (1 - h shrinkage(row)) (u + h e v)      h = rate / (|u|² + |v|² + 1)
    v <- (1 - h shrinkage(col)) (v + h conj(e) u)

This is the step of Sha's chapter 5, normalised so that it cannot overshoot.
"""

from typing import NamedTuple

import numpy as np

from solvers.jit import inlined
from solvers.online.matrix.completion import factors
from solvers.online.matrix.completion.calibration import MAX_ERROR
from solvers.online.matrix.completion.score import Single, step_error
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.store.axis import BIAS, COUNT, KEY, PER_PART, Axis, slot_of
from solvers.online.matrix.store.index import ABSENT
from solvers.online.matrix.store.memory import slots_at

# These were tuned on the public ratings and pictures. "Noise" is the typical error, in scales.
_LEAST_NOISE = 1e-20  # squared; keeps a little jitter when the fit is exact
_HALF_RATE = 0.14  # the noise at which the rate halves: long steps learn fast but chase noise
_ARRIVAL_RATE = Single(0.25)  # the least for a new entry, so that its row's list changes at once
_CLIP = 5  # errors are clipped at this many times the noise, within 1 to MAX_ERROR scales
_BIAS_PRIOR = Single(4)  # a bias starts as if this many entries had shown it to be zero
_LEAST_KEPT = Single(0.5)  # of a factor in one step, so that shrinkage cannot wipe it out
_ORDERED_RATE = 0.45  # the least with `ordered`, where the neighbours steady a factor
# Each of these is multiplied by the noise. More of it overfits less, and loses more detail.
_SHRINKAGE, _SPARSE_SHRINKAGE, _BIAS_SHRINKAGE, _SMOOTHING = 0.024, 6.5, 5, 25
_ORDERED_GAIN = 0.003  # the shrinkage gain with `ordered`, where smoothing does that work
_JITTER = 0.001  # of the noise: enough for a dead factor to regrow, too little to matter otherwise
_ONE = Single(1)


class StepSizes(NamedTuple):
    max_error: Single
    rate: Single
    bias_rate: Single
    bias_shrinkage: Single
    shrinkage: Single
    sparse_shrinkage: Single
    """Divided by an id's count of entries, so it holds back the ids that have few."""
    smoothing: Single
    jitter: Single


@inlined
def step_sizes(state: State, squared_error: float, gain: float) -> StepSizes:
    """Noisy data gets small steps and shrinkage; as errors vanish, so does the shrinkage."""
    noise = np.sqrt(min(max(squared_error, _LEAST_NOISE), 1.0))
    shrinkage = noise * gain
    rate = _HALF_RATE / (shrinkage + _HALF_RATE)
    if state.config.ordered:
        rate, shrinkage = max(rate, _ORDERED_RATE), _ORDERED_GAIN * noise
    return StepSizes(
        Single(min(max(_CLIP * noise, 1.0), MAX_ERROR)),
        Single(rate),
        Single(0.0 if state.config.hermitian else rate),
        Single(_BIAS_SHRINKAGE * noise),
        Single(_SHRINKAGE * shrinkage),
        Single(_SPARSE_SHRINKAGE * shrinkage),
        Single(_SMOOTHING * noise),
        Single(_JITTER * noise),
    )


@inlined
def arrival_sizes(sizes: StepSizes, new: bool) -> StepSizes:
    """Take a longer first step. For a new entry it keeps each bias an exact running mean."""
    return StepSizes(
        sizes.max_error,
        max(sizes.rate, _ARRIVAL_RATE),
        Single(sizes.bias_rate > 0),
        Single(0) if new else sizes.bias_shrinkage,
        sizes.shrinkage,
        sizes.sparse_shrinkage,
        sizes.smoothing,
        sizes.jitter,
    )


@inlined
def retraction_sizes(sizes: StepSizes) -> StepSizes:
    """Step backwards, which undoes an entry's share of the biases and some of the factors'."""
    bias_rate, zero = -Single(sizes.bias_rate > 0), Single(0)
    return StepSizes(sizes.max_error, -_ARRIVAL_RATE, bias_rate, zero, zero, zero, zero, zero)


@inlined
def fit_real(state: State, position: int, sizes: StepSizes) -> None:
    """`fit` for a plain number in a matrix without order, at a quarter of the arithmetic."""
    row, col = slots_at(state.memory, position)
    left, right = state.rows.factors, state.cols.factors
    error = _fit_biases(state, position, 0, factors.real_product(left, row, right, col), sizes)
    h, keep_u, keep_v = _normalised(state, row, col, sizes)
    factors.real_step(left, row, right, col, h * error, keep_u, keep_v)


@inlined
def fit(state: State, position: int, sizes: StepSizes) -> None:
    row, col = slots_at(state.memory, position)
    left, right = state.rows.factors, state.cols.factors
    w, x, y, z = factors.product(left, row, right, col)
    h, keep_u, keep_v = _normalised(state, row, col, sizes)
    real, i, j, k = range(4)  # with literals, Numba would compile `_fit_part` four times
    error = (
        h * _fit_part(state, position, real, w, sizes),
        h * _fit_part(state, position, i, x, sizes),
        h * _fit_part(state, position, j, y, sizes),
        h * _fit_part(state, position, k, z, sizes),
    )
    factors.step(left, row, right, col, error, keep_u, keep_v)
    if state.config.ordered:
        _smooth(state.rows, row, h * sizes.smoothing)
        _smooth(state.cols, col, h * sizes.smoothing)


@inlined
def _fit_part(state: State, position: int, part: int, uv: Single, sizes: StepSizes) -> Single:
    if part >= state.config.parts or np.isnan(state.memory.values[position, 1 + part]):
        return Single(0)
    return _fit_biases(state, position, part, uv, sizes)


@inlined
def _fit_biases(state: State, position: int, part: int, uv: Single, sizes: StepSizes) -> Single:
    """Step on one part's two biases, and return that part of e."""
    row, col = slots_at(state.memory, position)
    rows, cols, bias = state.rows.terms, state.cols.terms, np.uint64(BIAS + PER_PART * part)
    value = state.memory.values[np.uint64(position), np.uint64(1 + part)]
    stats = state.stats.by_part[np.uint64(part)]
    target = Single((value - stats.offset) * stats.per_scale)
    error = step_error(target, rows, row, cols, col, part, uv)
    error = min(max(error, -sizes.max_error), sizes.max_error)
    rows[row, bias] += _bias_change(rows[row, bias], rows[row, COUNT], error, sizes)
    cols[col, bias] += _bias_change(cols[col, bias], cols[col, COUNT], error, sizes)
    return error


@inlined
def _bias_change(bias: Single, count: Single, error: Single, sizes: StepSizes) -> Single:
    gradient = error * count - sizes.bias_shrinkage * bias
    return gradient * (sizes.bias_rate / (count * (count + _BIAS_PRIOR)))


@inlined
def _normalised(
    state: State, row: int, col: int, sizes: StepSizes
) -> tuple[Single, Single, Single]:
    """Return h, and the share of u and of v that shrinkage leaves."""
    norms = factors.squared_norms(state.rows.factors, row, state.cols.factors, col)
    h = sizes.rate / (norms + _ONE)
    on_row = sizes.shrinkage + sizes.sparse_shrinkage / state.rows.terms[row, COUNT]
    on_col = sizes.shrinkage + sizes.sparse_shrinkage / state.cols.terms[col, COUNT]
    return h, max(_ONE - h * on_row, _LEAST_KEPT), max(_ONE - h * on_col, _LEAST_KEPT)


@inlined
def _smooth(axis: Axis, slot: int, strength: Single) -> None:
    """Pull a factor towards those of the next lower and higher ids."""
    key = axis.ids[slot, KEY]
    if key >= 0:
        before, after = slot_of(axis, key - 1), slot_of(axis, key + 1)
        before, after = slot if before == ABSENT else before, slot if after == ABSENT else after
        share = strength / (strength + axis.terms[slot, COUNT])
        factors.pull(axis.factors, slot, before, after, share)
