"""A hash index from 64-bit keys to the rows of an array whose first column holds those keys.

Open addressing with linear probing. A cell is 0 when empty; otherwise it holds 31 bits of the
key's hash above the row number plus one, so a probe rarely has to look at the array itself.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, kernel
from solvers.jit.intrinsics import prefetch

Table = NDArray[np.int64]
Records = NDArray[np.int64]

ABSENT = -1
"""The row of a key that is not there, and the key of a row that is not in use."""

_LOW = 0xFFFFFFFF
_GOLDEN_RATIO = 0x9E3779B97F4A7C15 - 2**64


@inlined
def scramble(number: int) -> int:
    """Return the SplitMix64 hash of `number` (Steele, Lea and Flood, 2014)."""
    bits = np.uint64(number) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def below(bits: int, limit: int) -> int:
    """Turn a hash into an even draw from 0 to `limit` - 1."""
    return (bits & _LOW) * limit >> 32


@inlined
def _tag(key: int) -> int:
    """Hash by one multiplication, which spreads consecutive ids with hardly a collision."""
    return ((key ^ key >> 29) * _GOLDEN_RATIO) >> 33 & 0x7FFFFFFF


@inlined
def _home(table: Table, tag: int) -> int:
    return (tag * len(table) >> 31) & 0xFFFFFFFF


@inlined
def expect(table: Table, key: int) -> None:
    """Start fetching the cell in which the search for `key` begins."""
    prefetch(table, _home(table, _tag(key)), 0)


@inlined
def guess(table: Table, key: int) -> int:
    """Return the likely row of `key`, with no branch to mispredict. It is only good for a hint."""
    tag, mask = _tag(key), len(table) - 1
    first, second = table[_home(table, tag)], table[(_home(table, tag) + 1) & mask]
    return int((first if first >> 32 == tag else second) & _LOW) - 1


@inlined
def find(table: Table, records: Records, key: int) -> int:
    tag, mask = _tag(key), len(table) - 1
    cell = _home(table, tag)
    while table[cell] != 0:
        row = int(table[cell] & _LOW) - 1
        if table[cell] >> 32 == tag and records[np.uint64(row), 0] == key:
            return row
        cell = (cell + 1) & mask
    return ABSENT


@inlined
def insert(table: Table, key: int, row: int) -> None:
    """Add a key that is absent."""
    tag, mask = _tag(key), len(table) - 1
    cell = _home(table, tag)
    while table[cell] != 0:
        cell = (cell + 1) & mask
    table[cell] = tag << 32 | (row + 1)


@inlined
def remove(table: Table, key: int, row: int) -> None:
    """Take out a key that is present, and close the gap so that no tombstones pile up."""
    mask = len(table) - 1
    gap = _home(table, _tag(key))
    while table[gap] & _LOW != row + 1:
        gap = (gap + 1) & mask
    cell = (gap + 1) & mask
    while table[cell] != 0:
        if (cell - _home(table, table[cell] >> 32)) & mask >= (cell - gap) & mask:
            table[gap] = table[cell]
            gap = cell
        cell = (cell + 1) & mask
    table[gap] = 0


def build(records: Records, used: int) -> Table:
    """Index the first `used` records, with room for all of them at half load."""
    table = np.zeros(1 << (2 * len(records) - 1).bit_length(), np.int64)
    _fill(table, records, used)
    return table


@kernel
def _fill(table: Table, records: Records, used: int) -> None:
    for row in range(used):
        expect(table, records[min(row + 16, used - 1), 0])
        if records[row, 0] != ABSENT:
            insert(table, records[row, 0], row)
