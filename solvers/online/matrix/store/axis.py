"""The rows, or the columns, of a matrix: one numbered slot for each id that is held."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import brief, by_reference, inlined
from solvers.jit.intrinsics import prefetch
from solvers.jit.simd import SINGLES, aligned_zeros
from solvers.online.matrix.store import index
from solvers.online.matrix.store.index import ABSENT, splitmix
from solvers.snapshot import Stored, load

Slots = NDArray[np.int64]

# Columns of `Axis.ids`. The last two say where an id's entries are: for the completer, they start
# its chains in `memory`. The ranker has axes of its own, whose columns `history` names.
KEY, LAST_SEEN, NEWEST_IN_ROW, NEWEST_IN_COL = range(4)
# Columns of the completer's `Axis.terms`: the count of entries, then a bias and a recent residual
# for each part.
COUNT, BIAS, RESIDUAL = range(3)
PER_PART = 2
# Items of `Axis.sizes`.
USED, FREED = range(2)

_FIRST_CAPACITY = 16
_SMALL = 8192  # a smaller axis grows fourfold, as its spare room costs little; a larger one doubles
_EVICT_ONE_IN = 100  # finding the idlest ids reads them all, so many go at once


@by_reference
class Axis(NamedTuple):
    factors: NDArray[np.float32]
    """A row of U or V for each slot, padded with zeros to whole vectors."""
    terms: NDArray[np.float32]
    ids: NDArray[np.int64]
    by_key: index.Index
    freed: NDArray[np.int32]
    """A stack of the slots below `sizes[USED]` whose ids have gone."""
    sizes: NDArray[np.int64]


def axis_fields(axis: Axis, rank: int) -> Stored:
    """Return views of what a snapshot holds. The index and the chains are rebuilt from it."""
    used, freed = axis.sizes
    return {
        "factors": axis.factors[:used, : 4 * rank],
        "terms": axis.terms[:used],
        "keys": axis.ids[:used, KEY],
        "last_seen": axis.ids[:used, LAST_SEEN],
        "freed": axis.freed[:freed],
    }


def build_axis(saved: Stored, rank: int, terms: int, cap: int) -> Axis:
    """Return an axis with room to grow, up to `cap` slots. Its chains start empty."""
    used = len(saved.get("keys", ()))
    capacity = min(max((4 if used < _SMALL else 2) * used, _FIRST_CAPACITY), cap)
    axis = Axis(
        factors=aligned_zeros(capacity, -(-4 * rank // SINGLES) * SINGLES),
        terms=np.zeros((capacity, terms), np.float32),
        ids=aligned_zeros(capacity, 4, np.int64),
        by_key=index.empty(capacity),
        freed=np.zeros(capacity, np.int32),
        sizes=np.array([used, len(saved.get("freed", ()))], np.int64),
    )
    axis.ids.fill(ABSENT)
    load(axis_fields(axis, rank), saved)
    index.fill(axis.by_key, axis.ids, used)
    return axis


def grown(axis: Axis, rank: int, cap: int) -> Axis:
    larger = build_axis(axis_fields(axis, rank), rank, axis.terms.shape[1], cap)
    larger.ids[: len(axis.ids)] = axis.ids
    return larger


def held(axis: Axis) -> int:
    return int(axis.sizes[USED] - axis.sizes[FREED])


def idlest(axis: Axis) -> Slots:
    """Return the slots of the 1% of ids, and at least one, that have been idle for longest."""
    slots = np.flatnonzero(axis.ids[:, KEY] != ABSENT)
    last_seen = axis.ids[slots, LAST_SEEN]
    share = max(len(slots) // _EVICT_ONE_IN, 1) - 1
    return slots.compress(last_seen <= np.partition(last_seen, share)[share])


def slots_of(axis: Axis, keys: NDArray[np.int64]) -> Slots:
    """Return the slots of those of `keys` that are held."""
    slots = np.empty_like(keys)
    _find_all(axis, keys, slots)
    return slots.compress(slots != ABSENT)


def holds(axis: Axis, keys: NDArray[np.int64]) -> NDArray[np.bool_]:
    slots = np.empty_like(keys)
    _find_all(axis, keys, slots)
    return np.not_equal(slots, ABSENT)


def held_keys(axis: Axis) -> NDArray[np.int64]:
    keys = axis.ids[: axis.sizes[USED], KEY]
    return keys.compress(keys != ABSENT)


@brief
def _find_all(axis: Axis, keys: NDArray[np.int64], slots: Slots) -> None:
    for at in range(len(keys)):
        slots[at] = slot_of(axis, keys[at])


@inlined
def slot_of(axis: Axis, key: int) -> int:
    return index.find(axis.by_key, axis.ids, key)


@inlined
def room(axis: Axis) -> int:
    return int(len(axis.ids) - axis.sizes[USED] + axis.sizes[FREED])


@inlined
def prefetch_slot(axis: Axis, slot: int) -> None:
    """Start fetching what a step on `slot` reads; the processor follows longer rows by itself."""
    prefetch(axis.factors, slot, 0)
    prefetch(axis.factors, slot, SINGLES)
    prefetch(axis.terms, slot, 0)


@inlined
def admit(axis: Axis, key: int, rank: int, seed: int, size: float) -> int:
    """Give a slot to a new id. There must be room."""
    if axis.sizes[FREED]:
        axis.sizes[FREED] -= 1
        slot = int(axis.freed[axis.sizes[FREED]])
    else:
        slot = int(axis.sizes[USED])
        axis.sizes[USED] += 1
    axis.ids[slot, KEY] = key
    index.insert(axis.by_key, key, slot)
    # Zero factors are a saddle point, so start from small random ones, of length about `size`.
    unit = size * np.sqrt(0.75 / rank) / 32768
    bits = splitmix(seed ^ splitmix(key))
    for factor in range(rank):
        draw = splitmix(bits + factor)
        for part in range(4):
            axis.factors[slot, 4 * factor + part] = unit * ((draw >> 16 * part & 0xFFFF) - 32767.5)
    return slot


@inlined
def release(axis: Axis, slot: int) -> None:
    """Erase an id, so that no snapshot holds a trace of it."""
    index.remove(axis.by_key, axis.ids[slot, KEY], slot)
    for column in range(axis.ids.shape[1]):
        axis.ids[slot, column] = ABSENT
    for column in range(axis.factors.shape[1]):
        axis.factors[slot, column] = 0
    for column in range(axis.terms.shape[1]):
        axis.terms[slot, column] = 0
    axis.freed[axis.sizes[FREED]] = slot
    axis.sizes[FREED] += 1
