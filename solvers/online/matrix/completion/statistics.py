"""The running statistics of a stream: their fields, starting values and stored names."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.snapshot import Stored

_OVERALL = {
    "clock": 0,  # entries learnt
    "scale": 0.0,  # shared by the parts whose spreads are alike
    "noise": 1.0,  # mean squared prediction error, in scales
    "shrinkage_gain": 1.0,  # multiplies the shrinkage of the factors
}
_BY_PART = {
    "count": 0.0,  # values learnt
    "last": 0.0,  # the latest of them
    "offset": 0.0,
    "scale": 0.0,  # the unit of factors and biases; 0 until two values differ
    "per_scale": 0.0,  # its inverse, or 0
    "deviation": 0.0,  # the running standard deviation, which `scale` follows in jumps
    "deviations": 0.0,  # how many values have gone into that
    "low": 0.0,
    "lows": 0.0,  # how many values were `low`
    "high": 0.0,
    "highs": 0.0,
    "pooling_xy": 0.0,  # sums that regress the error (y) on the distance to the parts' mean (x)
    "pooling_xx": 0.0,
}
_STORED_AS = {"shrinkage_gain": "caution", "pooling_xy": "lean_error", "pooling_xx": "lean_square"}
_PAUSES = 40  # classes of idle time, by bit length: enough for half a trillion entries


class Statistics(NamedTuple):
    overall: NDArray[Any]
    by_part: NDArray[Any]
    by_pause: NDArray[np.float64]
    """The sums xy and xx that regress the error (y) on the row's recent residual (x)."""


def new_statistics(parts: int) -> Statistics:
    return Statistics(_filled(_OVERALL, 1), _filled(_BY_PART, parts), np.zeros((_PAUSES, 2)))


def statistics_fields(stats: Statistics) -> Stored:
    overall, by_part = _views(stats.overall), _views(stats.by_part)
    return {"totals": overall, "levels": by_part, "moods": stats.by_pause}


def _filled(defaults: dict[str, float], count: int) -> NDArray[Any]:
    dtype = [(name, type(default)) for name, default in defaults.items()]
    return np.array([tuple(defaults.values())] * count, dtype)


def _views(array: NDArray[Any]) -> Stored:
    return {_STORED_AS.get(name, name): array[name] for name in array.dtype.names or ()}
