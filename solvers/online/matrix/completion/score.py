"""The score of a column for a row. Prediction, ranking and learning all take it from here.

    score = row bias + column bias + u v*
    value = offset + scale (score + corrections)

Two corrections have weights that are learnt from the errors: the row's recent residual, and the
pooling of each part towards the mean of the parts. Clicks have no row bias and no corrections, and
their value is the logistic function of the score.

Predictions add in double precision, and scans and steps in single, so the last bits can differ.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, monomorphic
from solvers.jit.intrinsics import bit_length
from solvers.online.matrix.completion.factors import Factors, Quaternion, product, real_product
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.store.axis import BIAS, LAST_SEEN, PER_PART, RESIDUAL, Axis, slot_of
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT
from solvers.online.matrix.store.memory import Values

Single = np.float32
Terms = NDArray[Single]
Sum = TypeVar("Sum", float, Single)

_RIDGE = 5.0  # holds a correction's weight near 0 until there is evidence for it
_FADING = 10  # corrections fade below a noise of 1 / this, or they would spoil an exact fit
_ENDS_A_SCALE = 5  # an extreme that this many entries have met is the end of a rating scale


@inlined
def interaction(state: State, row: int, col: int) -> Quaternion:
    """Return u v*, which is zero if either id is not held."""
    zero = Single(0)
    if row == ABSENT or col == ABSENT:
        return zero, zero, zero, zero
    if state.config.parts > 1:
        return product(state.rows.factors, row, state.cols.factors, col)
    return real_product(state.rows.factors, row, state.cols.factors, col), zero, zero, zero


@inlined
def _add_column(start: Sum, terms: Terms, col: int, part: int, uv: Single) -> Sum:
    """Add the terms that depend on the column, in the precision of `start`."""
    total: Sum = start + terms[np.uint64(col), np.uint64(BIAS + PER_PART * part)] + uv
    return total


@inlined
def score(state: State, row: int, col: int, part: int, uv: Single) -> float:
    """Return one part of the score, given that part of u v*. Either slot may be ABSENT."""
    start = 0.0
    if row != ABSENT:
        start += state.rows.terms[row, BIAS + PER_PART * part]
    return start if col == ABSENT else _add_column(start, state.cols.terms, col, part, uv)


@inlined
def column_score(left: Factors, row: int, cols: Axis, col: int) -> Single:
    """Return the first part of the score without the row's bias, in single precision for scans."""
    uv = Single(0) if row == ABSENT else real_product(left, row, cols.factors, col)
    return _add_column(Single(-0.0), cols.terms, col, 0, uv)  # adding -0.0 compiles to nothing


@inlined
def step_error(
    target: Single, rows: Terms, row: int, cols: Terms, col: int, part: int, uv: Single
) -> Single:
    """Return `target` minus the score, term by term in single precision, for a step on a value."""
    bias = np.uint64(BIAS + PER_PART * part)
    return Single(target - rows[row, bias] - cols[col, bias] - uv)


@inlined
def step_margin(left: Factors, row: int, cols: Axis, col: int, other: int) -> Single:
    """Return the score of `col` minus that of `other`, for a step on a click."""
    uv = real_product(left, row, cols.factors, col) - real_product(left, row, cols.factors, other)
    return Single(uv + cols.terms[col, BIAS] - cols.terms[other, BIAS])


@inlined
def mean_score(state: State, row: int, col: int, uv: Quaternion) -> float:
    total = 0.0
    for part in range(state.config.parts):
        total += score(state, row, col, part, uv[part])
    return total / state.config.parts


@inlined
def pause_of(state: State, row: int) -> int:
    """Classify a row by its idle time: its residual says much within a visit, and little after."""
    idle = state.stats.overall[0].clock - state.rows.ids[row, LAST_SEEN]
    return min(bit_length(idle), len(state.stats.by_pause) - 1)


@inlined
def _residual_correction(state: State, row: int, part: int) -> float:
    if row == ABSENT:
        return 0.0
    stats, pause = state.stats, pause_of(state, row)
    weight = _weight(stats.by_pause[pause, 0], stats.by_pause[pause, 1], stats.overall[0].noise)
    return float(weight * state.rows.terms[row, RESIDUAL + PER_PART * part])


@inlined
def _weight(xy: float, xx: float, noise: float) -> float:
    """Return the weight of a correction, from the sums that regress the errors on it."""
    return min(max(xy / (xx + _RIDGE), 0.0), 1.0) * min(_FADING * noise, 1.0)


@inlined
def logistic(score: float) -> float:
    return float(1 / (1 + np.exp(-score)))


@inlined
def listed_value(state: State, row: int, ranked_by: float) -> float:
    """Turn a `column_score` into a value. It is not clipped, so that the best stay in order."""
    if state.config.parts == 0:
        return logistic(ranked_by)
    stats = state.stats.by_part[0]
    own = score(state, row, ABSENT, 0, Single(0)) + _residual_correction(state, row, 0)
    return float(stats.offset + stats.scale * (ranked_by + own))


@inlined
def predict_into(state: State, row: int, col: int, uv: Quaternion, out: Values, at: int) -> None:
    """Write the predicted value to `out[at]`, given the slots' `interaction`."""
    if state.config.parts == 0:
        out[at, 0] = logistic(score(state, ABSENT, col, 0, uv[0]))
        return
    mean, noise = mean_score(state, row, col, uv), state.stats.overall[0].noise
    for part in range(state.config.parts):
        total, stats = score(state, row, col, part, uv[part]), state.stats.by_part[part]
        if state.config.parts > 1:
            total += _weight(stats.pooling_xy, stats.pooling_xx, noise) * (mean - total)
        value = stats.offset + stats.scale * (total + _residual_correction(state, row, part))
        if stats.lows >= _ENDS_A_SCALE:
            value = max(value, stats.low)
        if stats.highs >= _ENDS_A_SCALE:
            value = min(value, stats.high)
        out[at, part] = value


@monomorphic
def predict_all(state: State, row_keys: Keys, col_keys: Keys, out: Values) -> None:
    for at in range(len(out)):
        row, col = slot_of(state.rows, row_keys[at]), slot_of(state.cols, col_keys[at])
        predict_into(state, row, col, interaction(state, row, col), out, at)
