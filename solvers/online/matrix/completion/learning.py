"""The loop over a batch: predict an entry, remember it, step on it, rehearse."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import by_reference, inlined, monomorphic
from solvers.jit.intrinsics import assume, prefetch
from solvers.online.matrix.completion.calibration import calibrate
from solvers.online.matrix.completion.clicks import fit_dislike
from solvers.online.matrix.completion.factors import Quaternion
from solvers.online.matrix.completion.ratings import step_sizes
from solvers.online.matrix.completion.rehearsal import fit_and_rehearse, prefetch_rehearsal
from solvers.online.matrix.completion.score import interaction, predict_into
from solvers.online.matrix.completion.state import KernelConfig, State, position_of, stored_order
from solvers.online.matrix.config import DEFAULTS
from solvers.online.matrix.store import axis, index, memory
from solvers.online.matrix.store.axis import COUNT, LAST_SEEN, PER_PART, Axis, room, slot_of
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT
from solvers.online.matrix.store.memory import Values

# Why `learn` returned.
FINISHED, ROWS_FULL, COLS_FULL, CLOCK_REACHED = range(4)

_USUAL = (DEFAULTS.rank, 1, 0.0, False, False)  # plain ratings at the default settings
_LOOKAHEAD = 6  # entries between a prefetch and its use, to cover the wait for memory
_FITS_CACHE = 1 << 17  # so many entries stay in the processor's cache, and need no prefetch
# The length of a new id's factors. Tuned: longer ones grow sooner, and add noise until they fit.
_START_LENGTH, _ORDERED_START_LENGTH = 0.25, 1.0


@by_reference
class Batch(NamedTuple):
    row_keys: Keys
    col_keys: Keys
    values: Values
    weights: NDArray[np.float64]
    """NaN where none was given. Of a click's weight, the completer takes only the sign."""
    predicted: Values
    estimates: Values
    """Has no rows if they are not wanted."""
    admitted: NDArray[np.bool_]
    """Whether the entry brought an id that can be recommended, and so must be kept as text."""


@monomorphic
def learn(state: State, batch: Batch, start: int, stop: int, until: int) -> tuple[int, int]:
    """Learn entries from `start` on, and return where it stopped and why.

    The memory must have room for them, or be at its cap. It stops before an id that needs room,
    or once the clock reads `until`. The caller does that work and calls again, so it happens
    at the same entry however a stream is cut.
    """
    return _learn(state, batch, start, stop, until)


def is_usual(config: KernelConfig) -> bool:
    return (config.rank, config.parts, config.decay, config.hermitian, config.ordered) == _USUAL


