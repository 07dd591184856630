"""Takes entries and ids out of a model."""

from solvers.jit import inlined, kernel, subroutine
from solvers.online.matrix.completion.ratings import fit, retraction_sizes, step_sizes
from solvers.online.matrix.completion.state import State, position_of
from solvers.online.matrix.store import axis, memory
from solvers.online.matrix.store.axis import COUNT, KEY, NEWEST_IN_COL, NEWEST_IN_ROW, Axis, Slots
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT


@kernel
def retract_all(state: State, row_keys: Keys, col_keys: Keys) -> None:
    for at in range(len(row_keys)):
        row, col = axis.slot_of(state.rows, row_keys[at]), axis.slot_of(state.cols, col_keys[at])
        if row != ABSENT and col != ABSENT:
            position = position_of(state, row, col)
            if position != ABSENT:
                _retract(state, position)


@kernel
def erase_all(state: State, side: Axis, slots: Slots, unlearn: bool) -> None:
    """Remove ids and their entries. Without `unlearn`, other ids keep what those taught them."""
    for slot in slots:
        # An id's chain of the other kind is empty, unless the model is Hermitian.
        for chain in range(NEWEST_IN_ROW, NEWEST_IN_COL + 1):
            position = memory.newest(state.memory, side, slot, chain)
            while position != ABSENT:
                if unlearn:
                    _retract(state, position)
                else:
                    memory.forget(state.memory, position)
                position = memory.older(state.memory, position, chain)
        if side.ids[slot, KEY] != ABSENT:
            axis.release(side, slot)


@subroutine
def _retract(state: State, position: int) -> None:
    row, col = memory.slots_at(state.memory, position)
    if state.config.parts > 0:
        fit(state, position, retraction_sizes(step_sizes(state, 1.0, 1.0)))
    for part in range(state.config.parts):
        state.rows.terms[row, axis.RESIDUAL + axis.PER_PART * part] = 0
    memory.forget(state.memory, position)
    _uncount(state, state.rows, row)
    _uncount(state, state.cols, col)


@inlined
def _uncount(state: State, side: Axis, slot: int) -> None:
    """Count one entry fewer, and let go of an id that has none left."""
    if side.ids[slot, KEY] == ABSENT:
        return
    count = side.terms[slot, COUNT] - 1
    side.terms[slot, COUNT] = max(count, 1)
    if count < 0.5:
        for chain in range(NEWEST_IN_ROW, NEWEST_IN_COL + 1):
            if memory.newest(state.memory, side, slot, chain) != ABSENT:
                return
        axis.release(side, slot)
