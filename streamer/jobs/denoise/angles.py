"""Differences between angles, and the hint that a series needs `--wrap`."""

import logging

import numpy as np
from numpy.typing import NDArray

from streamer.jobs.denoise.schedule import Schedule
from streamer.quoting import quoted

log = logging.getLogger(__name__)

_TURN = 360.0
_FEWEST_CROSSINGS = 4


def shortest(differences: NDArray[np.float64], wrap: float | None) -> NDArray[np.float64]:
    """Return differences the short way round, if they are of angles.

    >>> shortest(np.array([350.0, -20.0]), 360).tolist()
    [-10.0, -20.0]
    """
    return (differences + wrap / 2) % wrap - wrap / 2 if wrap else differences


class AngleHint:
    """Looks for a series of degrees that crosses north. It changes no result, and is not saved."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._looks = 0

    def look(self, schedule: Schedule, predicted: NDArray[np.float64]) -> None:
        """Examine one of the series that missed its prediction by over half a turn."""
        if self.lines:
            return
        values = schedule.readings[0]
        near = np.flatnonzero(np.abs(values) <= _TURN)
        misses = np.abs(values[near] - predicted[near])
        if not len(suspects := near[(misses > _TURN / 2) & (misses < 1.25 * _TURN)]):
            return
        self._looks += 1
        row = suspects[self._looks % len(suspects)]
        steps, places = schedule.row_places
        track, channel = schedule.tracks[steps[row]], places[row]
        if track.is_complex:
            return
        owners = schedule.owners[1][steps]
        sent = values[(owners == owners[row]) & (places == channel)]
        held = track.model.history().values
        if _crosses_north(sent) or _crosses_north(held.reshape(len(held), -1)[:, channel]):
            name = quoted(track.names[channel])
            self.lines.append(f"{name} looks like angles that cross north; if so, give --wrap 360")
            log.warning("%s", self.lines[0])


def _crosses_north(values: NDArray[np.float64]) -> bool:
    """Tell whether the values span a turn, and their largest moves are small ones round it."""
    values = values[~np.isnan(values)]
    if len(values) <= _FEWEST_CROSSINGS:
        return False
    low, high = values.min(), values.max()
    start = 0.0 if low >= 0 else -_TURN / 2
    if not (start <= low and high <= start + _TURN and high - low > 0.95 * _TURN):
        return False
    moves = np.abs(np.diff(values))
    crossings, others = _TURN - moves[moves > 0.75 * _TURN], moves[moves <= 0.75 * _TURN]
    if len(crossings) < max(_FEWEST_CROSSINGS, 2 * len(others[others > _TURN / 2])) or not len(
        others
    ):
        return False
    return bool(np.median(crossings) <= 3 * np.quantile(others, 0.9))
