"""The rehearsal memory: the latest entries, in a ring, found by pair and chained by row and column.

Entries are numbered as they arrive, and number `n` sits at position `n % capacity`. The ring only
wraps once it has grown to its cap. A forgotten entry leaves a hole until the ring comes round.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import by_reference, inlined, kernel
from solvers.online.matrix.store import index
from solvers.online.matrix.store.axis import NEWEST_IN_COL, NEWEST_IN_ROW, Axis, Slots
from solvers.online.matrix.store.index import ABSENT
from solvers.snapshot import Stored, load, refuse_unknown

Values = NDArray[np.float64]
"""A row of parts for each entry."""

# Items of `Memory.cursor`: the next entry's number and its position.
NUMBER, POSITION = range(2)

_FIRST_CAPACITY = 64


@by_reference
class Memory(NamedTuple):
    pairs: NDArray[np.int64]
    """Column 0 packs the row's slot (high half) and the column's, or is ABSENT for a hole."""
    values: Values
    """The same bytes as `pairs`, so that one fetch brings both; the parts start at column 1."""
    links: NDArray[np.int32]
    """How far back the previous entry of the same row, and of the same column, is; 0 for none."""
    by_pair: index.Index
    cursor: NDArray[np.int64]


def memory_fields(memory: Memory) -> Stored:
    """Return the entries and holes, oldest first."""
    number, position = memory.cursor
    ring = memory.pairs[:number]
    if number > len(ring):
        ring = np.roll(ring, -position, axis=0)
    return {"pairs": ring[:, 0], "values": ring.view(np.float64)[:, 1:]}


def saved_memory(memory: Memory) -> Callable[[], Stored]:
    """Return the work of putting the entries in order, as they are now."""
    pairs, cursor = memory.pairs[: memory.cursor[NUMBER]].copy(), memory.cursor.copy()
    return partial(memory_fields, memory._replace(pairs=pairs, cursor=cursor))


def remembered(memory: Memory) -> tuple[Slots, Slots, Values]:
    """Return the row slots, column slots and values of the entries, oldest first."""
    fields = memory_fields(memory)
    live = fields["pairs"] != ABSENT
    rows, cols = np.divmod(fields["pairs"][live], 1 << 32)
    return rows, cols, fields["values"][live]


def build_memory(saved: Stored, parts: int, cap: int, rows: Axis, cols: Axis) -> Memory:
    """Return a memory of the newest `cap` entries, and start their chains in the axes."""
    used = min(len(saved.get("pairs", ())), cap)
    memory = _allocate(min(max(2 * used, _FIRST_CAPACITY), cap), parts, used)
    refuse_unknown(saved, views := memory_fields(memory))
    load(views, {name: array[-cap:] for name, array in saved.items()})
    _chain_all(memory, rows, cols)
    index.fill(memory.by_pair, memory.pairs, used)
    return memory


def with_room(memory: Memory, more: int, cap: int) -> Memory:
    """Return a memory that takes `more` entries without wrapping, or else is at its cap."""
    used = int(memory.cursor[NUMBER])
    if len(memory.pairs) >= min(used + more + 1, cap):
        return memory
    capacity = min(max(used + more + 1, 2 * len(memory.pairs)), cap)
    larger = _allocate(capacity, memory.pairs.shape[1] - 1, used)
    larger.pairs[:used], larger.links[:used] = memory.pairs[:used], memory.links[:used]
    index.fill(larger.by_pair, larger.pairs, used)
    return larger


def _allocate(capacity: int, parts: int, used: int) -> Memory:
    pairs = np.zeros((capacity, 1 + parts), np.int64)
    links = np.zeros((capacity, 2), np.int32)
    cursor = np.array([used, used % capacity], np.int64)
    return Memory(pairs, pairs.view(np.float64), links, index.empty(capacity), cursor)


@kernel
def _chain_all(memory: Memory, rows: Axis, cols: Axis) -> None:
    for position in range(memory.cursor[NUMBER]):
        if memory.pairs[position, 0] != ABSENT:
            row, col = slots_at(memory, position)
            _chain(memory, rows, row, NEWEST_IN_ROW, position, position)
            _chain(memory, cols, col, NEWEST_IN_COL, position, position)


@inlined
def _chain(memory: Memory, axis: Axis, slot: int, chain: int, number: int, position: int) -> None:
    previous = axis.ids[slot, chain]
    distance = number - previous
    held = previous != ABSENT and distance < len(memory.pairs)
    memory.links[position, chain - NEWEST_IN_ROW] = distance if held else 0
    axis.ids[slot, chain] = number


@inlined
def pair_of(row: int, col: int) -> int:
    return row << 32 | col


@inlined
def slots_at(memory: Memory, position: int) -> tuple[int, int]:
    pair = memory.pairs[position, 0]
    return pair >> 32 & 0x7FFFFFFF, pair & 0x7FFFFFFF


@inlined
def find(memory: Memory, row: int, col: int) -> int:
    return index.find(memory.by_pair, memory.pairs, pair_of(row, col))


@inlined
def size(memory: Memory) -> int:
    return int(min(memory.cursor[NUMBER], len(memory.pairs)))


@inlined
def position_at(memory: Memory, age: int) -> int:
    """Return the position of the entry that came `age` entries before the newest."""
    position = int(memory.cursor[POSITION]) - 1 - age
    return position + len(memory.pairs) if position < 0 else position


age_at = position_at  # counting back from the newest entry is its own inverse


@inlined
def append(memory: Memory, rows: Axis, cols: Axis, row: int, col: int) -> int:
    """Make a place for a pair that is not held, over the oldest entry if need be."""
    number, position = memory.cursor[NUMBER], int(memory.cursor[POSITION])
    if number >= len(memory.pairs):
        forget(memory, position)
    memory.pairs[position, 0] = pair_of(row, col)
    index.insert(memory.by_pair, pair_of(row, col), position)
    _chain(memory, rows, row, NEWEST_IN_ROW, number, position)
    _chain(memory, cols, col, NEWEST_IN_COL, number, position)
    memory.cursor[NUMBER] = number + 1
    memory.cursor[POSITION] = position + 1 if position + 1 < len(memory.pairs) else 0
    return position


@inlined
def forget(memory: Memory, position: int) -> None:
    """Leave a hole. Its links stay, so that chains pass through it."""
    if memory.pairs[position, 0] != ABSENT:
        index.remove(memory.by_pair, memory.pairs[position, 0], position)
        memory.pairs[position, 0] = ABSENT
        for column in range(1, memory.pairs.shape[1]):
            memory.pairs[position, column] = 0


@inlined
def newest(memory: Memory, axis: Axis, slot: int, chain: int) -> int:
    """Return the position of the first entry in a chain, or ABSENT."""
    number = axis.ids[slot, chain]
    if number == ABSENT:
        return ABSENT
    return _follow(memory, memory.cursor[NUMBER] - 1 - number, chain)


@inlined
def older(memory: Memory, position: int, chain: int) -> int:
    """Return the position of the next entry in a chain, or ABSENT."""
    distance = memory.links[position, chain - NEWEST_IN_ROW]
    if distance == 0:
        return ABSENT
    return _follow(memory, age_at(memory, position) + distance, chain)


@inlined
def _follow(memory: Memory, age: int, chain: int) -> int:
    while age < size(memory):
        position = position_at(memory, age)
        if memory.pairs[position, 0] != ABSENT:
            return position
        distance = memory.links[position, chain - NEWEST_IN_ROW]
        if distance == 0:
            break
        age += distance
    return ABSENT
