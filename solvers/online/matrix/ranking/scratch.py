"""The ranker's working space. No snapshot holds it, and no result depends on its leftovers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined
from solvers.jit.simd import SINGLES, aligned_zeros
from solvers.online.matrix.ranking.selection import BINS
from solvers.online.matrix.ranking.weights import TERMS, Singles
from solvers.online.matrix.store.index import ABSENT

Whole = NDArray[np.int32]

# Columns of `Scratch.sums`. `neighbours` fills them, and describes them.
AFTER, AROUND, KINDRED, KINDRED_NEAR, SHUNNED, TIMES, LATELY, STATUS = range(8)
# A column's STATUS is 0 until it is touched.
TOUCHED, SEEN, DISLIKED = np.float32(1), np.float32(2), np.float32(3)

SOURCES = 64
SHORTLIST = 45 * SINGLES
"""The most columns that are scored at a time. At a power of two, the terms' rows would compete
for the same lines of the cache."""
EXAMPLES = 6
"""Entries in one step on the factors."""
_EXAMPLE = np.dtype(
    [
        ("position", np.int64),  # of the entry
        ("first", np.int64),  # of the entries before it that stand for its row
        ("col", np.int32),
        ("scale", np.float32),  # of the sum of their factors; 0 if there are none
    ]
)
LINKS = 512
"""The most that wait in `Scratch.links`. One window of neighbours must fit."""
_LINK = np.dtype([("col", np.uint32), ("first", np.float32), ("second", np.float32)])


class Scratch(NamedTuple):
    sums: Singles
    """Row 0 is all zero, and stands for each untouched column. So are the others between uses."""
    touched: Whole
    """The columns of the rows of `sums` from 1 on. They lie side by side to stay in the cache."""
    places: Whole
    """For each column, its row of `sums`."""
    links: NDArray[Any]
    """What is yet to be added to two of the sums, while their places are being fetched."""
    overlap: Singles
    """For each row, how much it shares with the one in question. Zero between uses."""
    match: Whole
    """For such a row, the place of the entry that it shares most recently."""
    shifts: Whole
    """For each row, how many of its first entries a removal takes. Zero between uses."""
    sources: Whole
    """The latest columns of the row in question, newest first."""
    strengths: Singles
    candidates: Whole
    sizes: Singles
    bins: Whole
    shortlist: Whole
    """It has one place more than `terms`, for a column that turns out to be on it already."""
    listed: NDArray[np.bool_]
    """For each column, whether it is on the shortlist. False between uses."""
    rated: Whole
    """For each column, the slot that it last had in the completer. It is checked before use."""
    terms: Singles
    """A row for each term, with a number for each column of the shortlist; then two spare rows."""
    examples: NDArray[Any]
    vectors: Singles
    system: NDArray[np.float64]


@inlined
def place_of(scratch: Scratch, col: int) -> np.uint64:
    return np.uint64(np.uint32(scratch.places[np.uint64(col)]))


@inlined
def status_of(scratch: Scratch, col: int) -> np.float32:
    return np.float32(scratch.sums[place_of(scratch, col), STATUS])


def new_scratch(rows: int, cols: int) -> Scratch:
    width = -(-min(cols, SHORTLIST) // SINGLES) * SINGLES
    return Scratch(
        sums=aligned_zeros(cols + 1, STATUS + 1),
        touched=np.zeros(cols + 1, np.int32),
        places=np.zeros(cols, np.int32),
        links=np.zeros(LINKS, _LINK),
        overlap=np.zeros(rows, np.float32),
        match=np.zeros(rows, np.int32),
        shifts=np.zeros(rows, np.int32),
        sources=np.zeros(SOURCES, np.int32),
        strengths=np.zeros(SOURCES, np.float32),
        candidates=np.zeros(max(rows, cols) + 1, np.int32),
        sizes=np.zeros(max(rows, cols) + 1, np.float32),
        bins=np.zeros(BINS, np.int32),
        shortlist=np.zeros(width + 1, np.int32),
        listed=np.zeros(cols, np.bool_),
        rated=np.full(cols, ABSENT, np.int32),
        terms=aligned_zeros(TERMS + 2, width),
        examples=np.zeros(EXAMPLES, _EXAMPLE),
        vectors=aligned_zeros(3 * EXAMPLES + 1, SINGLES),
        system=np.zeros((TERMS + 2, TERMS)),
    )
