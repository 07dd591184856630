"""Reads the series of a PromQL query: first their past, then each step as it comes."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from streamer.errors import UserError
from streamer.events import DEFAULT_KEY, Decoded, Reason, Samples, Stamp
from streamer.formats.limits import MAX_ID_LENGTH
from streamer.formats.messages.envelopes import prometheus_name
from streamer.jobs.denoise.job import DenoiseJob
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.quoting import printable, quoted
from streamer.results import Results, SampleResult
from streamer.time_units import DAY, read_duration
from streamer.transports.base import EventSource, JobContext, LiveSeries, Runner, Transport
from streamer.transports.local.runner import LocalRunner
from streamer.transports.prometheus.client import Answer, QueryFailed, RangeClient, RangeSeries
from streamer.transports.prometheus.settings import PrometheusSettings
from streamer.transports.spec import JobSpec

log = logging.getLogger(__name__)

_DEFAULT_STEP_SECONDS = 60.0
_BACKFILL_SECONDS = 21 * DAY
"""A weekly pattern is learnt by its third time."""
_FEWEST_BACKFILL_STEPS, _MOST_BACKFILL_STEPS = 512, 200_000
"""A window's worth at long steps, and not millions of samples a series at short ones."""
_SURVEY_POINTS = 32
_SCRAPE_SECONDS = 10.0
"""A scrape is stamped when it starts, and by default may take this long to be stored."""
_MOST_STEPS = 11_000
"""Prometheus refuses more points a series in one request."""
_FIRST_STEPS = 16
_PAGE_SAMPLES = 50_000
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.5, 30.0
_TOO_LONG = f"take more than {MAX_ID_LENGTH} characters; drop some with `sum without`"
_TRIES = 4
"""Attempts at a request before the first answer, or with `--until-end`. Otherwise no limit."""


class Prometheus(Transport):
    def check(self, spec: JobSpec, role: str) -> None:
        if spec.recipe.kind != "denoise":
            raise UserError("Prometheus holds series, so it is an input for `lowrank denoise`")

    def open_runner(self, job: JobContext) -> Runner:
        def learnt_until(series: str) -> float | None:
            with runner.locked_job(series) as held:
                return held.latest_time(series) if isinstance(held, DenoiseJob) else None

        step = read_duration("step", cast(DenoiseSettings, job.spec.recipe.settings).step)
        settings, until_end = self.settings(PrometheusSettings), job.spec.run.until_end
        source = PrometheusSource(self.address, settings, step, until_end)
        if job.spec.run.state:
            source.learnt_until = learnt_until
        job.monitor.is_backfill = source.is_backfill
        runner = LocalRunner(job, source)
        return runner


