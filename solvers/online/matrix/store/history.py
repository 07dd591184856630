"""The ranker's memory: each row's entries in order, and for each column where its entries are.

Neighbours are found from these when a list is asked for, so nothing but the entries is stored,
and an entry that goes takes its links with it. Walking them is quick because each id's items lie
side by side, as a run in one large array. A run that fills its room moves to the end of the array,
and `compacted` closes the gaps. Nothing may depend on where a run lies.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import by_reference, inlined, kernel
from solvers.jit.intrinsics import bit_length
from solvers.online.matrix.store.axis import KEY, USED, Axis
from solvers.online.matrix.store.index import ABSENT
from solvers.snapshot import Stored, load

START, LENGTH = 2, 3
"""The columns of `Axis.ids` that place an id's run. Both are ABSENT in a free slot."""

UNIT = 1024
"""Strengths are stored as multiples of 1 / this."""

ENTRY = np.dtype(
    [
        ("col", np.int32),  # ABSENT for a hole, which a removed entry leaves
        ("stamp", np.uint32),  # the low bits of the clock
        ("strength", np.int16),  # of the row's interest; negative for a dislike
        ("credit", np.int16),  # what it adds for other rows; less if it repeats a recent entry
    ]
)
POSTING = np.dtype(
    [
        ("row", np.int32),
        ("place", np.int32),  # in the row's run; ~place if the entry has no positive credit
    ]
)

Items = NDArray[Any]

_LEAST_ROOM = 4
_SPARE_SHARE = 0.35  # of the array after compacting. More of it makes that rarer, and takes memory.
_SMALL = 4096  # an array of fewer items doubles


@by_reference
class Runs(NamedTuple):
    items: Items
    end: NDArray[np.int64]
    """One number: the array is free from here on."""


class History(NamedTuple):
    entries: Runs
    """By row, oldest first."""
    postings: Runs
    """By column, oldest first."""


def saved_history(history: History, rows: Axis) -> Callable[[], Stored]:
    """Copy the entries and holes, row after row, and return the work of making fields of them."""
    lengths = rows.ids[: rows.sizes[USED], LENGTH].clip(0)
    entries = np.empty(lengths.sum(), ENTRY)
    _gather(history.entries.items, rows, entries)
    return partial(_fields, lengths, entries)


def _fields(lengths: NDArray[np.int64], entries: Items) -> Stored:
    """The postings follow from these. A credit is stored only where it is not the strength."""
    repeats = np.flatnonzero(entries["credit"] != entries["strength"])
    fields = {"lengths": lengths, "repeats": repeats, "credits": entries["credit"][repeats]}
    return {name: _narrowed(array) for name, array in (fields | _views(entries)).items()}


def build_history(saved: Stored, rows: Axis, cols: Axis, clock: int) -> History:
    """Return the history that `saved` holds, and place its runs in the axes."""
    rest, lengths = dict(saved), np.zeros(rows.sizes[USED], np.int64)
    lengths[:] = rest.pop("lengths", 0)
    entries = np.zeros(lengths.sum(), ENTRY)
    repeats, credits = rest.pop("repeats", []), rest.pop("credits", [])
    load(_views(entries), rest)
    entries["credit"] = entries["strength"]
    entries["credit"][repeats] = credits
    starts = _place(rows, lengths)

    live = np.flatnonzero(entries["col"] != ABSENT)
    of_col, ages = (
        entries["col"][live].astype(np.int64),
        (clock - entries["stamp"][live].astype(np.int64)) & 0xFFFFFFFF,
    )
    live = live[np.argsort((of_col << 32) - ages)]
    postings = np.empty(len(live), POSTING)
    postings["row"] = np.repeat(np.arange(len(lengths)), lengths)[live]
    places = live - starts[postings["row"]]
    postings["place"] = np.where(entries["credit"][live] > 0, places, ~places)
    _place(cols, np.bincount(of_col, minlength=cols.sizes[USED]))
    return History(compacted(entries, rows), compacted(postings, cols))


