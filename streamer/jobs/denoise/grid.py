"""Places the times of a series on evenly spaced slots. The rules are in docs/sensors.md."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator

import msgspec

from streamer.events import Samples
from streamer.time_units import MONTH, months_between, months_later

_INTERVALS = 15
"""How many recent intervals the step is inferred from."""
_ON_TIME = 0.1
"""The share of a step by which a sample may miss its slot without counting as jittered."""
_NEXT = 0.7
"""On an inferred grid, a sample within this share of a step from the next slot takes it."""
_STRAYS = 3
"""After this many samples in a row from its past, the grid follows them back."""
_LONGEST_AVERAGE = 64  # intervals: evens out jitter, and still follows a drifting clock


class Grid(msgspec.Struct, array_like=True, gc=False):
    """The slots of one series. An inferred grid follows the drift of the sender's clock."""

    step: float = 0.0
    """Seconds; 0 while unknown."""
    given: bool = False
    newest: float = math.nan
    """The time of the newest slot."""
    latest: float = math.nan
    """The time of the latest sample in it."""
    span: int = 0
    """Slots since the clock was last set."""
    intervals: list[float] = msgspec.field(default_factory=list)
    averaged: int = 0
    """How many intervals the step is the mean of."""
    unconfirmed: bool = False
    """Whether the newest sample stands alone after a gap."""
    strays: int = 0
    stray: float = math.nan
    before_leap: tuple[float, int] | None = None
    """The `newest` and `span` from before a long gap, in case the stamp after it was wrong."""

    def place(self, time: float, window: int, incidents: Counter[str]) -> int | None:
        """Return how many slots after the newest `time` falls, and move on to it.

        That is 1 for the next slot, more after a gap, 0 for a repeat and less for a late sample.
        None stands for a sample that is too late.
        """
        step = self.step
        slip = time - self.newest - step
        if abs(slip) < _ON_TIME * step:
            if not self.given:
                self._note_interval(time - self.latest)
            self._advance(time, 1, slip)
            return 1
        if math.isnan(time):
            self.newest += step
            self.latest += step
            self.span += 1
            return 1
        if math.isnan(self.newest):
            return self._set_clock(time)
        if time > self.latest and not self.given:
            self._note_interval(time - self.latest)
            if len(self.intervals) < 3:
                self.step = min(self.intervals)
                self.newest = self.latest = time
                self.span += 1
                return 1
            self._review_step()
        return self._place_odd(time, window, incidents)

    def times_between(self, start: float, count: int) -> list[float]:
        """Return the times of the `count` slots between `start` and the newest."""
        months, rest = divmod(months_between(start, self.latest), count + 1)
        if months and not rest:
            return [months_later(start, months * k) for k in range(1, count + 1)]
        if self.given:
            return [self.newest - k * self.step for k in range(count, 0, -1)]
        return [start + (self.latest - start) * k / (count + 1) for k in range(1, count + 1)]

    def times_at(self, slots: range) -> list[float] | None:
        """Return the times of some slots, counted from the newest; None if they are unknown."""
        if not self.step or math.isnan(self.newest):
            return None
        months = round(self.step / MONTH)
        if months and (
            self.step == months * MONTH
            if self.given
            else months_between(self.latest - self.intervals[-1], self.latest)
        ):
            return [months_later(self.latest, months * slot) for slot in slots]
        start = self.newest if self.given else self.latest
        return [start + slot * self.step for slot in slots]

    def _place_odd(self, time: float, window: int, incidents: Counter[str]) -> int | None:
        if self.step:
            steps = (time - self.newest) / self.step
            ahead = math.floor(min(max(steps, -1e15), 1e15) + 0.5)
            if not self.given and time > self.latest:
                ahead = 1 if abs(steps - 1) < _NEXT else max(ahead, 0)
        else:
            steps = ahead = 0 if time == self.newest else -1
        if ahead > window:
            incidents["long_gap"] += 1
            self.before_leap = self.before_leap or (self.newest, self.span)
            return self._set_clock(time)
        if ahead > 0:
            incidents["gap" if ahead > 1 else "jittered"] += 1
            self._advance(time, ahead, (steps - ahead) * self.step)
            return ahead
        if ahead == 0:
            incidents["repeated"] += 1
            self.latest = max(self.latest, time)
            return 0

        self.strays = self.strays + 1 if time > self.stray else 1
        self.stray = time
        inside = -ahead < min(self.span, window)
        doubtful = self.before_leap is not None or self.span < 3
        if (not inside and doubtful) or (
            self.strays >= _STRAYS and (self.unconfirmed or not inside)
        ):
            incidents["clock_reset"] += 1
            return self._set_back(time, window)
        if not inside:
            return None
        incidents["late"] += 1
        return ahead

    def _advance(self, time: float, slots: int, slip: float) -> None:
        if self.given:
            self.newest += slots * self.step
        else:
            self.newest = time - 0.75 * slip
            if slots == 1:
                if self.averaged < _LONGEST_AVERAGE:
                    self.averaged += 1
                self.step += (time - self.latest - self.step) / (self.averaged + 1)
        self.latest = time
        self.span += slots
        self.unconfirmed = slots > 1
        self.strays = 0
        if self.before_leap and self.span > _INTERVALS:
            self.before_leap = None

    def _set_clock(self, time: float) -> int:
        self.newest = self.latest = time
        self.span, self.strays, self.unconfirmed = 1, 0, False
        return 1

    def _set_back(self, time: float, window: int) -> int:
        """Take `time` as the next slot, and go back to the grid from before a leap if it fits."""
        before, self.before_leap = self.before_leap, None
        self._set_clock(time)
        if before and 0 < time - before[0] <= window * self.step:
            self.span += before[1]
            if self.given:
                self.newest = before[0] + round((time - before[0]) / self.step) * self.step
        return 1

    def _note_interval(self, interval: float) -> None:
        intervals = self.intervals
        intervals.append(interval)
        if len(intervals) > _INTERVALS:
            del intervals[0]

    def _review_step(self) -> None:
        """Infer the step anew, unless the recent intervals still agree with it."""
        ordered = sorted(self.intervals)
        shorter = bisect_left(ordered, 0.7 * self.step)
        matching = bisect_right(ordered, 1.4 * self.step) - shorter
        if matching >= max(2, len(ordered) // 5) and 3 * shorter < 2 * len(ordered):
            return
        # Where many samples are lost, the intervals are multiples of the step.
        if _is_common_step(self.step, ordered):
            return
        median = ordered[len(ordered) // 2]
        short = ordered[1]
        self.step = short if median < 4.5 * short and _is_common_step(short, ordered) else median
        self.newest, self.averaged = self.latest, 0


def by_record(events: Samples, positions: Iterable[int]) -> Iterator[list[int]]:
    """Group `positions` into the channels that one record sent for one key and time."""
    origins, current, group = events.origins, None, dict[str, int]()
    for at in positions:
        record, channel = (
            (origins.item(at), events.keys[at], events.stamps[at]),
            events.channels[at],
        )
        if group and (record != current or channel in group):
            yield list(group.values())
            group = {}
        current, group[channel] = record, at
    yield list(group.values())


def _is_common_step(step: float, intervals: list[float]) -> bool:
    """Say whether most intervals are whole numbers of `step`, and not of a longer one."""
    ratios = [each / step for each in intervals if 0.5 * step < each < 10 * step]
    whole = [round(ratio) for ratio in ratios if abs(ratio - round(ratio)) < _ON_TIME]
    return len(whole) >= 0.8 * len(intervals) and math.gcd(*whole) == 1
