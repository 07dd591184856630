"""The loop over a batch: predict an entry, remember it, step on it, rehearse."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, kernel
from solvers.jit.intrinsics import assume, prefetch
from solvers.online.matrix.completion.calibration import calibrate
from solvers.online.matrix.completion.clicks import fit_new_click
from solvers.online.matrix.completion.ratings import Pace, arrival_pace, fit, fit_real, pace_at
from solvers.online.matrix.completion.rehearsal import draw_at, expect_rehearsal, is_plain, rehearse
from solvers.online.matrix.completion.score import interaction, predict_into
from solvers.online.matrix.config import DEFAULTS
from solvers.online.matrix.state import Rules, State, stored_order
from solvers.online.matrix.store import index, memory
from solvers.online.matrix.store.axis import (
    COUNT,
    LAST_SEEN,
    PER_PART,
    Axis,
    admit,
    expect_slot,
    room,
    slot_of,
)
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT, below

# Why `learn` returned.
FINISHED, ROWS_FULL, COLS_FULL, CLOCK_REACHED = range(4)

_USUAL = (DEFAULTS.rank, 1, 0.0, False, False)
_LOOKAHEAD = 6
_FITS_CACHE = 1 << 17
"""Up to so many entries stay in the processor's cache, and need no fetching ahead."""


class Batch(NamedTuple):
    row_keys: Keys
    col_keys: Keys
    values: NDArray[np.float64]
    predicted: NDArray[np.float64]
    estimates: NDArray[np.float64]
    """Left out when it has no rows."""
    admitted: NDArray[np.bool_]
    """Whether the entry brought an id that can be recommended, and so must be kept as text."""


@kernel
def learn(state: State, batch: Batch, start: int, stop: int, until: int) -> tuple[int, int]:
    """Learn entries from `start` on, and return where it stopped and why.

    The memory must have room for them, or be at its cap. It stops before an id that needs room,
    or once the clock reads `until`. The caller sees to that and calls again, so such work happens
    at the same entry however a stream is cut.
    """
    return _learn(state, batch, start, stop, until)


def is_usual(rules: Rules) -> bool:
    return (rules.rank, rules.parts, rules.decay, rules.hermitian, rules.ordered) == _USUAL


@kernel
def learn_usual(state: State, batch: Batch, start: int, stop: int, until: int) -> tuple[int, int]:
    """`learn` where `is_usual` holds. With the sizes known, its short loops compile away."""
    rank, parts, decay, hermitian, ordered = _USUAL
    given = state.rules
    rules = Rules(
        rank, parts, given.rehearsal, given.seed, decay, given.max_entries, hermitian, ordered
    )
    rows, cols, kept = state.rows, state.cols, state.memory
    assume(rows.factors.shape[1] == 4 * rank)
    assume(cols.factors.shape[1] == 4 * rank)
    assume(rows.terms.shape[1] == 1 + PER_PART)
    assume(cols.terms.shape[1] == 1 + PER_PART)
    assume(kept.pairs.shape[1] == 2)
    assume(kept.values.shape[1] == 2)
    assume(batch.values.shape[1] == 1)
    assume(start >= 0)
    state = State(rules, rows, cols, kept, state.totals, state.levels, state.moods, state.draws)
    return _learn(state, batch, start, stop, until)


@inlined
def _learn(state: State, batch: Batch, start: int, stop: int, until: int) -> tuple[int, int]:
    rules, rows, cols = state.rules, state.rows, state.cols
    for at in range(start, stop):
        _look_ahead(state, batch, at)
        row, col = slot_of(rows, batch.row_keys[at]), slot_of(cols, batch.col_keys[at])
        learnt = interaction(state, row, col)
        predict_into(state, row, col, learnt, batch.predicted, at)
        if _is_observed(batch.values, at):
            if room(rows) < (row == ABSENT) + (rules.hermitian and col == ABSENT):
                return at, ROWS_FULL
            if room(cols) < (col == ABSENT):
                return at, COLS_FULL
            if row == ABSENT or col == ABSENT:
                batch.admitted[at] = col == ABSENT or rules.hermitian
                row = _slot_for(state, rows, batch.row_keys[at], rules.seed)
                col = _slot_for(state, cols, batch.col_keys[at], ~rules.seed)
            position = _position_of(state, row, col)
            new = position == ABSENT
            repeated = not new and _holds(state, position, batch.values, at, row > col)
            # Taken before the entry is, so that the steps need not wait for its square root.
            noise, caution = state.totals[0].noise, state.totals[0].caution
            calibrate(state, row, col, learnt, batch.values, at, repeated)
            state.totals[0].clock += 1
            _touch(state, rows, row, new)
            _touch(state, cols, col, new)
            position = _remember(state, position, row, col, batch.values, at)
            _fit(state, position, new, pace_at(state, noise, caution))
        if len(batch.estimates):
            predict_into(state, row, col, interaction(state, row, col), batch.estimates, at)
        if state.totals[0].clock == until:
            return at + 1, CLOCK_REACHED
    return stop, FINISHED


