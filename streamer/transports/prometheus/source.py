"""Reads the series of a PromQL query: first their past, then each step as it comes."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from streamer.errors import UserError
from streamer.events import DEFAULT_KEY, Decoded, Reason, Samples, Stamp
from streamer.formats.limits import MAX_ID_LENGTH
from streamer.formats.messages.envelopes import prometheus_name
from streamer.quoting import printable, quoted
from streamer.results import Results, SampleResult
from streamer.time_units import DAY, read_duration
from streamer.transports.base import EventSource, LiveSeries
from streamer.transports.prometheus.client import Answer, RangeClient, RangeSeries
from streamer.transports.prometheus.server import Server
from streamer.transports.prometheus.settings import PrometheusSettings

log = logging.getLogger(__name__)

_DEFAULT_STEP_SECONDS = 60.0
_BACKFILL_SECONDS = 21 * DAY
"""A weekly pattern is learnt by its third time."""
_FEWEST_BACKFILL_STEPS, _MOST_BACKFILL_STEPS = 512, 200_000
"""A window's worth at long steps, and not millions of samples a series at short ones."""
_SURVEY_POINTS = 32
_MOST_STEPS = 11_000
"""Prometheus refuses more points a series in one request."""
_FIRST_STEPS = 16
_PAGE_SAMPLES = 50_000
_TOO_LONG = f"take more than {MAX_ID_LENGTH} characters; drop some with `sum without`"


class PrometheusSource(EventSource[Samples]):
    """Each sample counts as one record, numbered from 1.

    The query is evaluated at whole multiples of the step, so every run reads the same grid.
    """

    def __init__(
        self,
        url: str,
        settings: PrometheusSettings,
        step: float | None,
        until_end: bool,
        delay: int = 0,
    ) -> None:
        """`delay` is the number of steps by which the job's results trail its samples."""
        if not settings.query:
            raise UserError("a prometheus:// input needs --query, such as --query node_load1")
        self.learnt_until: Callable[[str], float | None] = lambda series: None
        """Gives the time of a series' last learnt sample. Samples up to it are passed over."""
        self.earlier_results: Callable[[], list[SampleResult]] = list
        """Gives the results of the last step that was learnt."""
        self._client = RangeClient(url, settings)
        self._query = settings.query
        self._step_ms = round(1000 * (step or _DEFAULT_STEP_SECONDS))
        if self._step_ms < 1:
            raise UserError("Prometheus counts in milliseconds, so --step must be 0.001 or more")
        self._backfill_steps = _backfill_steps(settings.backfill, self._step_ms)
        self._is_default_backfill = settings.backfill is None
        self.server = Server(self._client, self._query, self._step_ms, until_end)
        self.is_finite = until_end
        self._delay_ms = delay * self._step_ms
        self._read_until_ms = 0
        self._live = LiveSeries({}, math.inf)
        self._learnt: dict[str, float | None] = {}
        self._warned: set[str] = set()
        self._samples = self._known = self._skipped_steps = 0

    def __iter__(self) -> Iterator[Decoded[Samples]]:
        step, server = self._step_ms, self.server
        server.check_clock()
        last = server.newest()
        start, width = self._survey(last - self._backfill_steps * step, last)
        steps = _FIRST_STEPS
        while not (self.is_finite and start > last):
            newest = last if self.is_finite else server.wait_for(start)
            end = min(newest, start + (steps - 1) * step)
            asked = (end - start) // step + 1
            answer = server.ask(start, end, step)
            if answer is None and asked > 1:
                steps = asked // 2
                continue
            if answer is None:
                self._skipped_steps += 1
                self._warn("skipping the steps for which", str(server.problem))
            else:
                # Pages must stay small also where many series begin at once.
                series = max(1, width, len(answer.series))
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

    def unready(self) -> str | None:
        return self.server.problem

    def stop(self) -> None:
        self.server.stopping.set()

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
        if stride <= step:
            return start, 0
        # Asking for one step shows a mistake in the query, which an empty past would hide.
        newest = self.server.ask(last, last, step)
        present = [series for series in newest.series if _reaches(series, last)] if newest else []
        learnt = [self.learnt_until(_name(series)) for series in present]
        if learnt and None not in learnt:
            resumed = round(1000 * min(cast(list[float], learnt))) // step * step
            return max(start, min(resumed, last)), len(present)
        # Servers that cache would move these times to multiples of the stride anyway.
        first = -(-start // stride) * stride
        survey = self.server.ask(first, last // stride * stride, stride)
        found = survey.series if survey else []
        widths = Counter(round(at * 1000) for series in found for at, _ in series.values)
        widths[last] = len(present)
        if survey and self._is_default_backfill and (oldest := min(widths)) > first:
            start = max(start, oldest - stride)
            log.info("Prometheus has under %.3g days of this query", (last - start) / 1000 / DAY)
        return start, max(widths.values())

    def _is_behind(self) -> bool:
        return self.server.newest() - self._read_until_ms > max(2 * self._step_ms, 10_000)

    def _decode(self, answer: Answer, end_ms: int) -> Decoded[Samples]:
        for warning in answer.warnings or ():
            self._warn("Prometheus warns:", printable(warning))
        for info in answer.infos or ():
            self._warn("Prometheus notes:", printable(info), logging.INFO)
        if answer.is_partial:
            self._warn("Prometheus gives partial answers, as a storage node is missing")
        points: list[tuple[float, str, float]] = []
        live = {}
        asked, self._learnt = self._learnt, {}
        for series in answer.series:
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
        published = (end_ms - self._delay_ms) / 1000
        since = published if self._is_behind() else self._live.since
        earlier = [result for result in self.earlier_results() if result.seconds == published]
        self._live, self._read_until_ms = LiveSeries(live, since, earlier), end_ms
        if not live and not self._is_behind():
            self._warn(f"{quoted(self._query)} matches no series just now")
        # In time order, so that the job sees the same events however the range was cut.
        points.sort(key=lambda point: point[:2])
        first, self._samples = self._samples + 1, self._samples + len(points)
        return _decoded(points, first)

    def _warn(self, message: str, reason: str = "", level: int = logging.WARNING) -> None:
        """Say each thing once. A server's reason may differ in its times and counts alone."""
        kind = message + re.sub(r"\d+", "", reason)
        if kind not in self._warned and len(self._warned) < 100:
            self._warned.add(kind)
            log.log(level, "%s", f"{message} {reason}".rstrip())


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
