"""Finds the columns that lie near a row's own in the histories of other rows.

The row's latest columns are the *sources*. From each, the postings lead to other rows that took
it, and so to these sums for each column:

    AFTER         it came soon after a source; the latest sources count most
    AROUND        it came soon before or after one
    KINDRED       the rows that share most sources took it (as in VS-kNN, Ludewig and Jannach, 2018)
    KINDRED_NEAR  the same, and near the source that they share
    SHUNNED       as AROUND, for the columns that the row disliked
    TIMES, LATELY the row's own entries for it: how many, and how recent

Only a source's latest postings are read, so the work does not grow with the stream.
"""

import numpy as np

from solvers.jit import inlined, kernel, subroutine
from solvers.jit.approximate import Single, exp2
from solvers.jit.intrinsics import prefetch
from solvers.online.matrix.ranking.scratch import (
    AFTER,
    AROUND,
    DISLIKED,
    KINDRED,
    KINDRED_NEAR,
    LATELY,
    LINKS,
    SEEN,
    SHUNNED,
    SOURCES,
    STATUS,
    TIMES,
    TOUCHED,
    Scratch,
    place_of,
)
from solvers.online.matrix.ranking.selection import keep_largest
from solvers.online.matrix.ranking.state import Ranker
from solvers.online.matrix.ranking.trend import popularity
from solvers.online.matrix.ranking.weights import Singles
from solvers.online.matrix.store.axis import LAST_SEEN, Slots
from solvers.online.matrix.store.history import LENGTH, UNIT, age_of, span
from solvers.online.matrix.store.index import ABSENT

# These bound the work for one list. Larger ones gained little on the public data.
_DISLIKED_SOURCES = 14  # kept for dislikes, so that no run of clicks pushes them all out
_SEQUENCE_SOURCES = 8
_SEQUENCE_POSTINGS, _LEAST_POSTINGS = 256, 32  # for the latest source; fewer for each before it
_KINDRED_POSTINGS = 48
_KINDRED_ROWS, _KINDRED_ENTRIES = 48, 80
_REACH = 10  # entries before and after a source that are its neighbours

_FAST_FADE, SLOW_FADE = Single(0.6), Single(0.15)  # the n-th source counts 0.6**n, or 1/(1+0.15n)
PRIOR_COUNT = Single(3)
"""Added to a count before its square root divides a link, so that rare pairs count for little."""
_AHEAD = 8  # postings between a prefetch and its use
_POSTINGS_IN_A_LINE = 8  # of the cache
_PER_UNIT = Single(1 / UNIT)
_ONE = Single(1)
_CLOSENESS = np.array([1 / (1 + abs(gap - 1) / 2) for gap in range(_REACH + 1)], np.float32)
_KINDRED_CLOSENESS = np.array([1 / (1 + gap / 3) for gap in range(_KINDRED_ENTRIES)], np.float32)


@subroutine
def read_row(ranker: Ranker, row: int) -> tuple[int, int]:
    """Mark a row's columns and take its sources. Return how many are touched, and the sources."""
    scratch, entries, clock = ranker.scratch, ranker.history.entries.items, ranker.totals[0].clock
    touched = liked = disliked = back = 0
    start, stop = span(ranker.rows, row)
    for at in range(stop - 1, start - 1, -1):
        entry = entries[np.uint64(at)]
        if entry.col == ABSENT:
            continue
        col, fade = entry.col, _fade(ranker, age_of(entry.stamp, clock))
        touched, place = _touch(scratch, touched, col)
        if scratch.sums[place, STATUS] == TOUCHED:  # the latest entry for a column speaks for it
            is_liked = entry.strength > 0
            scratch.sums[place, STATUS] = SEEN if is_liked else DISLIKED
            if liked < SOURCES - _DISLIKED_SOURCES if is_liked else disliked < _DISLIKED_SOURCES:
                scratch.sources[liked + disliked] = col
                scratch.strengths[liked + disliked] = fade * _PER_UNIT * Single(entry.strength)
                liked, disliked = liked + is_liked, disliked + (not is_liked)
        if entry.strength > 0:
            scratch.sums[place, TIMES] += fade
            scratch.sums[place, LATELY] += _ONE / (_ONE + SLOW_FADE * Single(back))
        back += 1
    return touched, liked + disliked


