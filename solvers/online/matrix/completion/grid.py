"""Reads a whole matrix whose ids are positions."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from solvers.online.matrix.completion.score import predict_all
from solvers.online.matrix.state import State
from solvers.online.matrix.store.axis import KEY, Axis
from solvers.online.matrix.store.memory import remembered

Grid = NDArray[np.float32]

_LARGEST = 1e30
_REACHES = (4.0, 2.0, 1.4, 1.0, 0.8, 0.8)
_THIN = 0.02
"""Where a smaller share of the surroundings is known, the prediction mostly stands."""


class Sketch:
    """A copy of what a model knows of its grid: quick to take, and slow to complete."""

    def __init__(self, state: State, height: int, width: int) -> None:
        self._shape = height, width, int(state.rules.parts)
        rows, cols = _positions(state.rows, height), _positions(state.cols, width)
        self._rows, self._cols = rows, cols
        self._predicted = np.empty((len(rows), len(cols), state.rules.parts), np.float32)
        line = np.empty(self._predicted.shape[1:])
        for at, row in enumerate(rows):
            predict_all(state, np.full_like(cols, row), cols, line)
            self._predicted[at] = line.clip(-_LARGEST, _LARGEST)
        row_slots, col_slots, values = remembered(state.memory)
        self._places = state.rows.records[row_slots, KEY], state.cols.records[col_slots, KEY]
        self._values = values.clip(-_LARGEST, _LARGEST)

    def completed(self) -> Grid:
        """Return (height, width, parts): the remembered entries, and predictions for the rest.

        A row or column without any entry is interpolated between the nearest that have one.
        """
        height, width, parts = self._shape
        if not self._predicted.size:
            return np.zeros(self._shape, np.float32)
        known = np.full(self._shape, np.nan, np.float32)
        known[self._places] = self._values
        tall = _stretch(self._predicted, self._rows, height)
        grid = _stretch(tall.swapaxes(0, 1), self._cols, width).swapaxes(0, 1)
        return np.stack([_mended(grid[..., p], known[..., p]) for p in range(parts)], -1)


def _mended(predicted: Grid, known: Grid) -> Grid:
    """Spread the errors at the known places over their surroundings, from coarse to fine.

    A low rank misses slanted and curved edges, and neighbouring pixels miss them alike.
    """
    seen = ~np.isnan(known)
    for reach in _REACHES:
        errors = gaussian_filter(np.where(seen, known - predicted, 0), reach)
        density = gaussian_filter(seen.astype(np.float32), reach)
        predicted = predicted + errors / (density + _THIN)
    return np.where(seen, known, predicted)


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
