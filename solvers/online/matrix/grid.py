"""Reads a whole matrix whose ids are positions."""

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix.axis import KEY, Axis
from solvers.online.matrix.memory import memory_fields
from solvers.online.matrix.prediction import predict_all
from solvers.online.matrix.state import State
from solvers.online.matrix.table import ABSENT

Grid = NDArray[np.float32]

_LARGEST = 1e30


def completed(state: State, height: int, width: int) -> Grid:
    """Return (height, width, parts): the remembered entries, and predictions for the rest.

    A row or column without any entry is interpolated between the nearest that have one.
    """
    rows, cols = _positions(state.rows, height), _positions(state.cols, width)
    if not len(rows) or not len(cols):
        return np.zeros((height, width, state.rules.parts), np.float32)
    grid = np.empty((len(rows), len(cols), state.rules.parts), np.float32)
    line = np.empty(grid.shape[1:])
    for at, row in enumerate(rows):
        predict_all(state, np.full_like(cols, row), cols, line)
        grid[at] = line.clip(-_LARGEST, _LARGEST)

    entries = memory_fields(state.memory)
    live = entries["pairs"] != ABSENT
    pairs, values = entries["pairs"][live], entries["values"][live]
    places = (
        np.searchsorted(rows, state.rows.records[pairs >> 32, KEY]),
        np.searchsorted(cols, state.cols.records[pairs & 0xFFFFFFFF, KEY]),
    )
    grid[places] = np.where(np.isnan(values), grid[places], values.clip(-_LARGEST, _LARGEST))
    return _stretch(_stretch(grid, rows, height).swapaxes(0, 1), cols, width).swapaxes(0, 1)


def _positions(axis: Axis, length: int) -> NDArray[np.int64]:
    keys = axis.records[:, KEY]
    return np.sort(keys[(keys >= 0) & (keys < length)])


def _stretch(grid: Grid, known: NDArray[np.int64], length: int) -> Grid:
    """Interpolate along the first axis, from the positions `known` to all below `length`."""
    if len(known) == length:
        return grid
    place = np.interp(np.arange(length), known, np.arange(len(known)))
    before, after = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
    share = (place - before).astype(np.float32)[:, None, None]
    return np.asarray((1 - share) * grid[before] + share * grid[after])
