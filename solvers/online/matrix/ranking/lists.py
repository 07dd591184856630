"""Finds the most relevant columns for a row or a visitor."""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, kernel, monomorphic, subroutine
from solvers.online.matrix.completion.score import logistic
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.ranking import neighbours, shortlist
from solvers.online.matrix.ranking.by_rating import listed_rating
from solvers.online.matrix.ranking.factors import describe_row
from solvers.online.matrix.ranking.filter import Filter, allows, scan_length, scanned
from solvers.online.matrix.ranking.heap import Scores, offer, would_keep
from solvers.online.matrix.ranking.sampling import context_of
from solvers.online.matrix.ranking.scratch import SEEN, STATUS, TIMES, TOUCHED, Scratch, status_of
from solvers.online.matrix.ranking.state import Ranker
from solvers.online.matrix.ranking.terms import add_ratings, compute_terms
from solvers.online.matrix.ranking.trend import is_held
from solvers.online.matrix.ranking.weights import TERMS, VISITING, add_up
from solvers.online.matrix.store.axis import KEY, Slots, slot_of
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT

_SPREAD = 5.0  # of relevance, for one unit of the logistic function that keeps a score below 1


@monomorphic
def most_relevant(
    ranker: Ranker,
    completer: State,
    row_keys: Keys,
    visitor: Slots,
    wanted: Filter,
    slots: Slots,
    relevances: Scores,
    scores: Scores,
    found: NDArray[np.int64],
) -> None:
    """Make a list for each key, in one row of each of the arrays that follow the filter."""
    for at in range(len(row_keys)):
        found[at] = _for_row(
            ranker, completer, row_keys[at], visitor, wanted, slots[at], relevances[at], scores[at]
        )


@subroutine
def _for_row(
    ranker: Ranker,
    completer: State,
    row_key: int,
    visitor: Slots,
    wanted: Filter,
    slots: Slots,
    relevances: Scores,
    scores: Scores,
) -> int:
    """Fill `slots`, in no order, with their relevances and the scores to show; return how many.

    The row is `row_key`, or if that is not held, one that has taken the columns `visitor`.
    """
    scratch, row = ranker.scratch, slot_of(ranker.rows, row_key)
    if row != ABSENT:
        touched, sources = neighbours.read_row(ranker, row)
    else:
        touched, sources = neighbours.read_visitor(ranker, visitor)
    touched = neighbours.walk(ranker, row, touched, sources)
    describe_row(ranker, sources)
    context = VISITING if len(visitor) else context_of(ranker, row)

    found = 0
    if not wanted.narrowed:
        count = shortlist.choose(ranker, touched, wanted.include_seen)[1]
        found = _offer_all(ranker, completer, row_key, context, wanted, count, slots, relevances, 0)
    if found < len(slots):
        for at in range(found):
            scratch.listed[slots[at]] = True
        rest = _scan(ranker, completer, row_key, context, wanted, slots[found:], relevances[found:])
        for at in range(found):
            scratch.listed[slots[at]] = False
        _put_last(relevances, found, found + rest)
        found += rest
    neighbours.clear(scratch, touched)

    is_rated = completer.config.parts > 0 and completer.stats.overall[0].clock > 0
    for at in range(found):
        if is_rated:
            scores[at] = listed_rating(completer, row_key, ranker.cols.ids[slots[at], KEY])
        else:
            scores[at] = logistic(relevances[at] / _SPREAD)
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
    ranker: Ranker,
    completer: State,
    row_key: int,
    context: int,
    wanted: Filter,
    slots: Slots,
    relevances: Scores,
) -> int:
    """Score every column that is wanted and not yet listed, a shortlist's worth at a time."""
    scratch, found, count = ranker.scratch, 0, 0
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
        if count == len(scratch.shortlist) or at == stop - 1:
            found = _offer_all(
                ranker, completer, row_key, context, wanted, count, slots, relevances, found
            )
            count = 0
    return found


@subroutine
def _offer_all(
    ranker: Ranker,
    completer: State,
    row_key: int,
    context: int,
    wanted: Filter,
    count: int,
    slots: Slots,
    relevances: Scores,
    found: int,
) -> int:
    scratch = ranker.scratch
    compute_terms(ranker, count)
    add_ratings(ranker, completer, row_key, count)
    add_up(scratch.terms, count, ranker.weights.means[context, int(wanted.include_seen)], True)
    ids = ranker.cols.ids
    if found == 0:  # `allows` is slow and seldom refuses, so at first only the winners are checked
        best = allowed = 0
        for at in range(count):
            col, relevance = _scored(scratch, at)
            if would_keep(slots, relevances, best, col, relevance):
                best = offer(slots, relevances, best, col, relevance)
        while allowed < best and allows(wanted, completer, row_key, ids[slots[allowed], KEY]):
            allowed += 1
        if allowed == best:
            return best
    for at in range(count):
        col, relevance = _scored(scratch, at)
        if would_keep(slots, relevances, found, col, relevance) and allows(
            wanted, completer, row_key, ids[col, KEY]
        ):
            found = offer(slots, relevances, found, col, relevance)
    return found


@inlined
def _scored(scratch: Scratch, at: int) -> tuple[int, np.float64]:
    return np.int64(scratch.shortlist[at]).item(), np.float64(scratch.terms[TERMS, at])


@inlined
def _put_last(relevances: Scores, first: int, stop: int) -> None:
    """Lower those from `first` on below all before, or a later page could repeat an earlier one."""
    worst, best = np.inf, -np.inf
    for at in range(first):
        worst = min(worst, relevances[at])
    for at in range(first, stop):
        best = max(best, relevances[at])
    for at in range(first, stop):
        relevances[at] -= max(best - worst + 1e-6, 0)
