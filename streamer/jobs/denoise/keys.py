"""Holds the keys of a job: counts their series, and finds those that have gone idle."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.jobs.denoise.track import Track

_CONFIRMATIONS = 3
"""The clock moves to the earliest of the last so many distinct times."""


class Clock(msgspec.Struct):
    """Event time. It never goes back, and a stray stamp in the far future does not move it."""

    now: float = -math.inf
    start: float = math.inf
    recent: list[float] = msgspec.field(default_factory=lambda: [-math.inf] * (_CONFIRMATIONS - 1))
    ticks: int = 0
    """Counts the samples, to order the keys by their last use."""

    def follow(self, times: NDArray[np.float64]) -> list[float]:
        """Take in the next events' times; return the clock's reading at each."""
        timed = np.flatnonzero(times == times)
        known = np.concatenate([self.recent[-1:], times[timed]])
        changes = timed[known[1:] != known[:-1]]
        distinct = np.concatenate([self.recent, times[changes]])
        readings = np.full(len(times), self.now)
        if len(changes):
            confirmed = np.minimum(np.minimum(distinct[:-2], distinct[1:-1]), distinct[2:])
            readings[changes] = np.maximum(confirmed, self.now)
            np.maximum.accumulate(readings, out=readings)
            self.now, self.recent = float(readings[-1]), distinct[1 - _CONFIRMATIONS :].tolist()
            if self.start == math.inf and self.now > -math.inf:
                self.start = float(readings[readings > -math.inf][0])
        return readings.tolist()  # type: ignore[no-any-return]


@dataclass(slots=True, eq=False)
class Key:
    """All that is held for one key."""

    tracks: dict[str, Track] = field(default_factory=dict)
    """By channel; joint channels share a track."""
    seen: float = -math.inf
    """The clock's reading at the key's last sample."""
    tick: int = 0
    saved: bool = False

    def distinct_tracks(self) -> list[Track]:
        return list(dict.fromkeys(self.tracks.values()))


class KeyTable:
    def __init__(self, before_change: Callable[[list[str]], None]) -> None:
        """`before_change` is told of an idle key before it is touched or dropped."""
        self._before_change = before_change
        self.keys: OrderedDict[str, Key] = OrderedDict()
        """The longest idle comes first."""
        self.series = 0
        self.clock = Clock()
        self.changed: dict[str, None] = {}
        """The keys that were used or dropped since the last snapshots."""
        self._ordered = True

    def tracks(self) -> Iterator[Track]:
        return (track for key in self.keys.values() for track in key.distinct_tracks())

    def track_of(self, name: str, channel: str) -> Track | None:
        key = self.keys.get(name)
        return key.tracks.get(channel) if key else None

    def touch(self, name: str, key: Key, now: float) -> None:
        self.keys.move_to_end(name)
        self.changed[name] = None
        key.seen = now
        key.tick = self.clock.ticks = self.clock.ticks + 1

    def adopt(self, name: str, key: Key) -> None:
        """Hold a restored key. Call `put_in_order` before the next `touch`."""
        if name in self.keys:
            self.series -= len(self.keys[name].tracks)
        self.keys[name] = key
        self.series += len(key.tracks)
        self.changed.pop(name, None)
        self._ordered = False

    def put_in_order(self) -> None:
        if not self._ordered:
            self.keys = OrderedDict(sorted(self.keys.items(), key=lambda k: (k[1].tick, k[0])))
            # Keys that come from an export bring no clock with them.
            ticks = max((key.tick for key in self.keys.values()), default=0)
            self.clock.ticks = max(self.clock.ticks, ticks)
            self._ordered = True

    def drop_idle(self, now: float, idle: float, spare_window: int = 0) -> Iterator[Key]:
        """Drop and yield, one by one, the keys that have been idle for over `idle` seconds.

        With `spare_window`, a key is also spared for that many of its own steps.
        """
        while self.keys:
            name, key = next(iter(self.keys.items()))
            grids = [track.grid for track in key.tracks.values()]
            limit = max(idle, spare_window * max(grid.step for grid in grids))
            if not now - max(key.seen, self.clock.start) > limit:
                return
            # The clock trails the samples, most of all just after a pause in the whole stream.
            recent = [grid.latest for grid in grids if abs(now - grid.latest) <= limit]
            if recent and max(recent) - key.seen <= limit:
                return
            self._before_change([name])
            if recent:
                self.touch(name, key, now)
                continue
            del self.keys[name]
            self.series -= len(key.tracks)
            if key.saved:
                self.changed[name] = None
            else:
                self.changed.pop(name, None)
            yield key

    def oldest_use(self) -> float:
        """Return the clock's reading at the last sample of the longest idle key."""
        return next(iter(self.keys.values())).seen if self.keys else -math.inf
