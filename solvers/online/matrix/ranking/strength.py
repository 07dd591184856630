"""Turns an entry's weight and value into the strength of the row's interest, which is about 1.

A weight counts in proportion to the stream's usual one, and a value by its rank among the others.
So neither has a scale to set, and stars, play counts and constants all work. A low value is a
weak interest, since the row still chose the column. Only a negative weight is a dislike.
"""

import numpy as np

from solvers.jit import inlined
from solvers.online.matrix.ranking.state import Ranker
from solvers.online.matrix.store.history import UNIT
from solvers.online.matrix.store.index import draw_below, splitmix

_STRONGEST = 16.0
_LOWEST_SHARE = 0.5  # of a usual entry's strength, for the lowest value; the highest gets 2 - this
_WEIGHT_RATE = 1 / 4096
_VALUE_MEMORY = 32_768  # the sample of values is mostly from so many latest ones


@inlined
def judge(ranker: Ranker, weight: float, value: float) -> tuple[int, bool]:
    """Return an entry's strength in `UNIT`s, and whether it is liked: not below the median."""
    totals, below, equal = ranker.totals[0], 0, 0
    held = min(totals.values, len(ranker.values)) if value == value else 0
    for at in range(held):
        below += ranker.values[at] < value
        equal += ranker.values[at] == value
    rank = (below + equal / 2 + 0.5) / (held + 1)
    size = 1.0
    if weight != 1 or totals.log_weight != 0:
        size = np.exp2(np.log2(abs(weight)) - totals.log_weight) if totals.clock else 1.0
    if weight > 0:
        size *= _LOWEST_SHARE + 2 * (1 - _LOWEST_SHARE) * rank
    units = max(int(UNIT * min(size, _STRONGEST) + 0.5), 1)
    return units if weight > 0 else -units, weight > 0 and 2 * (below + equal) >= held


@inlined
def follow(ranker: Ranker, weight: float, value: float) -> None:
    """Add an entry to what later ones are judged against."""
    totals = ranker.totals[0]
    if weight != 1 or totals.log_weight != 0:
        rate = max(1 / (totals.clock + 1), _WEIGHT_RATE)
        totals.log_weight += rate * (np.log2(abs(weight)) - totals.log_weight)
    if value == value:
        at = totals.values
        if at >= len(ranker.values):
            at = draw_below(splitmix(ranker.config.seed ^ at), min(at + 1, _VALUE_MEMORY))
        if at < len(ranker.values):
            ranker.values[at] = value
        totals.values += 1
