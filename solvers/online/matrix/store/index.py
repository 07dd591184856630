"""A hash index from 64-bit keys to the rows of an array whose first column holds those keys.

Open addressing with linear probing. A cell is 0 when empty; otherwise it holds 31 bits of the
key's hash above the row number plus one, so a probe rarely has to look at the array itself.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, kernel
from solvers.jit.intrinsics import prefetch

Index = NDArray[np.int64]
Keyed = NDArray[np.int64]

ABSENT = -1
"""The row of a key that is not there, and the key of a row that is not in use."""

_LOW = 0xFFFFFFFF
_GOLDEN_RATIO = 0x9E3779B97F4A7C15 - 2**64
_AHEAD = 16  # rows between a cell's prefetch and its use, to cover the wait for memory


@inlined
def splitmix(number: int) -> int:
    """Return the SplitMix64 hash of `number` (Steele, Lea and Flood, 2014)."""
    bits = np.uint64(number) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def draw_at(seed: int, clock: int) -> int:
    """Random choices are hashes of the seed and the clock, so there is no generator to save."""
    return splitmix(splitmix(seed) ^ clock)


@inlined
def draw_below(bits: int, limit: int) -> int:
    """Turn a hash into a uniform draw from 0 to `limit` - 1."""
    return (bits & _LOW) * limit >> 32


@inlined
def _tag(key: int) -> int:
    """Hash by one multiplication, which spreads consecutive ids with hardly a collision."""
    return ((key ^ key >> 29) * _GOLDEN_RATIO) >> 33 & 0x7FFFFFFF


@inlined
def _home(index: Index, tag: int) -> int:
    return (tag * len(index) >> 31) & 0xFFFFFFFF


@inlined
def prefetch_cell(index: Index, key: int) -> None:
    """Start fetching the cell in which the search for `key` begins."""
    prefetch(index, _home(index, _tag(key)), 0)


@inlined
def likely_row(index: Index, key: int) -> int:
    """Guess the row of `key` for a prefetch, with no branch to mispredict. It may be wrong."""
    tag, mask = _tag(key), len(index) - 1
    first, second = index[_home(index, tag)], index[(_home(index, tag) + 1) & mask]
    return int((first if first >> 32 == tag else second) & _LOW) - 1


@inlined
def find(index: Index, keyed: Keyed, key: int) -> int:
    tag, mask = _tag(key), len(index) - 1
    cell = _home(index, tag)
    while index[cell] != 0:
        row = int(index[cell] & _LOW) - 1
        if index[cell] >> 32 == tag and keyed[np.uint64(row), 0] == key:
            return row
        cell = (cell + 1) & mask
    return ABSENT


@inlined
def insert(index: Index, key: int, row: int) -> None:
    """Add a key that is absent."""
    tag, mask = _tag(key), len(index) - 1
    cell = _home(index, tag)
    while index[cell] != 0:
        cell = (cell + 1) & mask
    index[cell] = tag << 32 | (row + 1)


@inlined
def remove(index: Index, key: int, row: int) -> None:
    """Take out a key that is present, and close the gap so that no tombstones pile up."""
    mask = len(index) - 1
    gap = _home(index, _tag(key))
    while index[gap] & _LOW != row + 1:
        gap = (gap + 1) & mask
    cell = (gap + 1) & mask
    while index[cell] != 0:
        if (cell - _home(index, index[cell] >> 32)) & mask >= (cell - gap) & mask:
            index[gap] = index[cell]
            gap = cell
        cell = (cell + 1) & mask
    index[gap] = 0


def empty(capacity: int) -> Index:
    """Return an index that `capacity` keys fill at most half."""
    return np.zeros(1 << (2 * capacity - 1).bit_length(), np.int64)


@kernel
def fill(index: Index, keyed: Keyed, used: int) -> None:
    """Add the first `used` rows to an empty index."""
    for row in range(used):
        prefetch_cell(index, keyed[min(row + _AHEAD, used - 1), 0])
        if keyed[row, 0] != ABSENT:
            insert(index, keyed[row, 0], row)
