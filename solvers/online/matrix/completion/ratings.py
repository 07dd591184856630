"""One stochastic gradient step on a remembered value.

With e = value - biases - u v* in scales, its unobserved parts zero and huge ones cut off,

    u <- (1 - h shrinkage(row)) (u + h e v)      h = rate / (|u|² + |v|² + 1)
    v <- (1 - h shrinkage(col)) (v + h conj(e) u)

This is the step of Sha's chapter 5, normalised so that it cannot overshoot.
"""

from typing import NamedTuple

import numpy as np

from solvers.jit import inlined
from solvers.online.matrix.completion.calibration import MAX_ERROR
from solvers.online.matrix.completion.factors import (
    energy,
    product,
    pull,
    real_product,
    real_step,
    step,
)
from solvers.online.matrix.state import State
from solvers.online.matrix.store.axis import BIAS, COUNT, KEY, PER_PART, Axis, slot_of
from solvers.online.matrix.store.index import ABSENT
from solvers.online.matrix.store.memory import slots_at

Single = np.float32

_ONE = Single(1)
_LEAST_KEPT = Single(0.5)
_BIAS_PRIOR = Single(4)
"""A bias starts as if this many entries had shown it to be zero."""


class Pace(NamedTuple):
    reach: Single
    """Errors are cut off here."""
    rate: Single
    bias_rate: Single
    bias_shrinkage: Single
    shrinkage: Single
    sparse_shrinkage: Single
    """Shared among an id's entries, so it holds back the ids that have few."""
    smoothing: Single
    stir: Single


@inlined
def pace_at(state: State, squared_error: float, caution: float) -> Pace:
    """Noisy data gets small steps and shrinkage; as errors vanish, so does the shrinkage."""
    rules = state.rules
    noise = np.sqrt(min(max(squared_error, 1e-20), 1.0))
    shrinkage = noise * caution
    rate = 0.14 / (shrinkage + 0.14)
    if rules.ordered:
        # The neighbours hold a factor in place, where otherwise only shrinkage would.
        rate, shrinkage = max(rate, 0.45), 0.003 * noise
    return Pace(
        Single(min(max(5 * noise, 1.0), MAX_ERROR)),
        Single(rate),
        Single(0.0 if rules.hermitian else rate),
        Single(5 * noise),
        Single(0.024 * shrinkage),
        Single(6.5 * shrinkage),
        Single(25 * noise),
        Single(0.001 * noise),
    )


@inlined
def arrival_pace(pace: Pace, new: bool) -> Pace:
    """Take a longer first step. For a new entry it keeps each bias an exact running mean."""
    return Pace(
        pace.reach,
        max(pace.rate, Single(0.25)),
        Single(pace.bias_rate > 0),
        Single(0) if new else pace.bias_shrinkage,
        pace.shrinkage,
        pace.sparse_shrinkage,
        pace.smoothing,
        pace.stir,
    )


@inlined
def retraction_pace(pace: Pace) -> Pace:
    """Step backwards, which undoes an entry's share of the biases and some of the factors'."""
    zero = Single(0)
    return Pace(
        pace.reach, Single(-0.25), -Single(pace.bias_rate > 0), zero, zero, zero, zero, zero
    )


@inlined
def fit_real(state: State, position: int, pace: Pace) -> None:
    """`fit` for a plain number in a matrix without order, at a quarter of the arithmetic."""
    row, col = slots_at(state.memory, position)
    left, right = state.rows.factors, state.cols.factors
    error = _fit_biases(state, position, 0, real_product(left, row, right, col), pace)
    size, keep_u, keep_v = _sizes(state, row, col, pace)
    real_step(left, row, right, col, size * error, keep_u, keep_v)


@inlined
def fit(state: State, position: int, pace: Pace) -> None:
    row, col = slots_at(state.memory, position)
    left, right = state.rows.factors, state.cols.factors
    w, x, y, z = product(left, row, right, col)
    size, keep_u, keep_v = _sizes(state, row, col, pace)
    error = (
        size * _fit_part(state, position, 0, w, pace),
        size * _fit_part(state, position, 1, x, pace),
        size * _fit_part(state, position, 2, y, pace),
        size * _fit_part(state, position, 3, z, pace),
    )
    step(left, row, right, col, error, keep_u, keep_v)
    if state.rules.ordered:
        _smooth(state.rows, row, size * pace.smoothing)
        _smooth(state.cols, col, size * pace.smoothing)


@inlined
def _fit_part(state: State, position: int, part: int, learnt: Single, pace: Pace) -> Single:
    if part >= state.rules.parts or np.isnan(state.memory.values[position, 1 + part]):
        return Single(0)
    return _fit_biases(state, position, part, learnt, pace)


@inlined
def _fit_biases(state: State, position: int, part: int, learnt: Single, pace: Pace) -> Single:
    """Step on one part's two biases, and return that part of e."""
    row, col = slots_at(state.memory, position)
    rows, cols, bias = state.rows.terms, state.cols.terms, np.uint64(BIAS + PER_PART * part)
    value = state.memory.values[np.uint64(position), np.uint64(1 + part)]
    level = state.levels[np.uint64(part)]
    target = Single((value - level.offset) * level.per_scale)
    error = target - rows[row, bias] - cols[col, bias] - learnt
    error = min(max(error, -pace.reach), pace.reach)
    rows[row, bias] += _bias_change(rows[row, bias], rows[row, COUNT], error, pace)
    cols[col, bias] += _bias_change(cols[col, bias], cols[col, COUNT], error, pace)
    return error


@inlined
def _bias_change(bias: Single, count: Single, error: Single, pace: Pace) -> Single:
    gradient = error * count - pace.bias_shrinkage * bias
    return gradient * (pace.bias_rate / (count * (count + _BIAS_PRIOR)))


@inlined
def _sizes(state: State, row: int, col: int, pace: Pace) -> tuple[Single, Single, Single]:
    """Return h, and the share of u and of v that shrinkage leaves."""
    size = pace.rate / (energy(state.rows.factors, row, state.cols.factors, col) + _ONE)
    on_row = pace.shrinkage + pace.sparse_shrinkage / state.rows.terms[row, COUNT]
    on_col = pace.shrinkage + pace.sparse_shrinkage / state.cols.terms[col, COUNT]
    return size, max(_ONE - size * on_row, _LEAST_KEPT), max(_ONE - size * on_col, _LEAST_KEPT)


@inlined
def _smooth(axis: Axis, slot: int, strength: Single) -> None:
    """Pull a factor towards those of the next lower and higher ids."""
    key = axis.records[slot, KEY]
    if key >= 0:
        before, after = slot_of(axis, key - 1), slot_of(axis, key + 1)
        pull(
            axis.factors,
            slot,
            slot if before == ABSENT else before,
            slot if after == ABSENT else after,
            strength / (strength + axis.terms[slot, COUNT]),
        )
