"""Finds the columns that are most like one: those that the same rows take, and rate alike.

The likeness is the cosine between two columns' entries, in which a row counts more if it took
them close together. It is marked down as the columns' factors disagree, the completer's above all:
everyone sees two famous films, but not everyone likes both.
"""

import numpy as np

from solvers.jit import inlined, monomorphic, subroutine
from solvers.online.matrix.completion.factors import Factors, real_product
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.ranking import neighbours
from solvers.online.matrix.ranking.by_rating import POOR_ENTRIES
from solvers.online.matrix.ranking.filter import Filter, allows, scan_length, scanned
from solvers.online.matrix.ranking.heap import Scores, offer, sort, would_keep
from solvers.online.matrix.ranking.scratch import AROUND, place_of
from solvers.online.matrix.ranking.state import Ranker
from solvers.online.matrix.ranking.trend import is_held, popularity
from solvers.online.matrix.store.axis import COUNT, KEY, Axis, Slots, slot_of
from solvers.online.matrix.store.index import ABSENT

# These were chosen by the genres that the neighbours of MovieLens films share.
_POSTINGS = 400
_CLOSENESS = np.array([1 / (1 + gap / 16) for gap in range(128)], np.float32)
_BY_RATINGS, _BY_TAKING = 1.0, 0.5  # how much each kind of factors counts


@monomorphic
def taken_alike(
    ranker: Ranker, completer: State, col: int, wanted: Filter, slots: Slots, scores: Scores
) -> int:
    """Fill `slots` and `scores`, the best first; return how many.

    A score is up to 1 for a column that shares a row with `col`. The others follow, from 0 to -1.
    """
    scratch, cols, found = ranker.scratch, ranker.cols, 0
    touched = neighbours.add_windows(
        ranker, ABSENT, col, _POSTINGS, _CLOSENESS, AROUND, np.float32(1), np.float32(0), 0
    )
    if not wanted.narrowed:
        for at in range(touched):
            found = _offer(
                ranker, completer, col, scratch.touched[at], wanted, slots, scores, found
            )
    if found < len(slots):
        found = 0
        for at in range(scan_length(wanted, cols)):
            other = scanned(wanted, cols, at)
            if is_held(ranker, other):
                found = _offer(ranker, completer, col, other, wanted, slots, scores, found)
    neighbours.clear(scratch, touched)
    sort(slots, scores, found)
    return found


@subroutine
def _offer(
    ranker: Ranker,
    completer: State,
    col: int,
    other: int,
    wanted: Filter,
    slots: Slots,
    scores: Scores,
    found: int,
) -> int:
    keys, scratch = ranker.cols.ids[:, KEY], ranker.scratch
    shared = np.float64(scratch.sums[place_of(scratch, other), AROUND])
    own, its = (
        popularity(ranker, col) + neighbours.PRIOR_COUNT,
        popularity(ranker, other) + neighbours.PRIOR_COUNT,
    )
    cosine = shared / np.sqrt(np.float64(own) * its)
    if other == col or not would_keep(slots, scores, found, other, cosine):
        return found
    rated, other_rated = slot_of(completer.cols, keys[col]), slot_of(completer.cols, keys[other])
    agreement = _cosine(ranker.cols.factors, col, other, _squared(ranker.cols.factors, col))
    doubt = _BY_RATINGS + _BY_TAKING * (1 - agreement)
    if rated != ABSENT and other_rated != ABSENT:
        squared = _squared(completer.cols.factors, rated)
        doubt -= _BY_RATINGS * _discounted_cosine(completer.cols, rated, other_rated, squared)
    score = (
        np.tanh(cosine) * np.exp(-doubt) if shared else -doubt / (2 * (_BY_RATINGS + _BY_TAKING))
    )
    if would_keep(slots, scores, found, other, score) and allows(
        wanted, completer, ABSENT, keys[other]
    ):
        return offer(slots, scores, found, other, score)
    return found


@monomorphic
def rated_alike(completer: State, col: int, wanted: Filter, slots: Slots, scores: Scores) -> int:
    """Fill `slots` and `scores` by the completer's factors alone, in order; return how many."""
    cols, found, own = completer.cols, 0, _squared(completer.cols.factors, col)
    for at in range(scan_length(wanted, cols)):
        other = scanned(wanted, cols, at)
        if other != ABSENT and other != col and cols.terms[other, COUNT] > 0:
            score = _discounted_cosine(cols, col, other, own)
            if would_keep(slots, scores, found, other, score) and allows(
                wanted, completer, ABSENT, cols.ids[other, KEY]
            ):
                found = offer(slots, scores, found, other, score)
    sort(slots, scores, found)
    return found


@inlined
def _discounted_cosine(cols: Axis, col: int, other: int, own: np.float32) -> float:
    """Return the cosine between the factors, less for another column that has few entries."""
    count = cols.terms[other, COUNT]
    return float(_cosine(cols.factors, col, other, own) * count / (count + POOR_ENTRIES))


@inlined
def _cosine(factors: Factors, col: int, other: int, own: np.float32) -> float:
    """`own` is `_squared(factors, col)`, which a scan works out once."""
    lengths = np.sqrt(np.float64(own) * _squared(factors, other))
    return float(real_product(factors, col, factors, other) / max(lengths, 1e-30))


@inlined
def _squared(factors: Factors, col: int) -> np.float32:
    return real_product(factors, col, factors, col)
