"""Finds the track and the slot of each sample of a batch."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.durations import DAY
from streamer.events import Reason, Samples, series_name
from streamer.formats.fields.times import TimeForm, read_time
from streamer.formats.limits import BadRecord
from streamer.formats.output.stamps import stamp_like
from streamer.jobs.denoise.engine import Engine
from streamer.jobs.denoise.execution import results_of, steps_of
from streamer.jobs.denoise.grid import Grid
from streamer.jobs.denoise.plan import ABSENT, Plan
from streamer.jobs.denoise.registry import Key, Registry
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.denoise.track import Track
from streamer.jobs.job import Outcome
from streamer.results import SampleResult

MOST_JOINT_CHANNELS = 64


@dataclass(frozen=True)
class Rules:
    settings: DenoiseSettings
    step: float | None
    expire: float | None


class Intake:
    """Takes in one batch. Steps are planned in input order and carried out together."""

    def __init__(self, events: Samples, rules: Rules, registry: Registry, engine: Engine) -> None:
        self._events, self._rules, self._registry, self._engine = events, rules, registry, engine
        self._times: list[float] = events.times.tolist()
        self._clock = registry.clock.follow(_event_times(events))
        self._complex: set[int] = set(np.flatnonzero(~np.isnan(events.imaginary)).tolist())
        self._plan = Plan(len(events))
        self._results: list[SampleResult] = []
        self._outcome = Outcome(self._results)
        self._next_expiry = math.inf if rules.expire is None else -math.inf

    def run(self) -> Outcome:
        settings = self._rules.settings
        if settings.joint:
            for positions in self._records():
                self._take(positions)
        elif settings.horizon or self._complex:
            for position in range(len(self._events)):
                self._take([position])
        else:
            self._take_plain()
        self._execute()
        return self._outcome

    def _take_plain(self) -> None:
        """Do what `_take` does, with a short cut for the next real sample of a known series."""
        events, registry = self._events, self._registry
        find, touch = registry.keys.get, registry.touch
        window, incidents = self._engine.window, self._outcome.incidents
        rows = zip(events.keys, events.channels, self._times, self._clock, strict=True)
        for position, (name, channel, time, now) in enumerate(rows):
            key = find(name)
            track = key.tracks.get(channel) if key else None
            if key is None or track is None or track.is_complex or now > self._next_expiry:
                self._take([position])
                continue
            touch(name, key, now)
            before = track.grid.latest
            ahead = track.grid.place(time, window, incidents)
            if ahead == 1:
                self._plan.tracks.append(track)
                self._plan.sources.append(position)
            else:
                self._add_steps(track, [position], ahead, before)

    def _records(self) -> Iterator[list[int]]:
        """Yield the positions of the channels that one record sent for one key and time."""
        events = self._events
        current, positions = None, dict[str, int]()
        marks = zip(events.origins.tolist(), events.keys, events.stamps, strict=True)
        for position, (mark, channel) in enumerate(zip(marks, events.channels, strict=True)):
            if positions and (mark != current or channel in positions):
                yield list(positions.values())
                positions = {}
            current, positions[channel] = mark, position
        yield list(positions.values())

    def _take(self, positions: list[int]) -> None:
        """Plan the steps for one key's samples at one time."""
        events, registry = self._events, self._registry
        name, now = events.keys[positions[0]], self._clock[positions[0]]
        if now > self._next_expiry and (expire := self._rules.expire):
            for idle in registry.drop_idle(now, expire):
                self._retire(idle)
            self._next_expiry = min(registry.oldest_use(), now) + 0.99 * expire
        if not self._engine.takes_complex and positions[0] in self._complex:
            self._reject(positions, Reason.BAD_VALUE, "complex samples need --method pmap")
            return
        key = registry.keys.get(name)
        if key:
            registry.touch(name, key, now)
        groups: dict[Track | None, list[int]] = {}
        for position in positions:
            track = key.tracks.get(events.channels[position]) if key else None
            groups.setdefault(track, []).append(position)
        for found, group in groups.items():
            if track := found or self._open(name, group, now):
                if not track.is_complex and not self._complex.isdisjoint(group):
                    self._make_complex(track)
                before = track.grid.latest
                time, incidents = self._times[group[0]], self._outcome.incidents
                ahead = track.grid.place(time, self._engine.window, incidents)
                self._add_steps(track, group, ahead, before)

    def _add_steps(self, track: Track, group: list[int], ahead: int | None, before: float) -> None:
        events, plan = self._events, self._plan
        if ahead is None:
            self._reject(group, Reason.TOO_LATE, "the sample is older than its series' window")
            return
        stamp = events.stamps[group[0]]
        if ahead > 1:
            self._outcome.incidents["filled"] += (ahead - 1) * len(track.names)
            for time in track.grid.times_between(before, ahead - 1):
                plan.fill(track, stamp_like(stamp, time))
        if horizon := self._rules.settings.horizon:
            timed = not math.isnan(self._times[group[0]])
            plan.stamps_ahead[len(plan.tracks)] = track.forecast_stamps(stamp, timed, horizon)
        if len(track.channels) > 1:
            sent = {events.channels[position]: position for position in group}
            group = [sent.get(channel, ABSENT) for channel in track.channels]
        if ahead > 0:
            plan.add(track, group)
        else:
            plan.add(track, group, age=-ahead)

    def _open(self, name: str, group: list[int], now: float) -> Track | None:
        """Start a track for channels that are new to their key, or reject their samples."""
        registry, most = self._registry, self._rules.settings.max_series
        if len(group) > MOST_JOINT_CHANNELS:
            detail = f"--joint takes at most {MOST_JOINT_CHANNELS} channels, not {len(group)}"
            self._reject(group, Reason.TOO_LARGE, detail)
            return None
        idle_keys = registry.drop_idle(now, DAY, self._engine.window)
        while registry.series + len(group) > most:
            if self._rules.expire or (idle := next(idle_keys, None)) is None:
                detail = (
                    f"no room for a new series beside the {registry.series:,} held; "
                    "raise --max-series, or drop idle keys sooner with --expire"
                )
                self._reject(group, Reason.OVER_CAPACITY, detail)
                return None
            self._retire(idle)
        channels = [self._events.channels[position] for position in group]
        is_complex, step = not self._complex.isdisjoint(group), self._rules.step
        track = Track(
            self._engine.create(len(channels), is_complex),
            [series_name(name, channel) for channel in channels],
            channels,
            is_complex,
            Grid(step, given=True) if step else Grid(),
        )
        if (key := registry.keys.get(name)) is None:
            # Whether an earlier key of this name was saved decides if a drop must be published.
            key = registry.keys[name] = Key(saved=name in registry.changed)
            registry.touch(name, key, now)
        key.tracks.update(dict.fromkeys(channels, track))
        registry.series += len(channels)
        return track

    def _make_complex(self, track: Track) -> None:
        """Replace a real model with a complex one that has learnt the same window."""
        self._execute()
        window = track.model.history()
        track.model = self._engine.create(len(track.channels), is_complex=True)
        track.model.update(window.values.astype(complex), window.weights)
        track.is_complex = True

    def _retire(self, key: Key) -> None:
        self._outcome.incidents["expired"] += len(key.tracks)
        if self._rules.settings.delay:
            self._execute()
            for track in key.distinct_tracks():
                self._results += track.release_all()

    def _reject(self, positions: Iterable[int], reason: Reason, detail: str) -> None:
        self._outcome.rejections += (self._events.reject(p, reason, detail) for p in positions)

    def _execute(self) -> None:
        """Carry out all that is planned, and gather its results."""
        settings, events = self._rules.settings, self._events
        plan, self._plan = self._plan, Plan(len(events))
        if plan.tracks:
            outputs = self._engine.run(steps_of(plan, events), settings.horizon)
            self._results += results_of(plan, events, outputs, settings.delay, self._outcome)


def _event_times(events: Samples) -> NDArray[np.float64]:
    """Return the samples' times, or for want of one their transport's stamp."""
    untimed = np.flatnonzero(np.isnan(events.times)).tolist()
    if not untimed or not any(events.stamps):
        return events.times
    times, form = events.times.copy(), TimeForm()
    for position in untimed:
        if isinstance(stamp := events.stamps[position], int | float) and stamp:
            with suppress(BadRecord):
                times[position] = read_time(stamp, form)
    return times
