"""The steps that a batch asks of its models, gathered so that one kernel call takes them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from solvers.online.series.driver import NEW
from streamer.events import Stamp
from streamer.jobs.denoise.track import Track

ABSENT = -1
"""In place of an event's position, for a lane without one."""


@dataclass(slots=True)
class Plan:
    """A step appends a slot to one track or amends one. It has a lane for each real number.

    Most steps append one real value, so whatever else a step may need is kept by exception.
    """

    event_count: int
    tracks: list[Track] = field(default_factory=list)
    """For each step."""
    sources: list[int] = field(default_factory=list)
    """For each lane, its event's position; plus `event_count` for an imaginary part."""
    ages: dict[int, int] = field(default_factory=dict)
    """By step, for those that amend."""
    fills: dict[int, Stamp] = field(default_factory=dict)
    """By step, the time of those that fill a gap."""
    stamps_ahead: dict[int, list[Stamp]] = field(default_factory=dict)
    """By step, the times of its forecast."""

    def add(self, track: Track, positions: Sequence[int], age: int = NEW) -> None:
        """Add a step, given the position of an event for each of the track's channels."""
        if age != NEW:
            self.ages[len(self.tracks)] = age
        self.tracks.append(track)
        for position in positions:
            self.sources.append(position)
            if track.is_complex:
                self.sources.append(ABSENT if position == ABSENT else position + self.event_count)

    def fill(self, track: Track, stamp: Stamp) -> None:
        self.fills[len(self.tracks)] = stamp
        self.add(track, [ABSENT] * len(track.names))
