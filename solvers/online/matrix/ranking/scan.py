"""Scans the columns for a row's best, or for those most like one column."""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, kernel
from solvers.online.matrix.completion.factors import Factors, real_product
from solvers.online.matrix.completion.score import biases, logistic, mood_weight
from solvers.online.matrix.state import State, stored_order
from solvers.online.matrix.store import memory
from solvers.online.matrix.store.axis import BIAS, COUNT, MOOD, USED, Axis, expect_slot, slot_of
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT

Slots = NDArray[np.int64]
Scores = NDArray[np.float64]

_DOUBT = 3.0
"""A column is ranked as if it also had this many entries, each one scale below the usual."""
_ROUNDING = np.float32(1e-5)
_USUAL_WIDTH = 32
_AHEAD = 32


@kernel
def slots_of(axis: Axis, keys: Keys, slots: Slots) -> None:
    for at in range(len(keys)):
        slots[at] = slot_of(axis, keys[at])


@kernel
def best_columns(state: State, key: int, among: Slots | None, slots: Slots, scores: Scores) -> int:
    """Fill `slots` and `scores` with the best unseen columns, in no order; return how many."""
    row = slot_of(state.rows, key)
    left, right, terms = state.rows.factors, state.cols.factors, state.cols.terms
    found, bar = 0, -np.inf
    at, stop = -1, state.cols.sizes[USED] if among is None else len(among)
    while True:
        at += 1
        # Doubt draws a score towards -1. So above that, a merit below the bar rules a column out.
        if among is None and row != ABSENT and bar > -1:
            at = _skip(left, row, state.cols, at, np.float32(bar) - _ROUNDING)
        if at >= stop:
            break
        col = at if among is None else among[at]
        merit, count = terms[col, BIAS], terms[col, COUNT]
        if row != ABSENT:
            merit += real_product(left, row, right, col)
        score = (count * merit - _DOUBT) / (count + _DOUBT) if state.rules.parts else merit
        if count > 0 and score > bar and not _has_seen(state, row, col):
            found = _offer(slots, scores, found, col, score)
            bar = scores[0] if found == len(slots) else bar
    for at in range(found):
        scores[at] = _published(state, row, scores[at])
    return found


@kernel
def nearest_columns(cols: Axis, col: int, slots: Slots, scores: Scores) -> int:
    """Like `best_columns`, by the cosine between factors, discounted for columns of few entries."""
    found, own = 0, real_product(cols.factors, col, cols.factors, col)
    for other in range(cols.sizes[USED]):
        count = cols.terms[other, COUNT]
        if count > 0 and other != col:
            lengths = np.sqrt(
                np.float64(own) * real_product(cols.factors, other, cols.factors, other)
            )
            cosine = real_product(cols.factors, col, cols.factors, other) / max(lengths, 1e-30)
            score = cosine * count / (count + _DOUBT)
            if found < len(slots) or score > scores[0]:
                found = _offer(slots, scores, found, other, score)
    return found


@inlined
def _skip(left: Factors, row: int, cols: Axis, col: int, bar: np.float32) -> int:
    """Return the first column from `col` on whose merit reaches `bar`, or the end."""
    # The branches are alike, but in the first the compiler knows the width and unrolls.
    if left.shape[1] == _USUAL_WIDTH and cols.factors.shape[1] == _USUAL_WIDTH:
        return _scan(left, row, cols, col, bar)
    return _scan(left, row, cols, col, bar)


@inlined
def _scan(left: Factors, row: int, cols: Axis, col: int, bar: np.float32) -> int:
    while col < cols.sizes[USED]:
        expect_slot(cols, col + _AHEAD)
        if cols.terms[np.uint64(col), BIAS] + real_product(left, row, cols.factors, col) >= bar:
            break
        col += 1
    return col


@inlined
def _has_seen(state: State, row: int, col: int) -> bool:
    if row == ABSENT:
        return False
    if state.rules.hermitian and row == col:
        return True
    row, col = stored_order(state, row, col)
    return memory.position_of(state.memory, row, col) != ABSENT


@inlined
def _published(state: State, row: int, score: float) -> float:
    if state.rules.parts == 0:
        return logistic(score)
    if row != ABSENT:
        score += (
            biases(state, row, ABSENT, 0) + mood_weight(state, row) * state.rows.terms[row, MOOD]
        )
    return float(state.levels[0].offset + state.levels[0].scale * score)


@inlined
def _offer(slots: Slots, scores: Scores, found: int, slot: int, score: float) -> int:
    """Add to a heap with its worst at the root, which goes if it is full; return the new size."""
    if found < len(slots):
        at, found = found, found + 1
        while at > 0 and scores[(at - 1) // 2] > score:
            parent = (at - 1) // 2
            slots[at], scores[at], at = slots[parent], scores[parent], parent
    else:
        at = 0
        while 2 * at + 1 < found:
            child = 2 * at + 1
            if child + 1 < found and scores[child + 1] < scores[child]:
                child += 1
            if scores[child] >= score:
                break
            slots[at], scores[at], at = slots[child], scores[child], child
    slots[at], scores[at] = slot, score
    return found
