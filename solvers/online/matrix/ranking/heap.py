"""Keeps the best slots of a scan, in a binary heap with the worst of them at the root."""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined
from solvers.jit.simd import Real
from solvers.online.matrix.store.axis import Slots

Scores = NDArray[np.float64]


@inlined
def offer(slots: Slots, scores: Scores, found: int, slot: int, score: Real) -> int:
    """Add to a heap of `found` slots, in place of the root if it is full; return the new size."""
    if found < len(slots):
        at, found = found, found + 1
        while at > 0 and scores[(at - 1) // 2] > score:
            parent = (at - 1) // 2
            slots[at], scores[at], at = slots[parent], scores[parent], parent
    else:
        at = 0
        while 2 * at + 1 < found:
            child = 2 * at + 1
            if child + 1 < found and scores[child + 1] < scores[child]:
                child += 1
            if scores[child] >= score:
                break
            slots[at], scores[at], at = slots[child], scores[child], child
    slots[at], scores[at] = slot, score
    return found
