"""The job behind `lowrank denoise`."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from streamer.durations import read_duration
from streamer.errors import UserError
from streamer.events import Samples, possible_keys
from streamer.jobs.denoise import saving
from streamer.jobs.denoise.engine import CompiledEngine, Engine, StandInEngine
from streamer.jobs.denoise.intake import Intake, Rules
from streamer.jobs.denoise.model import ModelFactory
from streamer.jobs.denoise.registry import Registry
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.denoise.view import SeriesView, describe, view_of
from streamer.jobs.job import TASK_STATE, Outcome
from streamer.results import SampleResult

_SERIES_IN_SUMMARY = 8


class DenoiseJob:
    """Keeps a denoiser for each series. With `factory`, its models stand in for pMAP."""

    def __init__(self, settings: DenoiseSettings, factory: ModelFactory | None = None) -> None:
        if factory and settings.joint:
            raise UserError(f"--joint does not work on a stream with --method {settings.method}")
        self._engine: Engine = StandInEngine(factory) if factory else CompiledEngine(settings)
        self._rules = Rules(
            settings,
            step=None if settings.step is None else read_duration("step", settings.step),
            expire=None if settings.expire is None else read_duration("expire", settings.expire),
        )
        self._shaping: dict[str, Any] = {
            "method": settings.method,
            "window": self._engine.window,
            "lag": settings.lag,
            "rank": settings.rank,
            "delay": settings.delay,
            "half_life": settings.half_life,
            "joint": settings.joint,
            "step": self._rules.step,
        }
        self._registry = Registry()
        self._clock_changed = False

    def process(self, events: Samples) -> Outcome:
        if not len(events):
            return Outcome()
        self._registry.put_in_order()
        self._clock_changed = True
        return Intake(events, self._rules, self._registry, self._engine).run()

    def finish(self) -> Outcome:
        self._registry.put_in_order()
        results: list[SampleResult] = []
        for name, key in self._registry.keys.items():
            for track in key.distinct_tracks():
                if track.waiting:
                    results += track.release_all()
                    self._registry.changed[name] = None
        return Outcome(results)

    def snapshots(self, changed_only: bool) -> Iterator[tuple[str, bytes | None]]:
        registry = self._registry
        registry.put_in_order()
        if self._clock_changed or (registry.clock.ticks and not changed_only):
            self._clock_changed = False
            yield TASK_STATE, saving.save_clock(registry.clock)
        for name in list(registry.changed if changed_only else registry.keys):
            registry.changed.pop(name, None)
            if (key := registry.keys.get(name)) is None:
                yield name, None
            else:
                key.saved = True
                yield name, saving.save_key(key, self._shaping)
        registry.changed.clear()

    def restore(self, key: str, snapshot: bytes) -> None:
        if key == TASK_STATE:
            self._registry.clock = saving.load_clock(snapshot)
        else:
            self._registry.adopt(key, saving.load_key(key, snapshot, self._shaping, self._engine))

    def model_count(self) -> int:
        return self._registry.series

    def summary(self) -> list[str]:
        series = (
            (track, channel)
            for _, key in sorted(self._registry.keys.items())
            for track in key.distinct_tracks()
            for channel in range(len(track.names))
        )
        lines = [describe(*each) for each in islice(series, _SERIES_IN_SUMMARY)]
        if (rest := self.model_count() - len(lines)) > 0:
            lines.append(f"and {rest:,} more series")
        return lines

    def names(self) -> Iterator[str]:
        """Yield the name of each series held."""
        for key in self._registry.keys.values():
            for track in key.distinct_tracks():
                yield from track.names

    def view(self, series: str, horizon: int) -> SeriesView | None:
        """Return the window, forecast and components of a series; None if it is not held."""
        for name in possible_keys(series):
            key = self._registry.keys.get(name)
            for track in key.distinct_tracks() if key else ():
                if series in track.names:
                    return view_of(track, track.names.index(series), horizon)
        return None
