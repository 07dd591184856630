"""Finds the most relevant columns for a row or a visitor."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import by_reference, inlined, kernel, monomorphic, subroutine
from solvers.online.matrix.completion.score import logistic
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.ranking import neighbours, shortlist
from solvers.online.matrix.ranking.by_rating import listed_rating
from solvers.online.matrix.ranking.factors import describe_row
from solvers.online.matrix.ranking.filter import Filter, allows, scan_length, scanned
from solvers.online.matrix.ranking.heap import Scores, offer, sort, would_keep
from solvers.online.matrix.ranking.sampling import context_of
from solvers.online.matrix.ranking.scratch import SEEN, STATUS, TIMES, TOUCHED, status_of
from solvers.online.matrix.ranking.state import Ranker
from solvers.online.matrix.ranking.terms import compute_terms
from solvers.online.matrix.ranking.trend import is_held
from solvers.online.matrix.ranking.weights import TERMS, VISITING, Singles, add_up
from solvers.online.matrix.store.axis import KEY, Slots, slot_of
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT

_SPREAD = 5.0  # of relevance, for one unit of the logistic function that keeps a score below 1


@by_reference
class Lists(NamedTuple):
    """What is asked of some lists, and room for the answers, end to end."""

    row_keys: Keys
    visitor: Slots
    """For a key that is not held, the columns that it has taken."""
    wanted: Filter
    length: int
    relevances: Scores
    """Room for one list, which is less than `length` if there are fewer columns."""
    slots: Slots
    """The most relevant first."""
    scores: Scores
    """The ones to show."""
    starts: NDArray[np.int64]
    """Of each list, and of what follows the last."""


class _Question(NamedTuple):
    row_key: int
    context: int
    wanted: Filter


@monomorphic
def most_relevant(ranker: Ranker, completer: State, lists: Lists, start: int, stop: int) -> None:
    is_rated = completer.config.parts > 0 and completer.stats.overall[0].clock > 0
    visitor, relevances = lists.visitor, lists.relevances
    for at in range(start, stop):
        row_key, first = lists.row_keys[at], lists.starts[at]
        slots = lists.slots[first : first + len(relevances)]
        found = _pick(ranker, completer, row_key, visitor, lists.wanted, slots, relevances)
        lists.starts[at + 1] = first + found
        for place in range(found):
            if is_rated:
                score = listed_rating(completer, row_key, ranker.cols.ids[slots[place], KEY])
            else:
                score = logistic(relevances[place] / _SPREAD)
            lists.scores[first + place] = score


@inlined
def _pick(
    ranker: Ranker,
    completer: State,
    row_key: int,
    visitor: Slots,
    wanted: Filter,
    slots: Slots,
    relevances: Scores,
) -> int:
    """Fill `slots` from the shortlist, and what that leaves from a scan; return how many."""
    scratch, row = ranker.scratch, slot_of(ranker.rows, row_key)
    if row != ABSENT:
        touched, sources = neighbours.read_row(ranker, row)
    else:
        touched, sources = neighbours.read_visitor(ranker, visitor)
    touched = neighbours.walk(ranker, row, touched, sources)
    describe_row(ranker, sources)
    asked = _Question(row_key, VISITING if len(visitor) else context_of(ranker, row), wanted)

    found = 0
    if not wanted.narrowed:
        count = shortlist.choose(ranker, touched, wanted.include_seen)[1]
        found = _offer_all(ranker, completer, asked, count, slots, relevances, 0)
        sort(slots, relevances, found)
    if found < len(slots):
        for at in range(found):
            scratch.listed[slots[at]] = True
        rest = _scan(ranker, completer, asked, slots[found:], relevances[found:])
        sort(slots[found:], relevances[found:], rest)
        for at in range(found):
            scratch.listed[slots[at]] = False
        _put_last(relevances, found, found + rest)
        found += rest
    neighbours.clear(scratch, touched)
    return found


@kernel
def own_columns(ranker: Ranker, row: int, slots: Slots, times: Scores) -> int:
    """Fill `slots` with a row's columns, and `times` with its entries for each; 0 if disliked."""
    scratch = ranker.scratch
    touched = neighbours.read_row(ranker, row)[0]
    for at in range(touched):
        slots[at], sums = scratch.touched[at], scratch.sums[at + 1]
        times[at] = sums[TIMES] if sums[STATUS] == SEEN else 0
    neighbours.clear(scratch, touched)
    return touched


@inlined
def _scan(
    ranker: Ranker, completer: State, asked: _Question, slots: Slots, relevances: Scores
) -> int:
    """Score every column that is wanted and not yet listed, a shortlist's worth at a time."""
    scratch, wanted, found, count = ranker.scratch, asked.wanted, 0, 0
    stop = scan_length(wanted, ranker.cols)
    highest_status = SEEN if wanted.include_seen else TOUCHED
    for at in range(stop):
        col = scanned(wanted, ranker.cols, at)
        if (
            is_held(ranker, col)
            and not scratch.listed[col]
            and status_of(scratch, col) <= highest_status
        ):
            scratch.shortlist[count] = col
            count += 1
        if count == scratch.terms.shape[1] or at == stop - 1:
            found, count = _offer_all(ranker, completer, asked, count, slots, relevances, found), 0
    return found


@subroutine
def _offer_all(
    ranker: Ranker,
    completer: State,
    asked: _Question,
    count: int,
    slots: Slots,
    relevances: Scores,
    found: int,
) -> int:
    """Score the first `count` of the shortlist, and add them to a heap of `found`."""
    scratch, wanted, ids = ranker.scratch, asked.wanted, ranker.cols.ids
    compute_terms(ranker, completer, asked.row_key, count)
    means = ranker.weights.means[asked.context, int(wanted.include_seen)]
    add_up(scratch.terms, count, means, True)
    # `allows` is slow and seldom refuses, so an empty heap is first filled without it.
    checks_each = found > 0
    while True:
        bar = -np.inf if checks_each else _least_of_best(scratch.terms[TERMS, :count], len(slots))
        for at in range(np.uint64(count)):
            col, relevance = scratch.shortlist[at], np.float64(scratch.terms[TERMS, at])
            if (
                relevance >= bar
                and would_keep(slots, relevances, found, col, relevance)
                and (not checks_each or allows(wanted, completer, asked.row_key, ids[col, KEY]))
            ):
                found = offer(slots, relevances, found, col, relevance)
        good = found if checks_each else 0
        while good < found and allows(wanted, completer, asked.row_key, ids[slots[good], KEY]):
            good += 1
        if good == found:
            return found
        found, checks_each = 0, True


@inlined
def _least_of_best(relevances: Singles, wanted: int) -> float:
    """Return a relevance that so many reach: the least of the best in each of so many parts.

    Few pass it, which spares the heap most of its work.
    """
    size, least = len(relevances) // wanted, np.float32(np.inf)
    for first in range(wanted if size else 0):
        best = np.float32(-np.inf)
        for at in range(np.uint64(first), np.uint64(size * wanted), np.uint64(wanted)):
            best = relevances[at] if relevances[at] > best else best
        least = min(least, best)
    return np.float64(least) if size else -np.inf


@inlined
def _put_last(relevances: Scores, first: int, stop: int) -> None:
    """Lower those from `first` on below all before, or a later page could repeat an earlier one."""
    if 0 < first < stop:
        excess = max(relevances[first] - relevances[first - 1] + 1e-6, 0)
        for at in range(first, stop):
            relevances[at] -= excess
