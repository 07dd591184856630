"""Puts the list to the test before some entries: that gives the hit rate, and teaches the weights.

Only liked entries are sampled. Each context has a schedule of its own, which starts with every
entry and thins out, so that a rare context is learnt too. A sample stands for the entries of its
context since the one before, which keeps the hit rate that of the whole stream.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, subroutine
from solvers.jit.approximate import Single, log2
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.ranking import neighbours, shortlist
from solvers.online.matrix.ranking.factors import describe_row
from solvers.online.matrix.ranking.scratch import SEEN, status_of
from solvers.online.matrix.ranking.state import LEADERS, POPULARITY, Ranker
from solvers.online.matrix.ranking.terms import compute_terms
from solvers.online.matrix.ranking.trend import is_held, popularity
from solvers.online.matrix.ranking.weights import (
    RETURNING,
    TERMS,
    UNKNOWN,
    VISITING,
    add_up,
    newton_step,
)
from solvers.online.matrix.store.axis import KEY, LAST_SEEN, USED
from solvers.online.matrix.store.index import ABSENT, draw_at, draw_below

TOP = 10
"""A hit is the column that came next, among so many."""

Tallies = NDArray[np.float64]
"""A row for lists without seen columns and one for lists with them, in these columns:"""
SAMPLES, ENTRIES, HITS, POPULAR_HITS = range(4)

_THINNING = 48  # the gap between samples grows by one with every so many entries of a context
_WIDEST_GAP = 160
_VISIT_BITS = 3  # a pause of 2**3 times the usual one ends a visit
_PAUSE_RATE = 1 / 4096


@inlined
def context_of(ranker: Ranker, row: int) -> int:
    if row == ABSENT:
        return UNKNOWN
    is_long = _log_pause(ranker, row) > ranker.totals[0].log_pause + _VISIT_BITS
    return RETURNING if is_long else VISITING


@inlined
def follow_pauses(ranker: Ranker, row: int) -> None:
    totals = ranker.totals[0]
    rate = max(2 / (totals.clock + 2), _PAUSE_RATE)
    totals.log_pause += rate * (_log_pause(ranker, row) - totals.log_pause)


@inlined
def _log_pause(ranker: Ranker, row: int) -> Single:
    return log2(Single(1 + ranker.totals[0].clock - ranker.rows.ids[row, LAST_SEEN]))


@inlined
def is_due(ranker: Ranker, context: int) -> bool:
    """Tell whether the next liked entry of this context is to be sampled."""
    schedule = ranker.weights.schedule[context]
    return bool(schedule.since + 1 >= schedule.gap)


@inlined
def count_liked(ranker: Ranker, context: int) -> None:
    """Move the schedule on. The gaps are random, so that no rhythm of the stream can match them."""
    schedule = ranker.weights.schedule[context]
    if is_due(ranker, context):
        usual = min(1 + schedule.entries // _THINNING, _WIDEST_GAP)
        bits = draw_at(~ranker.config.seed, ranker.totals[0].clock)
        schedule.since, schedule.gap = -1, 1 + draw_below(bits, 2 * usual - 1)
    schedule.entries += 1
    schedule.since += 1


@subroutine
def sample(
    ranker: Ranker, completer: State, row: int, col: int, importance: float, tallies: Tallies
) -> None:
    """Rank for a row that is about to take a column. Either slot may be ABSENT."""
    scratch, context = ranker.scratch, context_of(ranker, row)
    touched, sources = neighbours.read_row(ranker, row) if row != ABSENT else (0, 0)
    touched = neighbours.walk(ranker, row, touched, sources)
    describe_row(ranker, sources)
    unseen, count = shortlist.choose(ranker, touched, row != ABSENT)
    taken = ABSENT
    for at in range(count):
        taken = at if scratch.shortlist[at] == col else taken
    if taken != ABSENT:
        row_key = ranker.rows.ids[row, KEY] if row != ABSENT else ABSENT
        compute_terms(ranker, completer, row_key, count)
    is_repeat = col != ABSENT and status_of(scratch, col) >= SEEN
    stands_for = ranker.weights.schedule[context].since + 1
    # With seen columns first, since a step clears the terms beyond those that it is given.
    for with_seen in range(1, int(is_repeat) - 1, -1):
        tallies[with_seen, SAMPLES] += 1
        tallies[with_seen, ENTRIES] += stands_for
        tallies[with_seen, POPULAR_HITS] += stands_for * _is_popular(ranker, col, with_seen)
        if taken != ABSENT:
            means, among = ranker.weights.means[context, with_seen], count if with_seen else unseen
            add_up(scratch.terms, among, means, True)
            tallies[with_seen, HITS] += stands_for * _is_in_top(ranker, among, taken)
            evidence = ranker.weights.evidence[context, with_seen]
            newton_step(means, evidence, scratch.terms, among, taken, importance, scratch.system)
    neighbours.clear(scratch, touched)


@inlined
def _is_in_top(ranker: Ranker, count: int, taken: int) -> bool:
    relevances, cols, ahead = ranker.scratch.terms[TERMS], ranker.scratch.shortlist, 0
    for at in range(count):
        ties = (relevances[at] == relevances[taken]) & (cols[at] < cols[taken])
        ahead += (relevances[at] > relevances[taken]) | ties
    return ahead < TOP


@inlined
def _is_popular(ranker: Ranker, col: int, with_seen: int) -> bool:
    """Tell whether a list of the most popular columns would hold `col`."""
    if col == ABSENT:
        return False
    ahead, is_leader = 0, False
    for at in range(LEADERS):
        other = ranker.leaders[POPULARITY, at]
        is_leader |= other == col
        ahead += _is_ahead(ranker, other, col, with_seen)
    if ahead < TOP and not is_leader:  # the leaders are few or all seen, and cannot tell
        ahead = other = 0
        while ahead < TOP and other < ranker.cols.sizes[USED]:
            ahead += _is_ahead(ranker, other, col, with_seen)
            other += 1
    return ahead < TOP


@inlined
def _is_ahead(ranker: Ranker, other: int, col: int, with_seen: int) -> bool:
    if not is_held(ranker, other) or (not with_seen and status_of(ranker.scratch, other) >= SEEN):
        return False
    its, own = popularity(ranker, other), popularity(ranker, col)
    return bool(its > own or (its == own and other < col))
