"""Takes entries and ids out of a model."""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, kernel
from solvers.online.matrix.completion.ratings import fit, pace_at, retraction_pace
from solvers.online.matrix.state import State, stored_order
from solvers.online.matrix.store import memory
from solvers.online.matrix.store.axis import (
    COUNT,
    KEY,
    MOOD,
    NEWEST_IN_COL,
    NEWEST_IN_ROW,
    PER_PART,
    Axis,
    release,
    slot_of,
)
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT


@kernel
def retract_all(state: State, row_keys: Keys, col_keys: Keys) -> None:
    for at in range(len(row_keys)):
        row, col = slot_of(state.rows, row_keys[at]), slot_of(state.cols, col_keys[at])
        if row != ABSENT and col != ABSENT:
            row, col = stored_order(state, row, col)
            position = memory.position_of(state.memory, row, col)
            if position != ABSENT:
                _retract(state, position)


@kernel
def erase_all(state: State, axis: Axis, slots: NDArray[np.int64], unlearn: bool) -> None:
    """Remove ids and their entries. Without `unlearn`, other ids keep what those taught them."""
    for slot in slots:
        # An id's chain of the other kind is empty, unless the model is Hermitian.
        for chain in range(NEWEST_IN_ROW, NEWEST_IN_COL + 1):
            position = memory.newest(state.memory, axis, slot, chain)
            while position != ABSENT:
                if unlearn:
                    _retract(state, position)
                else:
                    memory.forget(state.memory, position)
                position = memory.older(state.memory, position, chain)
        if axis.records[slot, KEY] != ABSENT:
            release(axis, slot)


@kernel
def _retract(state: State, position: int) -> None:
    row, col = memory.slots_at(state.memory, position)
    if state.rules.parts > 0:
        fit(state, position, retraction_pace(pace_at(state, 1.0, 1.0)))
    for part in range(state.rules.parts):
        state.rows.terms[row, MOOD + PER_PART * part] = 0
    memory.forget(state.memory, position)
    _discount(state, state.rows, row)
    _discount(state, state.cols, col)


@inlined
def _discount(state: State, axis: Axis, slot: int) -> None:
    """Count one entry fewer, and let go of an id that has none left."""
    if axis.records[slot, KEY] == ABSENT:
        return
    count = axis.terms[slot, COUNT] - 1
    axis.terms[slot, COUNT] = max(count, 1)
    if count < 0.5:
        for chain in range(NEWEST_IN_ROW, NEWEST_IN_COL + 1):
            if memory.newest(state.memory, axis, slot, chain) != ABSENT:
                return
        release(axis, slot)
