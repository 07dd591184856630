"""Places whole series on evenly spaced slots, as the streaming job's grid does."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.hankel.trajectory import Array
from streamer.events import Samples
from streamer.jobs.denoise.grid import Grid, by_record

_LONGEST_GAP = 512
_PREVIEW = 16


@dataclass(frozen=True)
class Frame:
    """The channels of one key, or one of them, as rows over slots."""

    channels: list[str]
    values: Array
    weights: Array
    """Zero where a slot has no value."""
    places: dict[int, tuple[int, int]]
    """The channel and slot of each event, by its position."""
    fills: dict[int, list[tuple[int, float]]]
    """The slots and times of the gap before an event, by its position."""
    grid: Grid


def lay_out(
    events: Samples, positions: list[int], step: float | None, incidents: Counter[str]
) -> Frame:
    """Place the events at `positions`. The whole input is at hand, so none of them is late."""
    records = list(by_record(events, positions))
    times = events.times[[record[0] for record in records]]
    if not np.isnan(times).any():
        order = np.argsort(times, kind="stable")
        records, times = [records[i] for i in order], times[order]
    grid = Grid(step, given=True) if step else _primed_grid(times)
    channels = list(dict.fromkeys(events.channels[position] for position in positions))
    row_of = {channel: row for row, channel in enumerate(channels)}
    places, fills, newest = {}, {}, -1
    for record, time in zip(records, times.tolist(), strict=True):
        before = grid.latest
        ahead = grid.place(time, _LONGEST_GAP, incidents)
        ahead = 1 if ahead is None else ahead  # Possible only among samples without a time.
        if ahead > 1:
            fills[record[0]] = list(enumerate(grid.times_between(before, ahead - 1), newest + 1))
            incidents["filled"] += (ahead - 1) * len(channels)
        for position in record:
            places[position] = row_of[events.channels[position]], max(newest + ahead, 0)
        newest += max(ahead, 0)
    return Frame(
        channels, *_merge(events, places, (len(channels), newest + 1)), places, fills, grid
    )


def _primed_grid(times: NDArray[np.float64]) -> Grid:
    """Return a grid that knows the step already, so that it sees a gap among the first samples."""
    preview = Grid()
    for time in times[:_PREVIEW].tolist():
        preview.place(time, _LONGEST_GAP, Counter())
    return Grid(preview.step, intervals=preview.intervals)


def _merge(
    events: Samples, places: dict[int, tuple[int, int]], shape: tuple[int, int]
) -> tuple[Array, Array]:
    """Return the weighted mean of the readings in each slot, and their total weight."""
    positions = np.fromiter(places, np.intp)
    readings: Array = events.values[positions]
    if not np.isnan(imaginary := events.imaginary[positions]).all():
        readings = readings + 1j * np.nan_to_num(imaginary)
    trust = np.where(np.isnan(readings), 0.0, events.weights[positions])
    trust = trust / (trust.max() or 1.0)
    cells = tuple(np.array(list(places.values())).T)
    values, weights = np.zeros(shape, readings.dtype), np.zeros(shape)
    np.add.at(weights, cells, trust)
    shares = trust / np.maximum(weights[cells], np.finfo(float).tiny)
    np.add.at(values, cells, np.nan_to_num(readings) * shares)
    return np.where(weights > 0, values, np.nan), weights