class PrometheusSource(EventSource[Samples]):
    """Each sample counts as one record, numbered from 1.

    The query is evaluated at whole multiples of the step, so every run reads the same grid.
    """

    def __init__(
        self, url: str, settings: PrometheusSettings, step: float | None, until_end: bool
    ) -> None:
        if not settings.query:
            raise UserError("a prometheus:// input needs --query, such as --query node_load1")
        self.learnt_until: Callable[[str], float | None] = lambda series: None
        """Gives the time of a series' last learnt sample. Samples up to it are passed over."""
        self._client = RangeClient(url, settings.prometheus_token_file)
        self._query = settings.query
        self._step_ms = round(1000 * (step or _DEFAULT_STEP_SECONDS))
        if self._step_ms < 1:
            raise UserError("Prometheus counts in milliseconds, so --step must be 0.001 or more")
        self._backfill_steps = _backfill_steps(settings.backfill, self._step_ms)
        self._is_default_backfill = settings.backfill is None
        self._settle = min(_SCRAPE_SECONDS, 2 * self._step_ms / 1000)
        self._until_end = until_end
        self._answered = False
        self._read_until_ms = 0
        self._live = LiveSeries({}, math.inf)
        self._learnt: dict[str, float | None] = {}
        self._warned: set[str] = set()
        self._samples = self._known = self._skipped_steps = 0

    def __iter__(self) -> Iterator[Decoded[Samples]]:
        step = self._step_ms
        last = self._newest_ms()
        start, width = self._survey(last - self._backfill_steps * step, last)
        steps = _FIRST_STEPS
        while not (self._until_end and start > last):
            newest = last if self._until_end else self._wait_for(start)
            end = min(newest, start + (steps - 1) * step)
            asked = (end - start) // step + 1
            answer = self._ask(start, end, step)
            if answer is None and asked > 1:
                steps = asked // 2
                continue
            if answer is not None:
                # Pages must stay small also where many series begin at once.
                series = max(1, width, len(answer.data.result))
                steps = min(2 * steps, _MOST_STEPS, max(1, _PAGE_SAMPLES // series))
                yield self._decode(answer, end)
            start = end + step

    def place(self, origin: int) -> str:
        return f"sample {origin} of the query"

    def notes(self) -> list[str]:
        notes = [
            f"Read {self._samples:,} samples of {printable(self._query)} from "
            f"{self._client.address}, one every {self._step_ms / 1000:g} s."
        ]
        if self._known:
            notes.append(f"Passed over {self._known:,} that an earlier run had learnt.")
        if self._skipped_steps:
            notes.append(f"Prometheus could not evaluate {self._skipped_steps:,} steps.")
        return notes

    def live_series(self) -> LiveSeries:
        """Return the series that exist now; none while the source is behind."""
        return LiveSeries({}, math.inf) if self._is_behind() else self._live

    def is_backfill(self, results: Results) -> bool:
        """Say whether a batch begins before the step with which the source caught up."""
        first = results[0] if results else None
        return isinstance(first, SampleResult) and first.seconds < self.live_series().since

    def _survey(self, start: int, last: int) -> tuple[int, int]:
        """Look at a few steps of the backfill; return where to start, and the most series at one.

        That saves reading what an earlier run learnt, and the time before Prometheus's data begins.
        """
        step = self._step_ms
        stride = (last - start) // step // (_SURVEY_POINTS - 1) * step
        first = last - (_SURVEY_POINTS - 1) * stride
        if stride <= step:
            return start, 0
        survey = self._ask(first, last, stride)
        # Asking for one step shows a mistake in the query, which an empty past would hide.
        answer = survey or self._ask(last, last, step)
        found = answer.data.result if answer else []
        widths = Counter(round(at * 1000) for series in found for at, _ in series.values)
        learnt = [self.learnt_until(_name(series)) for series in found if _reaches(series, last)]
        if learnt and None not in learnt:
            resumed = round(1000 * min(cast(list[float], learnt))) // step * step
            start = max(start, min(resumed, last))
        elif survey and self._is_default_backfill and (oldest := min(widths, default=last)) > first:
            start = oldest - stride
            log.info("Prometheus has under %.3g days of this query", (last - start) / 1000 / DAY)
        return start, max(widths.values(), default=0)

    def _is_behind(self) -> bool:
        return self._newest_ms() - self._read_until_ms > max(2 * self._step_ms, 10_000)

    def _newest_ms(self) -> int:
        return int((time.time() - self._settle) * 1000) // self._step_ms * self._step_ms

    def _wait_for(self, time_ms: int) -> int:
        while (newest := self._newest_ms()) < time_ms:
            time.sleep(min(1.0, max(0.001, time_ms / 1000 + self._settle - time.time())))
        return newest

    def _ask(self, start: int, end: int, step: int) -> Answer | None:
        """Return the answer, or None if Prometheus cannot evaluate this range.

        Until the first answer, a failure is taken for a mistake in the command. After it, the
        source waits an outage out, and so leaves no hole.
        """
        pause, tries = _FIRST_PAUSE_SECONDS, 0
        while True:
            try:
                answer = self._client.query_range(self._query, start, end, step)
            except QueryFailed as failure:
                tries += 1
                # 422 is too many samples or a clash of labels, and 503 may be a timeout.
                if start < end and (failure.status == 422 or (failure.status == 503 and tries > 1)):
                    return None
                if failure.status == 422 and self._answered:
                    self._skipped_steps += 1
                    self._warn(f"skipping the steps for which {failure}")
                    return None
                retriable = failure.status in (None, 429) or (failure.status or 0) >= 500
                waits_for_ever = self._answered and not self._until_end
                if not waits_for_ever and (not retriable or tries == _TRIES):
                    raise UserError(str(failure)) from failure
                if self._answered:
                    log.warning("%s; trying again in %g s", failure, pause)
                time.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            else:
                self._answered = True
                return answer

    def _decode(self, answer: Answer, end_ms: int) -> Decoded[Samples]:
        for warning in answer.warnings:
            self._warn(f"Prometheus warns: {printable(warning)}")
        points: list[tuple[float, str, float]] = []
        live = {}
        asked, self._learnt = self._learnt, {}
        for series in answer.data.result:
            name = _name(series)
            if series.histograms:
                self._warn("native histograms are left out; query histogram_quantile() of them")
            if _reaches(series, end_ms):
                live[name] = series.metric
            learnt = self._learnt[name] = asked[name] if name in asked else self.learnt_until(name)
            after = -math.inf if learnt is None else learnt + self._step_ms / 2000
            new = [(at, name, float(value)) for at, value in series.values if at > after]
            self._known += len(series.values) - len(new)
            points += new
        since = end_ms / 1000 if self._is_behind() else self._live.since
        self._live, self._read_until_ms = LiveSeries(live, since), end_ms
        if not live and not self._is_behind():
            self._warn(f"{quoted(self._query)} matches no series just now")
        # In time order, so that the job sees the same events however the range was cut.
        points.sort(key=lambda point: point[:2])
        first, self._samples = self._samples + 1, self._samples + len(points)
        return _decoded(points, first)

    def _warn(self, message: str) -> None:
        if message not in self._warned and len(self._warned) < 100:
            self._warned.add(message)
            log.warning("%s", message)


def _backfill_steps(backfill: str | None, step_ms: int) -> int:
    if backfill == "0":
        return 0
    if seconds := read_duration("backfill", backfill):
        return int(seconds * 1000) // step_ms
    steps = int(_BACKFILL_SECONDS * 1000) // step_ms
    return min(max(steps, _FEWEST_BACKFILL_STEPS), _MOST_BACKFILL_STEPS)


def _name(series: RangeSeries) -> str:
    return prometheus_name(series.metric.get("__name__", ""), series.metric) or DEFAULT_KEY


def _reaches(series: RangeSeries, time_ms: int) -> bool:
    return bool(series.values) and round(series.values[-1][0] * 1000) == time_ms


def _decoded(points: list[tuple[float, str, float]], first_origin: int) -> Decoded[Samples]:
    count, keys = len(points), [key for _, key, _ in points]
    times, values = np.reshape([(at, value) for at, _, value in points], (count, 2)).T.copy()
    stamps: list[Stamp] = [int(at) if at.is_integer() else at for at in times.tolist()]
    origins, real = first_origin + np.arange(count), np.full(count, np.nan)
    samples = Samples(origins, keys, times, [""] * count, stamps, values, real, np.ones(count))
    bad = np.isinf(values) | np.array([len(key) > MAX_ID_LENGTH for key in keys], bool)
    rejections = [
        samples.reject(at, Reason.BAD_VALUE, f"{quoted(keys[at])} is infinite")
        if np.isinf(values[at])
        else samples.reject(at, Reason.TOO_LARGE, f"the labels of {quoted(keys[at])} {_TOO_LONG}")
        for at in np.flatnonzero(bad).tolist()
    ]
    return Decoded(samples.take(np.flatnonzero(~bad)) if rejections else samples, rejections)
