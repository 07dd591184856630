"""Finds the track and the slot of each sample of a batch."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from solvers.online.series.batch import NEW, Method
from streamer.events import Reason, Rejection, Samples, series_name
from streamer.formats.fields.codes import MissingCodes
from streamer.formats.output.stamps import stamp_like
from streamer.jobs.denoise.ahead import TimesAhead
from streamer.jobs.denoise.grid import Grid, by_record
from streamer.jobs.denoise.keys import Key, KeyTable
from streamer.jobs.denoise.local_time import on_local_clock
from streamer.jobs.denoise.schedule import ABSENT, Schedule
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.denoise.steady import Steady, place_steady
from streamer.jobs.denoise.track import Track
from streamer.time_units import DAY

MOST_JOINT_CHANNELS = 64
_NEARLY = 0.99  # of `--expire`, so that rounding never makes a key expire late


class Scheduler:
    """Schedules one batch. It moves the keys and grids on and makes new models, but runs none."""

    def __init__(
        self,
        events: Samples,
        codes: MissingCodes,
        table: KeyTable,
        method: Method,
        settings: DenoiseSettings,
        step_seconds: float | None,
        expire_seconds: float | None,
    ) -> None:
        self.rejections: list[Rejection] = []
        self.incidents: Counter[str] = Counter()
        # A code is sent when a reading is due, so unlike an empty row it shows the step.
        self._are_empty = np.isnan(events.values)
        self._empty: set[int] = set(np.flatnonzero(self._are_empty).tolist())
        events = codes.drop(events, self.incidents)
        self._events, self._table, self._method, self._settings = events, table, method, settings
        self._step, self._expire = step_seconds, expire_seconds
        self._times: list[float] = events.times.tolist()
        # A transport's stamp places no sample, but given the step it tells the time of day.
        seconds = events.seconds if step_seconds else events.times
        local = on_local_clock(seconds, events.stamps)
        self._local: list[float] = self._times if local is events.times else local.tolist()
        self._clock = table.clock.follow(events.seconds)
        self._complex: set[int] = set(np.flatnonzero(~np.isnan(events.imaginary)).tolist())
        self._ahead = TimesAhead(settings.horizon) if settings.horizon else None
        self._schedules = [Schedule(events)]
        self._next_expiry = math.inf if self._expire is None else -math.inf

    def run(self, size: int) -> Iterator[Schedule]:
        """Yield schedules to run in turn, for about `size` samples at a time.

        A new one also starts where a model must be up to date.
        """
        start = 0
        while start < len(self._events):
            positions = range(start, start := self._events.end_of_part(start, size))
            if self._settings.joint:
                for group in by_record(self._events, positions):
                    self._take(group)
            elif self._settings.hold or self._complex:
                for position in positions:
                    self._take([position])
            else:
                self._take_plain(slice(positions.start, positions.stop))
            made, self._schedules = self._schedules, [Schedule(self._events)]
            yield from made

    def _take_plain(self, part: slice) -> None:
        """Take real samples: those of steady series in bulk, and the others one by one."""
        table, start, ticks = self._table, part.start, self._table.clock.ticks
        room, steady = self._settings.max_series - table.series, None
        oldest = min(table.oldest_use(), self._clock[start])
        if not self._expire or self._clock[part.stop - 1] <= oldest + _NEARLY * self._expire:
            steady = place_steady(self._events, part, self._are_empty, table, room, self._ahead)
        for position in steady.others if steady else range(start, part.stop):
            if steady and start < position:
                self._add_steady(steady, range(start, position), part.start)
            self._take_real(position)
            start = position + 1
        if steady:
            self._add_steady(steady, range(start, part.stop), part.start)
            for position in steady.lasts:  # leaves the keys as a touch for each sample would
                table.clock.ticks, name = ticks + position - part.start, self._events.keys[position]
                table.touch(name, table.keys[name], self._clock[position])

    def _add_steady(self, steady: Steady, positions: range, first: int) -> None:
        schedule, own = self._schedules[-1], slice(positions.start - first, positions.stop - first)
        schedule.forecasts.update(enumerate(steady.aheads[own], len(schedule.positions)))
        schedule.tracks += steady.tracks[own]
        schedule.positions += positions
        schedule.times += self._local[positions.start : positions.stop]
        schedule.spacings += steady.spacings[own]

    def _take_real(self, position: int) -> None:
        """Do what `_take` does, with a short cut for the next real sample of a known series."""
        events, now = self._events, self._clock[position]
        key = self._table.keys.get(name := events.keys[position])
        track = key.tracks.get(events.channels[position]) if key else None
        if key is None or track is None or track.is_complex or now > self._next_expiry:
            self._take([position])
            return
        self._table.touch(name, key, now)
        stamp, time, grid = events.stamps[position], self._times[position], track.grid
        if track.date_order is None:
            track.note_date_order(stamp, time)
        before, place = grid.latest, grid.place_empty if position in self._empty else grid.place
        if (ahead := place(time, self._method.window, self.incidents, stamp)) != 1:
            self._add_steps(track, [position], ahead, before)
            return
        schedule = self._schedules[-1]
        if self._ahead:
            schedule.forecasts[len(schedule.positions)] = self._ahead.of(track, stamp, time)
        schedule.tracks.append(track)
        schedule.positions.append(position)
        schedule.times.append(self._local[position])
        schedule.spacings.append(grid.step)

    def _take(self, positions: list[int]) -> None:
        """Schedule the steps for one key's samples at one time."""
        events, table = self._events, self._table
        name, now = events.keys[positions[0]], self._clock[positions[0]]
        if now > self._next_expiry and (expire := self._expire):
            for idle in table.drop_idle(now, expire):
                self._retire(idle)
            self._next_expiry = min(table.oldest_use(), now) + _NEARLY * expire
        if not self._method.takes_complex and positions[0] in self._complex:
            self._reject(positions, Reason.BAD_VALUE, "complex samples need --method pmap")
            return
        if self._settings.wrap and not self._complex.isdisjoint(positions):
            self._reject(positions, Reason.BAD_VALUE, "with --wrap, a value is one real angle")
            return
        key = table.keys.get(name)
        if key:
            table.touch(name, key, now)
        groups: dict[Track | None, list[int]] = {}
        for position in positions:
            track = key.tracks.get(events.channels[position]) if key else None
            groups.setdefault(track, []).append(position)
        for found, group in groups.items():
            if track := found or self._open(name, group, now):
                if not track.is_complex and not self._complex.isdisjoint(group):
                    track = self._make_complex(table.keys[name], track)
                if track.date_order is None:
                    track.note_date_order(events.stamps[group[0]], self._times[group[0]])
                before = track.grid.latest
                self._add_steps(track, group, self._place(track.grid, group), before)

    def _place(self, grid: Grid, group: list[int]) -> int | None:
        time, stamp = self._times[group[0]], self._events.stamps[group[0]]
        if self._empty.issuperset(group):
            return grid.place_empty(time, self._method.window, self.incidents, stamp)
        return grid.place(time, self._method.window, self.incidents, stamp, self._settings.hold)

    def _add_steps(self, track: Track, group: list[int], ahead: int | None, before: float) -> None:
        events, schedule = self._events, self._schedules[-1]
        if ahead is None:
            self._reject(group, Reason.TOO_LATE, "the sample is older than its series' window")
            return
        stamp, own, local = events.stamps[group[0]], self._times[group[0]], self._local[group[0]]
        if ahead > 1:
            self.incidents["filled"] += (ahead - 1) * len(track.names)
            offset, order = local - own, track.order_of(stamp, own)
            for time in track.grid.times_between(before, ahead - 1):
                rows = schedule.add(track, [ABSENT] * len(track.channels), time + offset)
                schedule.fills.update(dict.fromkeys(rows, stamp_like(stamp, time, order)))
        if len(track.channels) > 1:
            sent = {events.channels[position]: position for position in group}
            group = [sent.get(channel, ABSENT) for channel in track.channels]
        rows = schedule.add(track, group, local, NEW if ahead > 0 else -ahead)
        if self._ahead:
            schedule.forecasts.update(dict.fromkeys(rows, self._ahead.of(track, stamp, own)))

    def _open(self, name: str, group: list[int], now: float) -> Track | None:
        """Start a track for channels that are new to their key, or reject their samples."""
        table, most = self._table, self._settings.max_series
        if len(group) > MOST_JOINT_CHANNELS:
            detail = f"--joint takes at most {MOST_JOINT_CHANNELS} channels, not {len(group)}"
            self._reject(group, Reason.TOO_LARGE, detail)
            return None
        idle_keys = table.drop_idle(now, DAY, self._method.window)
        while table.series + len(group) > most:
            if self._expire or (idle := next(idle_keys, None)) is None:
                detail = (
                    f"no room for a new series beside the {table.series:,} held; "
                    "raise --max-series, or drop idle keys sooner with --expire"
                )
                self._reject(group, Reason.OVER_CAPACITY, detail)
                return None
            self._retire(idle)
        channels = [self._events.channels[position] for position in group]
        is_complex, step = not self._complex.isdisjoint(group), self._step
        track = Track(
            self._method.create(len(channels), is_complex),
            [series_name(name, channel) for channel in channels],
            channels,
            is_complex,
            Grid(step, given=True) if step else Grid(),
        )
        if (key := table.keys.get(name)) is None:
            # Whether an earlier key of this name was saved decides if a drop must be published.
            key = table.keys[name] = Key(saved=name in table.changed)
            table.touch(name, key, now)
        key.tracks.update(dict.fromkeys(channels, track))
        table.series += len(channels)
        return track

    def _make_complex(self, key: Key, real: Track) -> Track:
        """Replace a real track with a complex one that will have learnt the same window."""
        model = self._method.create(len(real.channels), True)
        self._schedules.append(Schedule(self._events, turned_complex=[(real.model, model)]))
        track = replace(real, model=model, is_complex=True)
        key.tracks.update(dict.fromkeys(track.channels, track))
        return track

    def _retire(self, key: Key) -> None:
        self.incidents["expired"] += len(key.tracks)
        if self._settings.delay:
            self._schedules.append(Schedule(self._events, expired=key.distinct_tracks()))

    def _reject(self, positions: Iterable[int], reason: Reason, detail: str) -> None:
        self.rejections += (self._events.reject(p, reason, detail) for p in positions)
