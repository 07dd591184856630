"""Reads the model: offset + scale (row bias + column bias + u v* + corrections).

The corrections are the row's mood and the part's lean, each with a weight learnt from the errors.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, kernel
from solvers.jit.intrinsics import bit_length
from solvers.online.matrix.completion.factors import Quaternion, product, real_product
from solvers.online.matrix.state import State
from solvers.online.matrix.store.axis import BIAS, LAST_SEEN, MOOD, PER_PART, slot_of
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT

_PRIOR = 5.0
_ENDS_A_SCALE = 5
"""An extreme that this many entries have met is taken for the end of a rating scale."""


@inlined
def interaction(state: State, row: int, col: int) -> Quaternion:
    zero = np.float32(0)
    if row == ABSENT or col == ABSENT:
        return zero, zero, zero, zero
    if state.rules.parts > 1:
        return product(state.rows.factors, row, state.cols.factors, col)
    return real_product(state.rows.factors, row, state.cols.factors, col), zero, zero, zero


@inlined
def biases(state: State, row: int, col: int, part: int) -> float:
    total = 0.0
    if row != ABSENT:
        total += state.rows.terms[row, BIAS + PER_PART * part]
    if col != ABSENT:
        total += state.cols.terms[col, BIAS + PER_PART * part]
    return total


@inlined
def fitted(state: State, row: int, col: int, part: int, learnt: Quaternion) -> float:
    """Return the biases plus u v*, in scales."""
    return biases(state, row, col, part) + float(learnt[part])


@inlined
def gap_of(state: State, row: int) -> int:
    """Classify a row by its idle time, since a mood says much within a visit and little after."""
    idle = state.totals[0].clock - state.rows.records[row, LAST_SEEN]
    return min(bit_length(idle), len(state.moods) - 1)


@inlined
def mood_weight(state: State, row: int) -> float:
    """Regress errors on moods, which are running means of a row's errors."""
    gap = gap_of(state, row)
    slope = state.moods[gap, 0] / (state.moods[gap, 1] + _PRIOR)
    return _weight(state, slope)


@inlined
def consensus(state: State, row: int, col: int, learnt: Quaternion) -> float:
    """Return the mean of the parts. A part's lean is how far this lies above it."""
    total = 0.0
    for part in range(state.rules.parts):
        total += fitted(state, row, col, part, learnt)
    return total / state.rules.parts


@inlined
def _lean_weight(state: State, part: int) -> float:
    """Regress errors on leans, so that criteria which go together borrow from each other."""
    level = state.levels[part]
    return _weight(state, level.lean_error / (level.lean_square + _PRIOR))


@inlined
def _weight(state: State, slope: float) -> float:
    """Fade a correction out as the errors vanish, or it would spoil an exact fit."""
    return float(min(max(slope, 0.0), 1.0) * min(10 * state.totals[0].noise, 1.0))


@inlined
def in_units(state: State, part: int, standard: float) -> float:
    """Convert from the model's units to the user's."""
    level = state.levels[part]
    value: float = level.offset + level.scale * standard
    if level.lows >= _ENDS_A_SCALE:
        value = max(value, level.low)
    if level.highs >= _ENDS_A_SCALE:
        value = min(value, level.high)
    return value


@inlined
def logistic(score: float) -> float:
    return float(1 / (1 + np.exp(-score)))


@inlined
def predict_into(
    state: State, row: int, col: int, learnt: Quaternion, out: NDArray[np.float64], at: int
) -> None:
    """Write the prediction to `out[at]`, given the slots' `interaction`."""
    if state.rules.parts == 0:
        out[at, 0] = logistic(fitted(state, ABSENT, col, 0, learnt))
        return
    weight = 0.0 if row == ABSENT else mood_weight(state, row)
    mean = consensus(state, row, col, learnt)
    for part in range(state.rules.parts):
        standard = fitted(state, row, col, part, learnt)
        if state.rules.parts > 1:
            standard += _lean_weight(state, part) * (mean - standard)
        if row != ABSENT:
            standard += weight * state.rows.terms[row, MOOD + PER_PART * part]
        out[at, part] = in_units(state, part, standard)


@kernel
def predict_all(state: State, row_keys: Keys, col_keys: Keys, out: NDArray[np.float64]) -> None:
    for at in range(len(out)):
        row, col = slot_of(state.rows, row_keys[at]), slot_of(state.cols, col_keys[at])
        predict_into(state, row, col, interaction(state, row, col), out, at)
