"""Chooses the few hundred columns that are worth scoring for a row."""

import numpy as np

from solvers.jit import inlined, kernel
from solvers.jit.intrinsics import prefetch
from solvers.online.matrix.ranking.scratch import (
    AFTER,
    AROUND,
    KINDRED,
    LATELY,
    SEEN,
    STATUS,
    TIMES,
    TOUCHED,
    status_of,
)
from solvers.online.matrix.ranking.selection import keep_largest
from solvers.online.matrix.ranking.state import AGAINST, RECENT, Ranker
from solvers.online.matrix.ranking.trend import is_held
from solvers.online.matrix.store.axis import USED

_NEIGHBOURS, _OWN, _LATEST = 224, 128, 16
_AFTER_SHARE, _AROUND_SHARE = np.float32(3), np.float32(2)  # beside KINDRED, in a first guess
_FEW = 512  # so many columns are all scored


@kernel
def choose(ranker: Ranker, touched: int, include_seen: bool) -> tuple[int, int]:
    """Fill `shortlist` with unseen columns, then seen ones. Return where each kind ends."""
    scratch, count = ranker.scratch, 0
    if ranker.cols.sizes[USED] <= _FEW:
        for col in range(ranker.cols.sizes[USED]):
            count = _add_unseen(ranker, col, count)
    else:
        sums = scratch.sums
        for at in range(np.uint64(touched)):
            near, scratch.candidates[at] = at + np.uint64(1), scratch.touched[at]
            links = _AFTER_SHARE * sums[near, AFTER] + _AROUND_SHARE * sums[near, AROUND]
            links += sums[near, KINDRED]
            scratch.sizes[at] = links * np.float32(sums[near, STATUS] == TOUCHED)
        kept = keep_largest(scratch.candidates, scratch.sizes, touched, _NEIGHBOURS, scratch.bins)
        for at in range(kept):
            prefetch(ranker.cols.ids, scratch.candidates[at], 0)
        for at in range(kept):
            count = _add_unseen(ranker, scratch.candidates[at], count)
        for part in range(AGAINST):
            for col in ranker.leaders[part]:
                count = _add_unseen(ranker, col, count)
        clock = ranker.totals[0].clock
        for back in range(_LATEST):
            count = _add_unseen(ranker, ranker.recent[(clock - back) % RECENT], count)
    for at in range(np.uint64(count)):
        scratch.listed[np.uint64(scratch.shortlist[at])] = False
    return count, _add_seen(ranker, touched, count) if include_seen else count


@inlined
def _add_unseen(ranker: Ranker, col: int, count: int) -> int:
    """Whether a leader is on the shortlist already cannot be foreseen, so that takes no branch."""
    scratch, at = ranker.scratch, np.uint64(col)
    if not is_held(ranker, col) or status_of(scratch, col) > TOUCHED:
        return count
    is_new = not scratch.listed[at]
    scratch.listed[at], scratch.shortlist[np.uint64(count)] = True, col
    return count + is_new


@inlined
def _add_seen(ranker: Ranker, touched: int, count: int) -> int:
    scratch, own = ranker.scratch, 0
    while own < touched and scratch.sums[own + 1, STATUS] >= SEEN:  # they come first
        sums = scratch.sums[own + 1]
        scratch.candidates[own] = scratch.touched[own]
        scratch.sizes[own] = sums[TIMES] + sums[LATELY] if sums[STATUS] == SEEN else 0
        own += 1
    own = keep_largest(scratch.candidates, scratch.sizes, own, _OWN, scratch.bins)
    for at in range(own):
        scratch.shortlist[count + at] = scratch.candidates[at]
    return count + own
