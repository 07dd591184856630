"""Takes entries and ids out of the ranker. An id that has no entry left is let go."""

import numpy as np

from solvers.jit import inlined, kernel
from solvers.online.matrix.ranking.state import Ranker
from solvers.online.matrix.ranking.trend import uncount_entry
from solvers.online.matrix.store.axis import KEY, USED, Slots, release, slot_of
from solvers.online.matrix.store.history import LENGTH, START, age_of, span
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT

_GONE = 1 << 30  # as a row's shift: beyond any place


@kernel
def retract_all(ranker: Ranker, row_keys: Keys, col_keys: Keys) -> None:
    """Take out every entry of each pair."""
    shifts = ranker.scratch.shifts
    for at in range(len(row_keys)):
        row, col = slot_of(ranker.rows, row_keys[at]), slot_of(ranker.cols, col_keys[at])
        if row == ABSENT or col == ABSENT:
            continue
        start, stop = span(ranker.rows, row)
        for position in range(start, stop):
            if ranker.history.entries.items[position].col == col:
                _uncount(ranker, position)
                _make_hole(ranker, position)
        shifts[row] = _GONE
        _shift_postings(ranker, col)
        shifts[row] = 0
        _release_if_empty(ranker, row)


@kernel
def erase_rows(ranker: Ranker, slots: Slots, unlearn: bool) -> None:
    """Without `unlearn`, their columns keep the popularity that these rows gave them."""
    scratch, shifts, count = ranker.scratch, ranker.scratch.shifts, 0
    for row in slots:
        shifts[row] = _GONE
        start, stop = span(ranker.rows, row)
        for position in range(start, stop):
            col = ranker.history.entries.items[position].col
            if col != ABSENT:
                if unlearn:
                    _uncount(ranker, position)
                scratch.touched[count] = col
                count += not scratch.listed[col]
                scratch.listed[col] = True
                _make_hole(ranker, position)
        release(ranker.rows, row)
    for at in range(count):
        scratch.listed[scratch.touched[at]] = False
        _shift_postings(ranker, scratch.touched[at])
    for row in slots:
        shifts[row] = 0


@kernel
def erase_cols(ranker: Ranker, slots: Slots) -> None:
    for col in slots:
        start, stop = span(ranker.cols, col)
        for at in range(start, stop):
            posting = ranker.history.postings.items[at]
            _make_hole(ranker, ranker.rows.ids[posting.row, START] + _place(posting.place))
            _release_if_empty(ranker, posting.row)
        release(ranker.cols, col)


@kernel
def forget_oldest(ranker: Ranker, kept: int) -> None:
    """Forget all but the latest `kept` entries."""
    rows, totals, shifts = ranker.rows, ranker.totals[0], ranker.scratch.shifts
    entries = ranker.history.entries.items
    for row in range(rows.sizes[USED]):
        start, stop = span(rows, row)
        first = start
        while first < stop and age_of(entries[np.uint64(first)].stamp, totals.clock) >= kept:
            first += 1
        if first > start:
            for at in range(stop - first):  # the run keeps its place, and so its room
                entries[np.uint64(start + at)] = entries[np.uint64(first + at)]
            shifts[row], rows.ids[row, LENGTH] = first - start, stop - first
            _release_if_empty(ranker, row)
    for col in range(ranker.cols.sizes[USED]):
        if ranker.cols.ids[col, KEY] != ABSENT:
            _shift_postings(ranker, col)
    for row in range(rows.sizes[USED]):
        shifts[row] = 0
    totals.oldest = totals.clock - kept


@inlined
def _uncount(ranker: Ranker, position: int) -> None:
    entry = ranker.history.entries.items[position]
    uncount_entry(ranker, entry.col, entry.credit, age_of(entry.stamp, ranker.totals[0].clock))


@inlined
def _make_hole(ranker: Ranker, position: int) -> None:
    """The stamp stays, so that the hole goes when the entry would have."""
    entry = ranker.history.entries.items[position]
    entry.col, entry.strength, entry.credit = ABSENT, 0, 0


@inlined
def _shift_postings(ranker: Ranker, col: int) -> None:
    """Bring a column's postings up to date, after each row has lost its first `shifts` entries."""
    postings, shifts = ranker.history.postings.items, ranker.scratch.shifts
    start, stop = span(ranker.cols, col)
    end = start
    for at in range(start, stop):
        row, stored = postings[at].row, postings[at].place
        place = _place(stored) - shifts[row]
        if place >= 0:
            postings[end].row, postings[end].place = row, place if stored >= 0 else ~place
            end += 1
    ranker.cols.ids[col, LENGTH] = end - start
    if end == start:
        release(ranker.cols, col)


@inlined
def _place(stored: int) -> int:
    return max(stored, ~stored)


@inlined
def _release_if_empty(ranker: Ranker, row: int) -> None:
    start, stop = span(ranker.rows, row)
    for position in range(stop - 1, start - 1, -1):
        if ranker.history.entries.items[position].col != ABSENT:
            return
    release(ranker.rows, row)
