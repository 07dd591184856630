"""Scans the columns for a row's best, or for those most like one column."""

import numpy as np

from solvers.jit import inlined, kernel
from solvers.online.matrix.completion.factors import Factors, real_product
from solvers.online.matrix.completion.score import column_score, listed_value
from solvers.online.matrix.ranking.heap import Scores, offer
from solvers.online.matrix.state import State, position_of
from solvers.online.matrix.store.axis import COUNT, USED, Axis, Slots, prefetch_slot, slot_of
from solvers.online.matrix.store.index import ABSENT

_POOR_ENTRIES = 3.0  # imagined for each column, each scoring -1, so one lucky rating heads no list
_ROUNDING = np.float32(1e-5)  # slack for single precision, so that `_skip` passes over no winner
_USUAL_WIDTH = 32  # of the factors at the default rank
_AHEAD = 32  # columns between a prefetch and its use, to cover the wait for memory


@kernel
def best_columns(state: State, key: int, among: Slots | None, slots: Slots, scores: Scores) -> int:
    """Fill `slots` and `scores` with the best unseen columns, in no order; return how many."""
    row = slot_of(state.rows, key)
    left, cols, rated = state.rows.factors, state.cols, state.config.parts > 0
    found, bar = 0, -np.inf
    at, stop = -1, cols.sizes[USED] if among is None else len(among)
    while True:
        at += 1
        # The poor entries pull a score towards -1, so they lift none over a bar above that.
        if among is None and row != ABSENT and bar > -1:
            at = _skip(left, row, cols, at, np.float32(bar) - _ROUNDING)
        if at >= stop:
            break
        col = at if among is None else among[at]
        plain, count = column_score(left, row, cols, col), cols.terms[col, COUNT]
        score = (count * plain - _POOR_ENTRIES) / (count + _POOR_ENTRIES) if rated else plain
        if count > 0 and score > bar and not _has_seen(state, row, col):
            found = offer(slots, scores, found, col, score)
            bar = scores[0] if found == len(slots) else bar
    for at in range(found):
        scores[at] = listed_value(state, row, scores[at])
    return found


@kernel
def nearest_columns(cols: Axis, col: int, slots: Slots, scores: Scores) -> int:
    """Like `best_columns`, by the cosine between factors, discounted for columns of few entries."""
    found, own = 0, real_product(cols.factors, col, cols.factors, col)
    for other in range(cols.sizes[USED]):
        count = cols.terms[other, COUNT]
        if count > 0 and other != col:
            squared = real_product(cols.factors, other, cols.factors, other)
            lengths = np.sqrt(np.float64(own) * squared)
            cosine = real_product(cols.factors, col, cols.factors, other) / max(lengths, 1e-30)
            score = cosine * count / (count + _POOR_ENTRIES)
            if found < len(slots) or score > scores[0]:
                found = offer(slots, scores, found, other, score)
    return found


@inlined
def _skip(left: Factors, row: int, cols: Axis, col: int, bar: np.float32) -> int:
    """Return the first column from `col` on whose score reaches `bar`, or the end."""
    # The branches are alike, but in the first the compiler knows the width and unrolls.
    if left.shape[1] == _USUAL_WIDTH and cols.factors.shape[1] == _USUAL_WIDTH:
        return _scan(left, row, cols, col, bar)
    return _scan(left, row, cols, col, bar)


@inlined
def _scan(left: Factors, row: int, cols: Axis, col: int, bar: np.float32) -> int:
    while col < cols.sizes[USED]:
        prefetch_slot(cols, col + _AHEAD)
        if column_score(left, row, cols, col) >= bar:
            break
        col += 1
    return col


@inlined
def _has_seen(state: State, row: int, col: int) -> bool:
    if row == ABSENT:
        return False
    return (state.config.hermitian and row == col) or position_of(state, row, col) != ABSENT
