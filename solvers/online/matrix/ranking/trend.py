"""How much interest each column has had, overall and lately, and which columns lead in it."""

import numpy as np

from solvers.jit import inlined, subroutine
from solvers.jit.approximate import Single, exp2
from solvers.online.matrix.ranking.selection import keep_largest
from solvers.online.matrix.ranking.state import AGAINST, LEADERS, POPULARITY, RECENT, Ranker
from solvers.online.matrix.store.axis import KEY, LAST_SEEN
from solvers.online.matrix.store.history import UNIT
from solvers.online.matrix.store.index import ABSENT


@inlined
def sum_now(ranker: Ranker, col: int, part: int) -> Single:
    """Return one of a column's sums, faded to the present."""
    idle = ranker.totals[0].clock - ranker.cols.ids[np.uint64(col), LAST_SEEN]
    kept = exp2(-ranker.rates[part] * Single(idle))
    return Single(ranker.cols.terms[np.uint64(col), np.uint64(part)] * kept)


@inlined
def popularity(ranker: Ranker, col: int) -> Single:
    if ranker.config.fading:
        return sum_now(ranker, col, POPULARITY)
    return Single(ranker.cols.terms[np.uint64(col), POPULARITY])


@inlined
def count_entry(ranker: Ranker, col: int, credit: int) -> None:
    """Add the credit of the entry that has just come."""
    clock, cols = ranker.totals[0].clock, ranker.cols
    idle = clock - cols.ids[col, LAST_SEEN]
    for part in range(AGAINST + 1):
        cols.terms[col, part] *= _kept(ranker, part, idle)
        cols.terms[col, part] += _share(part, credit)
    cols.ids[col, LAST_SEEN] = clock
    ranker.recent[clock % RECENT] = col
    if clock % RECENT == 0:
        _choose_leaders(ranker)


@inlined
def uncount_entry(ranker: Ranker, col: int, credit: int, age: int) -> None:
    """Take back what is left of the credit of an entry that came `age` entries ago."""
    cols = ranker.cols
    faded_for = age - (ranker.totals[0].clock - cols.ids[col, LAST_SEEN])
    for part in range(AGAINST + 1):
        left = _share(part, credit) * _kept(ranker, part, faded_for)
        cols.terms[col, part] = max(cols.terms[col, part] - left, 0)


@inlined
def _share(part: int, credit: int) -> float:
    return max(-credit if part == AGAINST else credit, 0) / UNIT


@inlined
def _kept(ranker: Ranker, part: int, entries: int) -> float:
    """This is exact, because a stored sum is faded again and again, and errors would add up."""
    return float(np.exp2(-np.float64(ranker.rates[part]) * entries)) if ranker.rates[part] else 1.0


@subroutine
def _choose_leaders(ranker: Ranker) -> None:
    """Only a column with a recent entry can have passed a leader."""
    scratch = ranker.scratch
    for part in range(AGAINST):
        count = 0
        for at in range(LEADERS + RECENT):
            col = ranker.leaders[part, at] if at < LEADERS else ranker.recent[at - LEADERS]
            if is_held(ranker, col) and not scratch.listed[col]:
                scratch.listed[col] = True
                scratch.candidates[count], scratch.sizes[count] = col, sum_now(ranker, col, part)
                count += 1
        for at in range(count):
            scratch.listed[scratch.candidates[at]] = False
        wanted = LEADERS if part == POPULARITY else LEADERS // 2
        count = keep_largest(scratch.candidates, scratch.sizes, count, wanted, scratch.bins)
        for at in range(LEADERS):
            ranker.leaders[part, at] = scratch.candidates[at] if at < count else ABSENT


@inlined
def is_held(ranker: Ranker, col: int) -> bool:
    """A leader or a recent column may since have been removed."""
    return bool(col != ABSENT and ranker.cols.ids[np.uint64(col), KEY] != ABSENT)
