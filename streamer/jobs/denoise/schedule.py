"""The steps that a batch asks of its models, gathered so that one kernel call takes them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solvers.online.series.batch import NEW, SeriesModel, Steps
from streamer.events import Samples, Stamp
from streamer.jobs.denoise.track import Ahead, Track

ABSENT = -1
"""In place of an event's position, for a value that no event sent."""


@dataclass
class Schedule:
    """A step appends a slot to one track or amends one. It has a row for each real number.

    Most steps append one real value, so the dicts hold only the steps and rows that need more.
    """

    events: Samples
    expired: list[Track] = field(default_factory=list)
    """Tracks whose waiting results go out before the first step."""
    turned_complex: list[tuple[SeriesModel, SeriesModel]] = field(default_factory=list)
    """Real models, each with a complex one that learns its window before the first step."""
    tracks: list[Track] = field(default_factory=list)
    """For each step."""
    times: list[float] = field(default_factory=list)
    """For each step, on the local clock; NaN if it has none."""
    spacings: list[float] = field(default_factory=list)
    """For each step, that of its grid at the time."""
    ages: dict[int, int] = field(default_factory=dict)
    """By step, for those that amend."""
    positions: list[int] = field(default_factory=list)
    """For each row, that of its event; plus the number of events for an imaginary part."""
    fills: dict[int, tuple[Stamp, float]] = field(default_factory=dict)
    """By row, the stamp and seconds of those that fill a gap."""
    forecasts: dict[int, Ahead] = field(default_factory=dict)
    """By row, the times of its forecast."""

    def add(self, track: Track, positions: Sequence[int], time: float, age: int = NEW) -> range:
        """Add a step, given an event's position for each channel of the track; return its rows."""
        if age != NEW:
            self.ages[len(self.tracks)] = age
        self.tracks.append(track)
        self.times.append(time)
        self.spacings.append(track.grid.step)
        first = len(self.positions)
        for position in positions:
            self.positions.append(position)
            if track.is_complex:
                self.positions.append(ABSENT if position == ABSENT else position + len(self.events))
        return range(first, len(self.positions))

    @cached_property
    def position_array(self) -> NDArray[np.intp]:
        return np.fromiter(self.positions, np.intp, len(self.positions))

    @cached_property
    def event_of_row(self) -> NDArray[np.intp]:
        """It means nothing for a row that is `ABSENT`."""
        return self.position_array % len(self.events)

    @cached_property
    def readings(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each row's value as it was sent, and its weight, which is 0 if it cannot be learnt."""
        events, positions, at = self.events, self.position_array, self.event_of_row
        real = np.where(positions == ABSENT, np.nan, events.values[at])
        imaginary = np.where(np.isnan(events.imaginary[at]), 0 * real, events.imaginary[at])
        values, weights = np.where(positions < len(events), real, imaginary), events.weights[at]
        usable = (weights > 0) & np.isfinite(weights) & np.isfinite(values)
        return values, np.where(usable, weights, 0.0)

    @cached_property
    def owners(self) -> tuple[list[Track], NDArray[np.int64]]:
        """The distinct tracks, and for each step the index of its own among them."""
        owner_of = {track: owner for owner, track in enumerate(dict.fromkeys(self.tracks))}
        owners = np.fromiter(map(owner_of.__getitem__, self.tracks), np.int64, len(self.tracks))
        return list(owner_of), owners

    @cached_property
    def row_places(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Each row's step, and its place among the rows of that step."""
        tracks, owners = self.owners
        widths = np.array([len(track.names) * (1 + track.is_complex) for track in tracks])[owners]
        steps = np.repeat(np.arange(len(owners)), widths)
        return steps, np.arange(len(steps)) - (np.cumsum(widths) - widths)[steps]

    def steps(self) -> Steps:
        (values, weights), (tracks, owners) = self.readings, self.owners
        ages = np.full(len(owners), NEW)
        ages[list(self.ages)] = list(self.ages.values())
        models = [track.model for track in tracks]
        clock = np.array(self.times, float), np.array(self.spacings, float)
        return Steps(models, owners, ages, np.where(weights > 0, values, np.nan), weights, *clock)
