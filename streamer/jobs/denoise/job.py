"""The job behind `lowrank denoise`. A batch passes through it in one direction:

samples -> `scheduler` -> `schedule` -> the models -> `publishing` -> `delay` -> results
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

from msgspec.structs import asdict

from solvers.online.series.batch import Method, Pmap
from solvers.snapshot import pack, unpack_as
from streamer.events import Samples, possible_keys
from streamer.formats.fields.codes import MissingCodes
from streamer.jobs.denoise import saving
from streamer.jobs.denoise.angles import AngleHint
from streamer.jobs.denoise.keys import Clock, Key, KeyTable
from streamer.jobs.denoise.publishing import results_of
from streamer.jobs.denoise.schedule import Schedule
from streamer.jobs.denoise.scheduler import Scheduler
from streamer.jobs.denoise.sensor import sensor_of
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.denoise.track import Track
from streamer.jobs.denoise.view import SeriesView, describe, view_of
from streamer.jobs.job import TASK_STATE, Outcome
from streamer.jobs.views import Views
from streamer.options import naming_the_flag
from streamer.results import SampleResult
from streamer.time_units import read_duration

_CLOCK = "denoise clock"
_SERIES_IN_SUMMARY = 8
_PARTS, _LEAST_PART = 4, 2000  # of a batch, on several threads
_MODEL_SETTINGS = ("window", "lag", "rank", "delay", "half_life")


class DenoiseJob:
    """Keeps a model for each series: pMAP's, or that of another `method`."""

    def __init__(self, settings: DenoiseSettings, method: Method | None = None) -> None:
        given = {name: getattr(settings, name) for name in _MODEL_SETTINGS}
        with naming_the_flag():
            self._method = method or Pmap(settings.threads, sensor_of(settings), **given)
        self._settings, self._codes = settings, MissingCodes(settings.missing)
        self._angles = AngleHint()
        self._step = read_duration("step", settings.step)
        self._expire = read_duration("expire", settings.expire)
        fixed = {"window": self._method.window, "joint": settings.joint, "step": self._step}
        self._saved_settings = {"method": settings.method, **given, **fixed}
        self._views = Views(partial(saving.copy_key, self._saved_settings, self._method))
        self._table = KeyTable(self._views.preserve)
        self._clock_changed = False

    def process(self, events: Samples) -> Outcome:
        if not len(events):
            return Outcome()
        self._table.put_in_order()
        self.preserve(events.keys)
        self._clock_changed = True
        results: list[SampleResult] = []
        outcome, settings, method = Outcome(results), self._settings, self._method
        scheduler = Scheduler(
            events, self._codes, self._table, method, settings, self._step, self._expire
        )
        # While other threads take one part's steps, this one publishes the last and plans the next.
        size = max(len(events) // _PARTS, _LEAST_PART) if settings.threads > 1 else len(events)
        last, finish = Schedule(events), None
        for schedule in chain(scheduler.run(size), [Schedule(events)]):
            outputs = finish() if finish else None
            if outputs and not settings.wrap:
                self._angles.look(last, outputs.predicted)
            for real_model, complex_model in schedule.turned_complex:
                window = real_model.history()
                complex_model.update(window.values.astype(complex), window.weights)
            finish = method.start(schedule.steps(), settings.horizon) if schedule.tracks else None
            if outputs:
                results += results_of(last, outputs, settings.delay, settings.wrap, outcome)
            for track in schedule.expired:
                results += track.backlog.release_all(track.model)
            last = schedule
        outcome.rejections = scheduler.rejections
        outcome.incidents.update(scheduler.incidents)
        return outcome

    def finish(self) -> Outcome:
        self._table.put_in_order()
        results: list[SampleResult] = []
        for name, key in self._table.keys.items():
            for track in key.distinct_tracks():
                if track.backlog.waiting:
                    self.preserve([name])
                    results += track.backlog.release_all(track.model)
                    self._table.changed[name] = None
        return Outcome(results)

    def snapshots(self, changed_only: bool) -> Iterator[tuple[str, bytes | None]]:
        table = self._table
        table.put_in_order()
        held: dict[str, Key | bytes | None] = {}
        if self._clock_changed or (table.clock.ticks and not changed_only):
            held[TASK_STATE] = pack(_CLOCK, asdict(table.clock))
        for name in table.changed if changed_only else table.keys:
            held[name] = key = table.keys.get(name)
            if key:
                key.saved = True
        table.changed.clear()
        self._clock_changed = False
        return self._views.take(held)

    def preserve(self, keys: Iterable[str]) -> None:
        self._views.preserve(keys)

    def holds(self, key: str) -> bool:
        return key in self._table.keys

    def restore(self, key: str, snapshot: bytes) -> None:
        if key == TASK_STATE:
            self._table.clock = unpack_as(Clock, _CLOCK, snapshot)
        else:
            loaded = saving.load_key(key, snapshot, self._saved_settings, self._method)
            self._table.adopt(key, loaded)

    def model_count(self) -> int:
        return self._table.series

    def summary(self) -> list[str]:
        series = (
            (track, channel)
            for _, key in sorted(self._table.keys.items())
            for track in key.distinct_tracks()
            for channel in range(len(track.names))
        )
        lines = [describe(*each) for each in islice(series, _SERIES_IN_SUMMARY)]
        if (rest := self.model_count() - len(lines)) > 0:
            lines.append(f"and {rest:,} more series")
        return lines + self._angles.lines

    def names(self) -> Iterator[str]:
        """Yield the name of each series held."""
        for track in self._table.tracks():
            yield from track.names

    def view(self, series: str, horizon: int) -> SeriesView | None:
        """Return the window, forecast and components of a series; None if it is not held."""
        track = self._track_of(series)
        return view_of(track, track.names.index(series), horizon) if track else None

    def latest_time(self, series: str) -> float | None:
        """Return the time of a series' newest sample; None if that is unknown."""
        track = self._track_of(series)
        times = track.grid.times_at(range(1)) if track else None
        return times[0] if times else None

    def _track_of(self, series: str) -> Track | None:
        keys = filter(None, map(self._table.keys.get, possible_keys(series)))
        return next((t for key in keys for t in key.distinct_tracks() if series in t.names), None)