@inlined
def _look_ahead(state: State, batch: Batch, at: int) -> None:
    """Fetch the index cells of a later entry, and the slots of one whose cells have come."""
    if at + 2 * _LOOKAHEAD < len(batch.row_keys):
        index.expect(state.rows.by_key, batch.row_keys[at + 2 * _LOOKAHEAD])
        index.expect(state.cols.by_key, batch.col_keys[at + 2 * _LOOKAHEAD])
        row = index.guess(state.rows.by_key, batch.row_keys[at + _LOOKAHEAD])
        col = index.guess(state.cols.by_key, batch.col_keys[at + _LOOKAHEAD])
        expect_slot(state.rows, row)
        expect_slot(state.cols, col)
        prefetch(state.rows.records, row, 0)
        prefetch(state.cols.records, col, 0)
        index.expect(state.memory.by_pair, memory.pair_of(row, col))
        if state.rules.rehearsal and memory.size(state.memory) > _FITS_CACHE:
            next_row = index.guess(state.rows.by_key, batch.row_keys[at + 1])
            later_row = index.guess(state.rows.by_key, batch.row_keys[at + _LOOKAHEAD // 2])
            expect_rehearsal(state, next_row, later_row)


@inlined
def _is_observed(values: NDArray[np.float64], at: int) -> bool:
    missing = 0
    for part in range(values.shape[1]):
        missing += np.isnan(values[at, part])
    return bool(missing == 0 or missing < values.shape[1])


@inlined
def _slot_for(state: State, axis: Axis, key: int, seed: int) -> int:
    slot = slot_of(axis, key)
    if slot == ABSENT:
        slot = admit(axis, key, state.rules.rank, seed, 1.0 if state.rules.ordered else 0.25)
        axis.records[slot, LAST_SEEN] = state.totals[0].clock
    return slot


@inlined
def _touch(state: State, axis: Axis, slot: int, new: bool) -> None:
    clock = state.totals[0].clock
    # An entry that replaces another keeps the id's evidence fresh, and leaves its count as it is.
    if new:
        if state.rules.decay:
            idle = clock - axis.records[slot, LAST_SEEN]
            axis.terms[slot, COUNT] *= np.exp(-state.rules.decay * idle)
        axis.terms[slot, COUNT] += np.float32(1)
    axis.records[slot, LAST_SEEN] = clock


@inlined
def _position_of(state: State, row: int, col: int) -> int:
    row, col = stored_order(state, row, col)
    return memory.position_of(state.memory, row, col)


@inlined
def _stored(state: State, value: float, part: int, below_diagonal: bool) -> float:
    return -value if state.rules.hermitian and below_diagonal and part > 0 else value


@inlined
def _holds(
    state: State, position: int, values: NDArray[np.float64], at: int, below_diagonal: bool
) -> bool:
    for part in range(state.rules.parts):
        old = state.memory.values[position, 1 + part]
        new = _stored(state, values[at, part], part, below_diagonal)
        if old != new and not (np.isnan(old) and np.isnan(new)):
            return False
    return True


@inlined
def _remember(
    state: State, position: int, row: int, col: int, values: NDArray[np.float64], at: int
) -> int:
    """Store an entry over its old self, unless that is so old that it should count as young."""
    if position != ABSENT:
        age = memory.age_at(state.memory, position)
        if 2 * age > state.rules.max_entries or 2 * age * state.rules.decay > 1:
            memory.forget(state.memory, position)
            position = ABSENT
    if position == ABSENT:
        first, second = stored_order(state, row, col)
        position = memory.append(state.memory, state.rows, state.cols, first, second)
    for part in range(state.rules.parts):
        state.memory.values[position, 1 + part] = _stored(state, values[at, part], part, row > col)
    return position


@inlined
def _fit(state: State, position: int, new: bool, pace: Pace) -> None:
    draw = draw_at(state, state.totals[0].clock)
    if is_plain(state):
        fit_real(state, position, arrival_pace(pace, new))
    elif state.rules.parts > 0:
        fit(state, position, arrival_pace(pace, new))
    else:
        fit_new_click(state, position, draw)
    rehearse(state, position, draw, pace)
    _stir(state, position, draw, pace.stir)


@inlined
def _stir(state: State, position: int, draw: int, size: np.float32) -> None:
    """Nudge one number of the row's factors.

    Shrinkage takes what the data has no use for towards zero, which no gradient leads away from.
    Without this, a pattern that first shows after a long time would be learnt late or never.
    """
    row, _ = memory.slots_at(state.memory, position)
    lane = np.uint64(below(draw, 4 * state.rules.rank))
    state.rows.factors[row, lane] += size * np.float32(draw >> 63 | 1)