@subroutine
def read_visitor(ranker: Ranker, cols: Slots) -> tuple[int, int]:
    """Like `read_row`, for a row that has taken these columns, the last of them latest."""
    scratch, touched = ranker.scratch, 0
    for back in range(len(cols)):
        col = cols[len(cols) - 1 - back]
        if touched < SOURCES - _DISLIKED_SOURCES and place_of(scratch, col) == 0:
            scratch.sources[touched], scratch.strengths[touched] = col, 1
        touched, place = _touch(scratch, touched, col)
        scratch.sums[place, STATUS] = SEEN
        scratch.sums[place, TIMES] += _ONE
        scratch.sums[place, LATELY] += _ONE / (_ONE + SLOW_FADE * Single(back))
    return touched, min(touched, SOURCES - _DISLIKED_SOURCES)


@kernel
def walk(ranker: Ranker, row: int, touched: int, sources: int) -> int:
    """Add up the neighbours of the sources. Return how many columns are now touched."""
    scratch, liked, fast, kindred = ranker.scratch, 0, _ONE, 0
    for at in range(sources):
        last = span(ranker.cols, scratch.sources[at])[1] - 1
        for back in range(0, _KINDRED_POSTINGS + 1, _POSTINGS_IN_A_LINE):
            prefetch(ranker.history.postings.items, last - back, 0)
        prefetch(ranker.cols.terms, scratch.sources[at], 0)
    for at in range(sources):
        col, strength = scratch.sources[at], scratch.strengths[at]
        weight = strength / np.sqrt(popularity(ranker, col) + PRIOR_COUNT)
        if strength < 0:
            most, part, around, after = _LEAST_POSTINGS, SHUNNED, -weight, Single(0)
        else:
            most = max(_SEQUENCE_POSTINGS // (1 + liked), _LEAST_POSTINGS)
            part, around, after = AROUND, weight / (_ONE + SLOW_FADE * Single(liked)), fast * weight
            kindred = _add_overlaps(ranker, row, col, around, kindred)
            liked, fast = liked + 1, fast * _FAST_FADE
        if strength < 0 or liked <= _SEQUENCE_SOURCES:
            touched = add_windows(ranker, row, col, most, _CLOSENESS, part, around, after, touched)
    return _add_kindred(ranker, kindred, touched)


@subroutine
def clear(scratch: Scratch, touched: int) -> None:
    for at in range(touched):
        scratch.places[np.uint64(scratch.touched[at])] = 0
        for part in range(STATUS + 1):
            scratch.sums[np.uint64(at + 1), part] = 0


@subroutine
def add_windows(
    ranker: Ranker,
    row: int,
    col: int,
    most: int,
    closeness: Singles,
    part: int,
    around: Single,
    after: Single,
    touched: int,
) -> int:
    """Credit the entries next to the latest `most` of a column's, as if all of them were read.

    Each adds its `closeness`, by distance, times `around` to the sum `part`. One that came later
    also adds it times `after` to AFTER. The entries of `row` are passed over.
    """
    reach, count = len(closeness) - 1, 0
    scratch, rows, clock = ranker.scratch, ranker.rows, ranker.totals[0].clock
    entries, postings = ranker.history.entries.items, ranker.history.postings.items
    oldest, stop = span(ranker.cols, col)
    start = max(oldest, stop - most)
    # With a half-life the older postings have faded, and the latest need not stand in for them.
    whole = popularity(ranker, col) if ranker.config.fading else Single(stop - oldest)
    scale = _PER_UNIT * max(whole / Single(stop - start), _ONE)
    for at in range(start, stop):
        prefetch(rows.ids, postings[at].row, 0)
    for at in range(start, min(start + _AHEAD, stop)):
        _prefetch_window(ranker, postings[at].row, postings[at].place, reach)
    for at in range(start, stop):
        coming = postings[min(at + _AHEAD, stop - 1)]
        _prefetch_window(ranker, coming.row, coming.place, reach)
        other, place = postings[at].row, postings[at].place
        if place < 0 or other == row:
            continue
        first, end = span(rows, other)
        centre = first + place
        weight = scale * _fade(ranker, age_of(entries[centre].stamp, clock))
        weight *= Single(min(entries[centre].credit, UNIT)) * _PER_UNIT
        if count + 2 * reach >= LINKS:
            touched, count = _add_links(scratch, count, part, AFTER, touched), 0
        for near in range(max(first, centre - reach), min(end, centre + reach + 1)):
            entry = entries[np.uint64(near)]
            if entry.credit > 0 and near != centre:
                link = weight * Single(entry.credit) * closeness[np.uint64(abs(near - centre))]
                later = after if near > centre else Single(0)
                count = _note_link(scratch, count, entry.col, around * link, later * link)
    return _add_links(scratch, count, part, AFTER, touched)


@inlined
def _prefetch_window(ranker: Ranker, row: int, place: int, reach: int) -> None:
    """Start fetching the ends and the middle of the entries around one of a row's."""
    entries, (first, end) = ranker.history.entries.items, span(ranker.rows, row)
    low, high = max(first, first + place - reach), min(end, first + place + reach + 1) - 1
    prefetch(entries, low, 0)
    prefetch(entries, (low + high) >> 1, 0)
    prefetch(entries, high, 0)


@inlined
def _add_overlaps(ranker: Ranker, row: int, col: int, weight: Single, found: int) -> int:
    scratch, postings = ranker.scratch, ranker.history.postings.items
    oldest, stop = span(ranker.cols, col)
    start = max(oldest, stop - _KINDRED_POSTINGS)
    for at in range(start, stop):
        prefetch(scratch.overlap, postings[at].row, 0)
        prefetch(scratch.match, postings[at].row, 0)
        prefetch(ranker.rows.ids, postings[at].row, 0)
    for at in range(start, stop):
        posting = postings[np.uint64(at)]
        if posting.place >= 0 and posting.row != row and weight > 0:
            other = np.uint64(posting.row)
            is_new = scratch.overlap[other] == 0
            scratch.candidates[found] = other
            found += is_new
            scratch.match[other] = posting.place if is_new else scratch.match[other]
            scratch.overlap[other] += weight
    return found


@inlined
def _add_kindred(ranker: Ranker, found: int, touched: int) -> int:
    scratch, rows, entries = ranker.scratch, ranker.rows, ranker.history.entries.items
    clock, best, count = ranker.totals[0].clock, Single(0), 0
    for at in range(found):
        other = np.uint64(scratch.candidates[at])
        likeness = scratch.overlap[other] / np.sqrt(Single(rows.ids[other, LENGTH]) + PRIOR_COUNT)
        scratch.sizes[at] = likeness * _fade(ranker, clock - rows.ids[other, LAST_SEEN])
        scratch.overlap[other], best = 0, max(best, scratch.sizes[at])
    found = keep_largest(scratch.candidates, scratch.sizes, found, _KINDRED_ROWS, scratch.bins)
    for at in range(found):
        kindred = scratch.candidates[at]
        _prefetch_window(ranker, kindred, scratch.match[kindred], _KINDRED_ENTRIES // 2)
    for at in range(found):
        first, end = span(rows, scratch.candidates[at])
        centre = first + scratch.match[scratch.candidates[at]]
        first = max(first, min(centre - _KINDRED_ENTRIES // 2, end - _KINDRED_ENTRIES))
        weight = scratch.sizes[at] / best
        weight *= weight * _PER_UNIT
        if count + _KINDRED_ENTRIES > LINKS:
            touched, count = _add_links(scratch, count, KINDRED, KINDRED_NEAR, touched), 0
        for near in range(first, min(end, first + _KINDRED_ENTRIES)):
            entry = entries[np.uint64(near)]
            if entry.credit > 0:
                link = weight * Single(entry.credit) * _fade(ranker, age_of(entry.stamp, clock))
                closeness = _KINDRED_CLOSENESS[np.uint64(abs(near - centre))]
                count = _note_link(scratch, count, entry.col, link, link * closeness)
    return _add_links(scratch, count, KINDRED, KINDRED_NEAR, touched)


@inlined
def _note_link(scratch: Scratch, count: int, col: int, first: Single, second: Single) -> int:
    prefetch(scratch.places, col, 0)
    link = scratch.links[np.uint64(count)]
    link.col, link.first, link.second = col, first, second
    return count + 1


@subroutine
def _add_links(scratch: Scratch, count: int, first: int, second: int, touched: int) -> int:
    for at in range(np.uint64(count)):
        link = scratch.links[at]
        touched, place = _touch(scratch, touched, link.col)
        scratch.sums[place, np.uint64(first)] += link.first
        scratch.sums[place, np.uint64(second)] += link.second
    return touched


@inlined
def _touch(scratch: Scratch, touched: int, col: int) -> tuple[int, np.uint64]:
    """Return how many are touched with this column, and its place, with no branch to mispredict."""
    place = place_of(scratch, col)
    scratch.touched[np.uint64(touched)] = col
    touched += int(place == 0)
    place += np.uint64(touched) * np.uint64(place == 0)
    scratch.places[np.uint64(col)] = place
    scratch.sums[place, STATUS] = max(scratch.sums[place, STATUS], TOUCHED)
    return touched, place


@inlined
def _fade(ranker: Ranker, age: int) -> Single:
    return exp2(-ranker.config.fading * Single(age)) if ranker.config.fading else _ONE
