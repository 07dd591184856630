"""The rows, or the columns, of a matrix: one numbered slot for each id that is held."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined
from solvers.jit.intrinsics import prefetch
from solvers.jit.simd import SINGLES, aligned_zeros
from solvers.online.matrix.store import index
from solvers.online.matrix.store.index import ABSENT, scramble

# Columns of `Axis.records`. The last two start the chains of an id's remembered entries.
KEY, LAST_SEEN, NEWEST_IN_ROW, NEWEST_IN_COL = range(4)
# Columns of `Axis.terms`: the count of entries, then a bias and a mood for each part.
COUNT, BIAS, MOOD = range(3)
PER_PART = 2
# Items of `Axis.sizes`.
USED, FREED = range(2)

_FIRST_CAPACITY = 16
_SMALL = 8192


class Axis(NamedTuple):
    factors: NDArray[np.float32]
    """A row of U or V for each slot, padded with zeros to whole vectors."""
    terms: NDArray[np.float32]
    records: NDArray[np.int64]
    by_key: index.Table
    freed: NDArray[np.int32]
    """A stack of the slots below `sizes[USED]` whose ids have gone."""
    sizes: NDArray[np.int64]


def empty_axis(rank: int, parts: int) -> dict[str, Any]:
    """Return what `axis_fields` gives for an axis without ids."""
    return {
        "factors": np.zeros((0, 4 * rank), np.float32),
        "terms": np.zeros((0, 1 + PER_PART * parts), np.float32),
        "keys": np.zeros(0, np.int64),
        "last_seen": np.zeros(0, np.int64),
        "freed": np.zeros(0, np.int32),
    }


def axis_fields(axis: Axis, rank: int) -> dict[str, Any]:
    """Return all that cannot be worked out again."""
    used, freed = axis.sizes
    return {
        "factors": axis.factors[:used, : 4 * rank],
        "terms": axis.terms[:used],
        "keys": axis.records[:used, KEY],
        "last_seen": axis.records[:used, LAST_SEEN],
        "freed": axis.freed[:freed],
    }


def build_axis(fields: dict[str, Any], cap: int) -> Axis:
    """Return an axis with room to grow, up to `cap` slots. Its chains start empty."""
    used, width = fields["factors"].shape
    capacity = min(max((4 if used < _SMALL else 2) * used, _FIRST_CAPACITY), cap)
    factors = aligned_zeros(capacity, -(-width // SINGLES) * SINGLES)
    factors[:used, :width] = fields["factors"]
    terms = np.zeros((capacity, fields["terms"].shape[1]), np.float32)
    terms[:used] = fields["terms"]
    records = np.full((capacity, 4), ABSENT, np.int64)
    records[:used, KEY], records[:used, LAST_SEEN] = fields["keys"], fields["last_seen"]
    freed = np.zeros(capacity, np.int32)
    freed[: len(fields["freed"])] = fields["freed"]
    sizes = np.array([used, len(fields["freed"])], np.int64)
    return Axis(factors, terms, records, index.build(records, used), freed, sizes)


def grown(axis: Axis, rank: int, cap: int) -> Axis:
    larger = build_axis(axis_fields(axis, rank), cap)
    larger.records[: len(axis.records)] = axis.records
    return larger


def held(axis: Axis) -> int:
    return int(axis.sizes[USED] - axis.sizes[FREED])


def idlest(axis: Axis) -> NDArray[np.int64]:
    """Return the slots of the 1% of ids, and at least one, that have been idle for longest."""
    slots = np.flatnonzero(axis.records[:, KEY] != ABSENT)
    last_seen = axis.records[slots, LAST_SEEN]
    share = max(len(slots) // 100, 1) - 1
    return slots.compress(last_seen <= np.partition(last_seen, share)[share])


@inlined
def slot_of(axis: Axis, key: int) -> int:
    return index.find(axis.by_key, axis.records, key)


@inlined
def room(axis: Axis) -> int:
    return int(len(axis.records) - axis.sizes[USED] + axis.sizes[FREED])


@inlined
def expect_slot(axis: Axis, slot: int) -> None:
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
    axis.records[slot, KEY] = key
    index.insert(axis.by_key, key, slot)
    # Zero factors are a saddle point, so start from small random ones, of length about `size`.
    unit = size * np.sqrt(0.75 / rank) / 32768
    bits = scramble(seed ^ scramble(key))
    for factor in range(rank):
        draw = scramble(bits + factor)
        for part in range(4):
            axis.factors[slot, 4 * factor + part] = unit * ((draw >> 16 * part & 0xFFFF) - 32767.5)
    return slot


@inlined
def release(axis: Axis, slot: int) -> None:
    """Erase an id, so that no snapshot holds a trace of it."""
    index.remove(axis.by_key, axis.records[slot, KEY], slot)
    for column in range(axis.records.shape[1]):
        axis.records[slot, column] = ABSENT
    for column in range(axis.factors.shape[1]):
        axis.factors[slot, column] = 0
    for column in range(axis.terms.shape[1]):
        axis.terms[slot, column] = 0
    axis.freed[axis.sizes[FREED]] = slot
    axis.sizes[FREED] += 1
