"""Scans all columns for those with a row's highest predicted values."""

import numpy as np

from solvers.jit import inlined, monomorphic
from solvers.online.matrix.completion.factors import Factors
from solvers.online.matrix.completion.score import column_score, listed_value
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.ranking.filter import Filter, allows, scan_length, scanned
from solvers.online.matrix.ranking.heap import Scores, offer, sort, would_keep
from solvers.online.matrix.store.axis import COUNT, KEY, USED, Axis, Slots, prefetch_slot, slot_of
from solvers.online.matrix.store.index import ABSENT

POOR_ENTRIES = 3.0  # imagined for each column, each scoring -1, so one lucky rating heads no list
_ROUNDING = np.float32(1e-5)  # slack for single precision, so that `_skip` passes over no winner
_USUAL_WIDTH = 32  # of the factors at the default rank
_AHEAD = 32  # columns between a prefetch and its use, to cover the wait for memory


@monomorphic
def best_columns(
    state: State, key: int, wanted: Filter, slots: Slots, ranked_by: Scores, scores: Scores
) -> int:
    """Fill `slots` with the best columns, in order, and both their scores; return how many."""
    row, cols = slot_of(state.rows, key), state.cols
    found, bar = 0, -np.inf
    at, stop = -1, scan_length(wanted, cols)
    while True:
        at += 1
        # The poor entries pull a score towards -1, so they lift none over a bar above that.
        if not wanted.narrowed and row != ABSENT and bar > -1:
            at = _skip(state.rows.factors, row, cols, at, np.float32(bar) - _ROUNDING)
        if at >= stop:
            break
        col = scanned(wanted, cols, at)
        if col == ABSENT or cols.terms[col, COUNT] <= 0:
            continue
        score = _marked_down(state, row, col)
        if would_keep(slots, ranked_by, found, col, score) and allows(
            wanted, state, key, cols.ids[col, KEY]
        ):
            found = offer(slots, ranked_by, found, col, score)
            bar = ranked_by[0] if found == len(slots) else bar
    sort(slots, ranked_by, found)
    for at in range(found):
        scores[at] = listed_value(state, row, ranked_by[at])
    return found


@inlined
def listed_rating(state: State, row_key: int, col_key: int) -> float:
    """Return the score that `best_columns` would show. A column without ratings gets a poor one."""
    row, col = slot_of(state.rows, row_key), slot_of(state.cols, col_key)
    return listed_value(state, row, -1.0 if col == ABSENT else _marked_down(state, row, col))


@inlined
def _marked_down(state: State, row: int, col: int) -> float:
    plain, count = (
        column_score(state.rows.factors, row, state.cols, col),
        state.cols.terms[col, COUNT],
    )
    if state.config.parts == 0:
        return np.float64(plain)
    return np.float64((count * plain - POOR_ENTRIES) / (count + POOR_ENTRIES))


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
