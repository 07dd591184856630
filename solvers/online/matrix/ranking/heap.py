"""Keeps the best slots of a scan, in a binary heap with the worst of them at the root.

Of two equal scores the lower slot is the better, so that a longer list begins like a shorter one.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, subroutine
from solvers.jit.simd import Real
from solvers.online.matrix.store.axis import Slots

Scores = NDArray[np.float64]


@inlined
def would_keep(slots: Slots, scores: Scores, found: int, slot: int, score: Real) -> bool:
    return found < len(slots) or _is_better(score, slot, scores[0], slots[0])


@subroutine
def offer(slots: Slots, scores: Scores, found: int, slot: int, score: Real) -> int:
    """Add to a heap of `found` slots, in place of the root if it is full; return the new size."""
    if found < len(slots):
        at, found = found, found + 1
        while at > 0 and _is_better(scores[(at - 1) // 2], slots[(at - 1) // 2], score, slot):
            parent = (at - 1) // 2
            slots[at], scores[at], at = slots[parent], scores[parent], parent
    else:
        at = 0
        while 2 * at + 1 < found:
            child, next_ = 2 * at + 1, min(2 * at + 2, found - 1)
            if _is_better(scores[child], slots[child], scores[next_], slots[next_]):
                child = next_
            if _is_better(scores[child], slots[child], score, slot):
                break
            slots[at], scores[at], at = slots[child], scores[child], child
    slots[at], scores[at] = slot, score
    return found


@subroutine
def sort(slots: Slots, scores: Scores, found: int) -> None:
    """Turn a heap of `found` slots into a list, the best first."""
    for last in range(found - 1, 0, -1):
        slot, score = slots[last], scores[last]
        slots[last], scores[last] = slots[0], scores[0]
        offer(slots[:last], scores, last, slot, score)


@inlined
def _is_better(score: Real, slot: int, other_score: Real, other_slot: int) -> bool:
    return bool(score > other_score or (score == other_score and slot < other_slot))
