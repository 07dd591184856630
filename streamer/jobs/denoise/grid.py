"""Places the times of a series on evenly spaced slots. The rules are in docs/sensors.md."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache

import msgspec

from streamer.events import Samples, Stamp
from streamer.jobs.denoise.local_time import HOUR, clocks_change, is_wall_time
from streamer.time_units import DAY, MONTH, months_between, months_later

_INTERVALS = 15
"""How many recent intervals the step is inferred from."""
_ON_TIME = 0.1
"""The share of a step by which a sample may miss its slot without counting as jittered."""
_EXACT = 0.01
"""The same for a row without a value after a gap, which could be near a slot by chance."""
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
    changed: float = -math.inf
    """When summer time last began or ended."""
    note: float = math.nan
    """The time of the last row without a value that was not on a slot."""
    note_spacing: float = math.nan
    """The time between such rows since the latest sample; NaN unless it was even."""

    def place(
        self,
        time: float,
        window: int,
        incidents: Counter[str],
        stamp: Stamp = None,
        hold: bool = False,
    ) -> int | None:
        """Return how many slots after the newest `time` falls, and move on to it.

        That is 1 for the next slot, more after a gap, 0 for a repeat and less for a late sample.
        None stands for a sample that is too late. With `hold`, each sample reports a change.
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
        if self._follow_summer_time(time, stamp, incidents):
            return 1
        if time > self.latest and not self.given:
            if self._is_young() and self.note > self.latest and self._continues_notes(time):
                # The rows are evenly spaced, and only some have a value.
                self.intervals, self.latest = [self.note_spacing], self.note
            self._note_interval(time - self.latest)
            if len(self.intervals) < 3:
                self.step = min(self.intervals)
                self.newest = self.latest = time
                self.span += 1
                return 1
            self._review_step()
        return self._place_odd(time, window, incidents, hold)

    def place_empty(
        self, time: float, window: int, incidents: Counter[str], stamp: Stamp = None
    ) -> int | None:
        """Like `place`, for a row without a value, which cannot change the step.

        Where a reading was due, it is one that failed. Elsewhere it is a note, such as of a button
        that was pressed, and joins the newest slot.
        """
        since_note = time - self.note if self.note > self.latest else math.inf
        if math.isnan(time) or abs(since_note - self.step) < _ON_TIME * self.step:
            return self.place(time, window, incidents, stamp)
        if self.step and not math.isnan(self.newest):
            steps = min(max((time - self.newest) / self.step, -1e15), 1e15)
            ahead, is_alone = round(steps), since_note > _NEXT * self.step
            if 0 < ahead <= window and is_alone and self._is_on_slot(time, steps, ahead):
                if ahead > 1:
                    incidents["gap"] += 1
                self._advance(time, ahead, (steps - ahead) * self.step, learn=False)
                return ahead
            if is_alone and self._follow_summer_time(time, stamp, incidents):
                return 1
            if ahead < 0:
                if -ahead >= min(self.span, window):
                    return None
                incidents["late"] += 1
                return ahead
        if since_note == math.inf:
            self.note_spacing = time - self.latest
        elif not self._continues_notes(time):
            self.note_spacing = math.nan
        self.note = time
        if math.isnan(self.newest) or self._is_young():
            self.span += 1  # There is no grid yet, so rows are consecutive.
            return 1
        incidents["no_reading"] += 1
        return 0

    def is_even(self) -> bool:
        """Say whether the latest sample lies exactly on its slot, and slots are not months."""
        return self.newest == self.latest and 0 < self.step < MONTH / 2

    def advance_evenly(self, count: int, time: float) -> None:
        """On an even grid, `place` so many samples a step apart, of which the last is at `time`."""
        if not self.given:
            self.intervals = (self.intervals + [self.step] * min(count, _INTERVALS))[-_INTERVALS:]
            self.averaged = min(self.averaged + count, _LONGEST_AVERAGE)
        self.span += count - 1
        self._advance(time, 1, 0.0, learn=False)
        self.newest = time

    def times_between(self, start: float, count: int) -> list[float]:
        """Return the times of the `count` slots between `start` and the newest."""
        months, rest = divmod(months_between(start, self.latest), count + 1)
        if months and not rest:
            return [months_later(start, months * k) for k in range(1, count + 1)]
        if self.given or self.latest - start > (count + 3) * self.step:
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
        return evenly(self.newest if self.given else self.latest, self.step, slots)

    def _is_young(self) -> bool:
        return not self.given and len(self.intervals) < 2

    def _continues_notes(self, time: float) -> bool:
        return abs(time - self.note - self.note_spacing) < _ON_TIME * self.note_spacing

    def _is_on_slot(self, time: float, steps: float, ahead: int) -> bool:
        is_monthly = months_between(self.latest, time) > 0
        return abs(steps - ahead) < (_ON_TIME if ahead == 1 or is_monthly else _EXACT)

    def _follow_summer_time(self, time: float, stamp: Stamp, incidents: Counter[str]) -> bool:
        """Make `time` the next slot if it is an hour off, as and when clocks are changed."""
        slip, step = time - self.newest - self.step, self.step
        shift = math.copysign(HOUR, slip)
        # A reading or two may be lost at the change.
        fits = -min(step, HOUR) / 2 < slip - shift < min(2.5 * step + 60, HOUR / 2)
        if not (step and fits and abs(time - self.changed) > DAY and is_wall_time(stamp)):
            return False
        if not clocks_change(shift, self.latest, time - shift):
            return False
        incidents.update(("clock_reset", "summer_time"))
        slot = self.newest + shift + step * (1 + round((slip - shift) / step))
        self.newest = slot if self.given else time
        self.latest = self.changed = time
        self.span, self.strays, self.unconfirmed = self.span + 1, 0, False
        return True

    def _place_odd(
        self, time: float, window: int, incidents: Counter[str], hold: bool
    ) -> int | None:
        if self.step:
            steps = (time - self.newest) / self.step
            ahead = math.floor(min(max(steps, -1e15), 1e15) + 0.5)
            if not self.given and time > self.latest:
                ahead = 1 if abs(steps - 1) < _NEXT else max(ahead, 0)
                if hold:  # No change is averaged away, and the grid starts anew at each.
                    steps = ahead = max(ahead, 1)
        else:
            steps = ahead = 0 if time == self.newest else -1
        if ahead > window:
            incidents["long_gap"] += 1
            self.before_leap = self.before_leap or (self.newest, self.span)
            self._set_clock(time)
            return window if hold else 1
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

    def _advance(self, time: float, slots: int, slip: float, learn: bool = True) -> None:
        if self.given:
            self.newest += slots * self.step
        else:
            self.newest = time - 0.75 * slip
            if slots == 1 and learn:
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


@lru_cache(maxsize=64)  # series are often sampled at the same times
def evenly(start: float, step: float, slots: range) -> list[float]:
    return [start + slot * step for slot in slots]


def _is_common_step(step: float, intervals: list[float]) -> bool:
    """Say whether most intervals are whole numbers of `step`, and not of a longer one."""
    ratios = [each / step for each in intervals if 0.5 * step < each < 10 * step]
    whole = [round(ratio) for ratio in ratios if abs(ratio - round(ratio)) < _ON_TIME]
    return len(whole) >= 0.8 * len(intervals) and math.gcd(*whole) == 1
