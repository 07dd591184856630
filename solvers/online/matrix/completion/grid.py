"""Completes a whole matrix whose ids are positions, such as a picture."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from solvers.online.matrix.completion.score import predict_all
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.store.axis import KEY, Axis
from solvers.online.matrix.store.memory import remembered

Grid = NDArray[np.float32]

_LARGEST = 1e30  # values are clipped here, so that sums of them fit single precision
_BLURS = (4.0, 2.0, 1.4, 1.0, 0.8, 0.8)  # in pixels, tuned: wide ones fill holes, narrow keep edges
_THIN = 0.02  # where a smaller share of the surroundings is known, the prediction mostly stands


def prepare_grid(state: State, height: int, width: int) -> Callable[[], Grid]:
    """Copy what the model knows of its grid, and return the slow work of completing that."""
    shape = height, width, int(state.config.parts)
    rows, cols = _positions(state.rows, height), _positions(state.cols, width)
    predicted = np.empty((len(rows), len(cols), state.config.parts), np.float32)
    line = np.empty(predicted.shape[1:])
    for at, row in enumerate(rows):
        predict_all(state, np.full_like(cols, row), cols, line)
        predicted[at] = line.clip(-_LARGEST, _LARGEST)
    row_slots, col_slots, values = remembered(state.memory)
    places = state.rows.ids[row_slots, KEY], state.cols.ids[col_slots, KEY]

    def complete() -> Grid:
        if not predicted.size:
            return np.zeros(shape, np.float32)
        known = np.full(shape, np.nan, np.float32)
        known[places] = values.clip(-_LARGEST, _LARGEST)
        tall = _stretch(predicted, rows, height)
        grid = _stretch(tall.swapaxes(0, 1), cols, width).swapaxes(0, 1)
        return np.stack([_corrected(grid[..., p], known[..., p]) for p in range(shape[2])], -1)

    return complete


def _corrected(predicted: Grid, known: Grid) -> Grid:
    """Spread the errors at the known places over their surroundings, from coarse to fine.

    A low rank misses slanted and curved edges, and neighbouring pixels miss them alike.
    """
    seen = ~np.isnan(known)
    for blur in _BLURS:
        errors = gaussian_filter(np.where(seen, known - predicted, 0), blur)
        density = gaussian_filter(seen.astype(np.float32), blur)
        predicted = predicted + errors / (density + _THIN)
    return np.where(seen, known, predicted)


def _positions(axis: Axis, length: int) -> NDArray[np.int64]:
    keys = axis.ids[:, KEY]
    return np.sort(keys[(keys >= 0) & (keys < length)])


def _stretch(grid: Grid, known: NDArray[np.int64], length: int) -> Grid:
    """Interpolate along the first axis, from the positions `known` to all below `length`."""
    if len(known) == length:
        return grid
    place = np.interp(np.arange(length), known, np.arange(len(known)))
    before, after = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
    share = (place - before).astype(np.float32)[:, None, None]
    return np.asarray((1 - share) * grid[before] + share * grid[after])
