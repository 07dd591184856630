"""Describes each column of the shortlist by the terms whose weighted sum is its relevance.

Counts enter as logarithms, so that the weights multiply the evidence of one with that of another.
"""

import numpy as np

from solvers.jit import inlined, kernel
from solvers.jit.approximate import Single, exp2, log2
from solvers.jit.intrinsics import prefetch
from solvers.jit.simd import load, total
from solvers.online.matrix.completion.score import column_score
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.ranking import scratch as sums
from solvers.online.matrix.ranking import state
from solvers.online.matrix.ranking.factors import NOW, OVERALL
from solvers.online.matrix.ranking.neighbours import PRIOR_COUNT
from solvers.online.matrix.ranking.state import Ranker
from solvers.online.matrix.ranking.weights import NAMES, TERMS
from solvers.online.matrix.store import index
from solvers.online.matrix.store.axis import KEY, LAST_SEEN, prefetch_slot, slot_of
from solvers.online.matrix.store.index import ABSENT

# The terms of `neighbours` come first, and those of `trend` next, each in the order of their sums.
_LINKS = sums.SHUNNED + 1
_POPULARITY, _AGAINST = NAMES.index("popularity"), NAMES.index("against")
_NOW, _OVERALL = NAMES.index("factors_now"), NAMES.index("factors_overall")
_RATING, _SEEN, _TIMES, _LATELY = map(NAMES.index, ("rating", "seen", "times", "lately"))
_IDLE, _SPARE = TERMS, TERMS + 1

# A link of 1 / this is as good as none: it keeps the logarithm of no link from being -inf.
_LINK_GAINS = np.array([50, 30, 20, 40, 30], np.float32)
# What is added to each term before its logarithm is taken; 0 for a term that enters as it is.
_FLOORS = np.zeros(TERMS, np.float32)
_FLOORS[[*range(_LINKS), _AGAINST, _TIMES, _LATELY]] = 1
_FLOORS[_POPULARITY:_AGAINST] = 0.3
_MOST_RATING = Single(4)  # in scales
_ONE = Single(1)
_AHEAD = 8  # columns between a prefetch and its use


@kernel
def compute_terms(ranker: Ranker, completer: State, row_key: int, count: int) -> None:
    """Fill `terms` for the first `count` of `shortlist`, after `walk` and `describe_row`."""
    terms = ranker.scratch.terms
    _gather(ranker, count)
    # Loops over whole rows, with an index that cannot be negative, are vectorised.
    idle, scales, stop = terms[_IDLE], terms[_SPARE], np.uint64(count)
    for part in range(state.AGAINST + 1):
        rate, counts = ranker.rates[part], terms[_POPULARITY + part]
        for at in range(stop):
            counts[at] *= exp2(-rate * idle[at])
    popularity, against = terms[_POPULARITY], terms[_AGAINST]
    for at in range(stop):
        scales[at] = _ONE / np.sqrt(popularity[at] + PRIOR_COUNT)
        against[at] *= scales[at] * scales[at]
    for term in range(_LINKS):
        links, gain = terms[term], _LINK_GAINS[term]
        for at in range(stop):
            links[at] *= gain * scales[at]
    for term in range(TERMS):
        floor, row = _FLOORS[term], terms[term]
        for at in range(stop if floor else np.uint64(0)):
            row[at] = log2(floor + row[at])
    _add_ratings(ranker, completer, row_key, count)


@inlined
def _gather(ranker: Ranker, count: int) -> None:
    scratch, cols, terms = ranker.scratch, ranker.cols, ranker.scratch.terms
    now, overall = load(scratch.vectors, NOW, 0), load(scratch.vectors, OVERALL, 0)
    clock, last = ranker.totals[0].clock, np.uint64(count - 1)
    for at in range(np.uint64(count)):
        coming = scratch.shortlist[min(at + np.uint64(_AHEAD), last)]
        prefetch(cols.factors, coming, 0)
        prefetch(cols.terms, coming, 0)
        prefetch(cols.ids, coming, 0)
        prefetch(scratch.rated, coming, 0)
        col = scratch.shortlist[at]
        own, factors = scratch.sums[sums.place_of(scratch, col)], load(cols.factors, col, 0)
        for term in range(_LINKS):
            terms[term, at] = own[term]
        for part in range(state.AGAINST + 1):
            terms[_POPULARITY + part, at] = cols.terms[np.uint64(col), part]
        terms[_IDLE, at] = clock - cols.ids[np.uint64(col), LAST_SEEN]
        terms[_NOW, at], terms[_OVERALL, at] = total(now * factors), total(overall * factors)
        terms[_SEEN, at] = own[sums.STATUS] == sums.SEEN
        terms[_TIMES, at], terms[_LATELY, at] = (
            max(own[sums.TIMES] - _ONE, Single(0)),
            own[sums.LATELY],
        )
        terms[_RATING, at] = 0


@inlined
def _add_ratings(ranker: Ranker, completer: State, row_key: int, count: int) -> None:
    """Fill in how far above its usual value the completer expects the row to rate each column."""
    if completer.config.parts == 0:
        return
    scratch, cols, row = ranker.scratch, completer.cols, slot_of(completer.rows, row_key)
    for at in range(np.uint64(count)):
        col = np.uint64(scratch.shortlist[at])
        if scratch.rated[col] == ABSENT:
            index.prefetch_cell(cols.by_key, ranker.cols.ids[col, KEY])
        else:
            prefetch(cols.ids, scratch.rated[col], 0)
            prefetch_slot(cols, scratch.rated[col])
    ratings = scratch.terms[_RATING]
    for at in range(np.uint64(count)):
        col = np.uint64(scratch.shortlist[at])
        key, slot = ranker.cols.ids[col, KEY], int(np.int64(scratch.rated[col]))
        if np.uint64(slot) >= np.uint64(len(cols.ids)) or cols.ids[np.uint64(slot), KEY] != key:
            scratch.rated[col] = slot = slot_of(cols, key)
        if slot != ABSENT:
            ratings[at] = column_score(completer.rows.factors, row, cols, slot)
    for at in range(np.uint64(count)):
        ratings[at] = min(max(ratings[at], -_MOST_RATING), _MOST_RATING)