def compacted(items: Items, axis: Axis) -> Runs:
    """Return the runs of `axis` without gaps, in an array that has room for any one to grow."""
    needed, longest = _rooms(axis)
    spare = max(int(_SPARE_SHARE * needed), min(needed, _SMALL)) + 2 * longest + _LEAST_ROOM
    runs = Runs(np.zeros(needed + spare, items.dtype), np.zeros(1, np.int64))
    _move_all(items, axis, runs)
    return runs


def _views(entries: Items) -> Stored:
    return {name: entries[name] for name in ("col", "stamp", "strength")}


def _narrowed(numbers: NDArray[Any]) -> NDArray[Any]:
    """Return the smallest array that gives these numbers when it is assigned to their place."""
    low, high = int(numbers.min(initial=0)), int(numbers.max(initial=0))
    kind = np.min_scalar_type(high) if low == 0 else np.min_scalar_type(min(low, -high - 1))
    return (numbers[:1] if (numbers == numbers[:1]).all() else numbers).astype(kind)


def _place(axis: Axis, lengths: NDArray[Any]) -> NDArray[np.int64]:
    starts: NDArray[np.int64] = np.cumsum(lengths, dtype=np.int64) - lengths
    held = np.flatnonzero(axis.ids[: len(lengths), KEY] != ABSENT)
    axis.ids[held, START], axis.ids[held, LENGTH] = starts[held], lengths[held]
    return starts


@kernel
def _gather(items: Items, axis: Axis, out: Items) -> None:
    end = 0
    for slot in range(axis.sizes[USED]):
        for at in range(axis.ids[slot, LENGTH]):
            out[end] = items[axis.ids[slot, START] + at]
            end += 1


@kernel
def _rooms(axis: Axis) -> tuple[int, int]:
    """Return the room of all runs together, and that of the longest."""
    needed = longest = 0
    for slot in range(axis.sizes[USED]):
        room = _room(axis.ids[slot, LENGTH])
        needed, longest = needed + room, max(longest, room)
    return needed, longest


@kernel
def _move_all(items: Items, axis: Axis, runs: Runs) -> None:
    for slot in range(axis.sizes[USED]):
        if axis.ids[slot, KEY] != ABSENT:
            _move(items, axis, slot, runs, _room(axis.ids[slot, LENGTH]))


@inlined
def _move(items: Items, axis: Axis, slot: int, runs: Runs, room: int) -> None:
    start, end = axis.ids[slot, START], runs.end[0]
    for at in range(axis.ids[slot, LENGTH]):
        runs.items[np.uint64(end + at)] = items[np.uint64(start + at)]
    axis.ids[slot, START], runs.end[0] = end, end + room


@inlined
def _room(length: int) -> int:
    """Round a length up to 4, 6, 8, 12, 16, 24 and so on. A run has at least this much room."""
    if length <= _LEAST_ROOM:
        return _LEAST_ROOM if length > 0 else 0
    shift = bit_length(length - 1) - 2
    return (((length - 1) >> shift) + 1) << shift


@inlined
def has_room(runs: Runs, axis: Axis, slot: int) -> bool:
    """Tell whether `extend` can be called for a slot, or for a new id if that is ABSENT."""
    length = 0 if slot == ABSENT else axis.ids[slot, LENGTH]
    return bool(length < _room(length) or runs.end[0] + _room(length + 1) <= len(runs.items))


@inlined
def extend(runs: Runs, axis: Axis, slot: int) -> int:
    """Make a run one longer, and return the position of its new item."""
    length = axis.ids[slot, LENGTH] = max(axis.ids[slot, LENGTH], 0)
    if length == _room(length):
        _move(runs.items, axis, slot, runs, _room(length + 1))
    axis.ids[slot, LENGTH] = length + 1
    return int(axis.ids[slot, START] + length)


@inlined
def span(axis: Axis, slot: int) -> tuple[int, int]:
    """Return the position of a run's first item, and the one after its last."""
    start = axis.ids[np.uint64(slot), START]
    return start, start + axis.ids[np.uint64(slot), LENGTH]


@inlined
def age_of(stamp: int, clock: int) -> int:
    return (clock - np.int64(stamp)) & 0xFFFFFFFF  # type: ignore[return-value]
