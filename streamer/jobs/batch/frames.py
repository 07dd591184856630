"""Places whole series on evenly spaced slots, as the streaming job's grid does."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.hankel.trajectory import Array
from streamer.events import Samples, Stamp
from streamer.jobs.denoise.grid import Grid, by_record
from streamer.jobs.denoise.local_time import HOUR, is_wall_time, on_local_clock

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
    local_times: NDArray[np.float64]
    """For each slot; NaN if it has none."""


def lay_out(
    events: Samples,
    positions: list[int],
    is_empty: NDArray[np.bool_],
    step: float | None,
    incidents: Counter[str],
) -> Frame:
    """Place the events at `positions`. The whole input is at hand, so none of them is late."""
    records = list(by_record(events, positions))
    firsts = [record[0] for record in records]
    times, stamps = events.times[firsts], [events.stamps[first] for first in firsts]
    empty = np.array([is_empty[record].all() for record in records])
    local, order = on_local_clock(times, stamps), np.arange(len(records))
    if not np.isnan(times).any():
        order = _in_order(times, stamps, empty)
    grid = Grid(step, given=True) if step else _primed_grid(times[order], empty[order])
    channels = list(dict.fromkeys(events.channels[position] for position in positions))
    row_of = {channel: row for row, channel in enumerate(channels)}
    places, fills, slot_times = {}, {}, list[float]()
    for at in order.tolist():
        before, time, newest = grid.latest, times.item(at), len(slot_times) - 1
        place = grid.place_empty if empty[at] else grid.place
        ahead = place(time, _LONGEST_GAP, incidents, stamps[at])
        ahead = 1 if ahead is None else ahead  # Possible only among samples without a time.
        if ahead > 1:
            between = grid.times_between(before, ahead - 1)
            fills[firsts[at]] = list(enumerate(between, newest + 1))
            slot_times += (each + local[at] - time for each in between)
            incidents["filled"] += (ahead - 1) * len(channels)
        if ahead > 0:
            slot_times.append(local[at])
        for position in records[at]:
            places[position] = row_of[events.channels[position]], max(newest + ahead, 0)
    merged = _merge(events, places, (len(channels), len(slot_times)))
    return Frame(channels, *merged, places, fills, grid, np.array(slot_times))


def _in_order(
    times: NDArray[np.float64], stamps: list[Stamp], empty: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """Sort by time, but keep the hour that repeats when summer time ends after its first run."""
    elapsed = times.copy()
    if (np.diff(times) <= 0).any() and is_wall_time(stamps[0]):
        grid = Grid()
        for at in np.flatnonzero(~empty).tolist():
            before, changed, time = grid.latest, grid.changed, times.item(at)
            grid.place(time, _LONGEST_GAP, Counter(), stamps[at])
            if grid.changed != changed and time <= before + grid.step / 2:
                elapsed[at:] += HOUR
    return np.argsort(elapsed, kind="stable")


def _primed_grid(times: NDArray[np.float64], empty: NDArray[np.bool_]) -> Grid:
    """Return a grid that knows the step already, so that it sees a gap among the first samples."""
    preview = Grid()
    end = 1 + int(np.searchsorted(np.cumsum(~empty), _PREVIEW))
    for time, is_empty in zip(times[:end].tolist(), empty[:end].tolist(), strict=True):
        (preview.place_empty if is_empty else preview.place)(time, _LONGEST_GAP, Counter())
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