@monomorphic
def learn_usual(state: State, batch: Batch, start: int, stop: int, until: int) -> tuple[int, int]:
    """`learn` where `is_usual` holds. With the sizes known, its short loops compile away."""
    rank, parts, decay, hermitian, ordered = _USUAL
    given = state.config
    config = KernelConfig(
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
    state = State(config, rows, cols, kept, state.stats, state.draws)
    return _learn(state, batch, start, stop, until)


@inlined
def _learn(state: State, batch: Batch, start: int, stop: int, until: int) -> tuple[int, int]:
    config, rows, cols, overall = state.config, state.rows, state.cols, state.stats.overall[0]
    for at in range(start, stop):
        _look_ahead(state, batch, at)
        row, col = slot_of(rows, batch.row_keys[at]), slot_of(cols, batch.col_keys[at])
        uv = interaction(state, row, col)
        predict_into(state, row, col, uv, batch.predicted, at)
        if is_observed(batch.values, at) and (config.parts > 0 or batch.weights[at] != 0):
            if room(rows) < (row == ABSENT) + (config.hermitian and col == ABSENT):
                return at, ROWS_FULL
            if room(cols) < (col == ABSENT):
                return at, COLS_FULL
            if row == ABSENT or col == ABSENT:
                batch.admitted[at] = col == ABSENT or config.hermitian
                row = _slot_for(state, rows, batch.row_keys[at], config.seed)
                col = _slot_for(state, cols, batch.col_keys[at], ~config.seed)
            if config.parts == 0 and batch.weights[at] < 0:
                _learn_dislike(state, row, col)
            else:
                _learn_entry(state, row, col, uv, batch.values, at)
        if len(batch.estimates):
            predict_into(state, row, col, interaction(state, row, col), batch.estimates, at)
        if overall.clock == until:
            return at + 1, CLOCK_REACHED
    return stop, FINISHED


@inlined
def _learn_entry(state: State, row: int, col: int, uv: Quaternion, values: Values, at: int) -> None:
    overall, position = state.stats.overall[0], position_of(state, row, col)
    new = position == ABSENT
    repeated = not new and _holds(state, position, values, at, row > col)
    # Read before calibration, so that the steps need not wait for its square root.
    noise, gain = overall.noise, overall.shrinkage_gain
    calibrate(state, row, col, uv, values, at, repeated)
    overall.clock += 1
    _touch(state, state.rows, row, new)
    _touch(state, state.cols, col, new)
    position = _remember(state, position, row, col, values, at)
    fit_and_rehearse(state, position, new, step_sizes(state, noise, gain))


@inlined
def _learn_dislike(state: State, row: int, col: int) -> None:
    """A dislike is not remembered, since rehearsal would take it for a click. It ends one."""
    overall, position = state.stats.overall[0], position_of(state, row, col)
    if position != ABSENT:
        memory.forget(state.memory, position)
    overall.clock += 1
    state.rows.ids[row, LAST_SEEN] = state.cols.ids[col, LAST_SEEN] = overall.clock
    fit_dislike(state, row, col, index.draw_at(state.config.seed, overall.clock))


@inlined
def _look_ahead(state: State, batch: Batch, at: int) -> None:
    """Prefetch in two stages: the index cells of a far entry, and the slots of a nearer one."""
    if at + 2 * _LOOKAHEAD < len(batch.row_keys):
        index.prefetch_cell(state.rows.by_key, batch.row_keys[at + 2 * _LOOKAHEAD])
        index.prefetch_cell(state.cols.by_key, batch.col_keys[at + 2 * _LOOKAHEAD])
        row = index.likely_row(state.rows.by_key, batch.row_keys[at + _LOOKAHEAD])
        col = index.likely_row(state.cols.by_key, batch.col_keys[at + _LOOKAHEAD])
        axis.prefetch_slot(state.rows, row)
        axis.prefetch_slot(state.cols, col)
        prefetch(state.rows.ids, row, 0)
        prefetch(state.cols.ids, col, 0)
        index.prefetch_cell(state.memory.by_pair, memory.pair_of(row, col))
        if state.config.rehearsal and memory.size(state.memory) > _FITS_CACHE:
            next_row = index.likely_row(state.rows.by_key, batch.row_keys[at + 1])
            later_row = index.likely_row(state.rows.by_key, batch.row_keys[at + _LOOKAHEAD // 2])
            prefetch_rehearsal(state, next_row, later_row)


@inlined
def is_observed(values: Values, at: int) -> bool:
    missing = 0
    for part in range(values.shape[1]):
        missing += np.isnan(values[at, part])
    return bool(missing == 0 or missing < values.shape[1])


@inlined
def _slot_for(state: State, side: Axis, key: int, seed: int) -> int:
    slot = slot_of(side, key)
    if slot == ABSENT:
        length = _ORDERED_START_LENGTH if state.config.ordered else _START_LENGTH
        slot = axis.admit(side, key, state.config.rank, seed, length)
        side.ids[slot, LAST_SEEN] = state.stats.overall[0].clock
    return slot


@inlined
def _touch(state: State, side: Axis, slot: int, new: bool) -> None:
    """Mark an id as just seen, and count the entry unless it replaces another."""
    clock = state.stats.overall[0].clock
    if new:
        if state.config.decay:
            idle = clock - side.ids[slot, LAST_SEEN]
            side.terms[slot, COUNT] *= np.exp(-state.config.decay * idle)
        side.terms[slot, COUNT] += np.float32(1)
    side.ids[slot, LAST_SEEN] = clock


@inlined
def _stored(state: State, value: float, part: int, below_diagonal: bool) -> float:
    """A Hermitian model stores the conjugate of a value that lies below the diagonal."""
    return -value if state.config.hermitian and below_diagonal and part > 0 else value


@inlined
def _holds(state: State, position: int, values: Values, at: int, below_diagonal: bool) -> bool:
    for part in range(state.config.parts):
        old = state.memory.values[position, 1 + part]
        new = _stored(state, values[at, part], part, below_diagonal)
        if old != new and not (np.isnan(old) and np.isnan(new)):
            return False
    return True


@inlined
def _remember(state: State, position: int, row: int, col: int, values: Values, at: int) -> int:
    """Store an entry in place of the one it replaces, or as the newest if that one is old."""
    if position != ABSENT:
        age = memory.age_at(state.memory, position)
        if 2 * age > state.config.max_entries or 2 * age * state.config.decay > 1:
            memory.forget(state.memory, position)
            position = ABSENT
    if position == ABSENT:
        first, second = stored_order(state, row, col)
        position = memory.append(state.memory, state.rows, state.cols, first, second)
    for part in range(state.config.parts):
        state.memory.values[position, 1 + part] = _stored(state, values[at, part], part, row > col)
    return position
