"""Picks roughly the largest of many numbers, in two passes and with no sorting."""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, subroutine

BINS = 512
_FINE_BITS = 3  # eight bins to each doubling, so the bins reach from 2**-40 to 2**24
_LOWEST_BIN = (127 - 40) << _FINE_BITS


@subroutine
def keep_largest(
    slots: NDArray[np.int32],
    sizes: NDArray[np.float32],
    count: int,
    wanted: int,
    bins: NDArray[np.int32],
) -> int:
    """Keep the `wanted` largest of the first `count` at the front of both arrays; say how many.

    Sizes within a tenth of the smallest that is kept count as equal, and the first of those stay.
    A size of zero or less is never kept.
    """
    for at in range(BINS):
        bins[at] = 0
    whole = np.uint64(count & ~3)
    # Four at a time: on some processors a read waits until each earlier write has its address.
    for at in range(np.uint64(0), whole, np.uint64(4)):
        four = sizes[at : at + np.uint64(4)]
        for each in (_bin(four[0]), _bin(four[1]), _bin(four[2]), _bin(four[3])):
            bins[each] += 1
    for at in range(whole, np.uint64(count)):
        bins[_bin(sizes[at])] += 1
    last, above = BINS - 1, 0
    while last > 1 and above + bins[last] < wanted:
        above += bins[last]
        last -= 1
    kept, left = 0, wanted - above
    for at in range(np.uint64(count)):
        own = np.int64(_bin(sizes[at]))
        if own > last or (own == last and left > 0):
            slots[np.uint64(kept)], sizes[np.uint64(kept)] = slots[at], sizes[at]
            kept, left = kept + 1, left - (own == last)
    return kept


@inlined
def _bin(size: np.float32) -> np.uint64:
    own = (int(np.float32(size).view(np.int32)) >> (23 - _FINE_BITS)) - _LOWEST_BIN
    return np.uint64(min(max(own, 1), BINS - 1) * int(size > 0))
