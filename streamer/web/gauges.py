"""Exposes the latest result of each series to Prometheus, so that users can alert on it."""

import logging
import math
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from fastapi import APIRouter, Response
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, Metric

from streamer.results import Complex, Results, SampleResult
from streamer.transports.base import LiveSeries, Runner
from streamer.web.probes import EXPOSITION

log = logging.getLogger(__name__)

_IDLE_SECONDS = 300.0  # as long as Prometheus itself looks back for a sample
_FIELDS = {
    "value": "The latest sample",
    "estimate": "The latest sample, denoised",
    "predicted": "What was expected of the latest sample before it was seen",
    "lower": "The lower edge of the 95% band of that prediction",
    "upper": "The upper edge of the 95% band of that prediction",
    "score": "How surprising the latest sample was",
    "outlier": "1 if the latest sample was an outlier",
}
_OWN_LABELS = ("job_name", "series")


@dataclass(slots=True)
class _Slot:
    result: SampleResult
    updated: float
    outliers: int = 0


class SeriesGauges:
    """A `Monitor` observer that holds the latest results of at most `cap` series.

    So that no alert flaps, a series keeps its place until `live` leaves it out or, where the
    source cannot tell, until it has been idle for five minutes.
    """

    def __init__(
        self, job: str, cap: int, live: Callable[[], LiveSeries | None] | None = None
    ) -> None:
        self.job = job
        self.over_cap = 0
        self._cap = cap
        self._live = live
        self._slots: dict[str, _Slot] = {}
        self._lock = threading.Lock()
        self._swept = -math.inf

    def __call__(self, results: Results) -> None:
        now = time.monotonic()
        live = self._live() if self._live else None
        with self._lock:
            slots, refused = self._slots, 0
            if live is not None or now > self._swept + 1:
                self._sweep(live, now)
            for result in results:
                assert isinstance(result, SampleResult)
                if (slot := slots.get(result.key)) is None:
                    if live is not None and not _is_live(result, live):
                        continue
                    if len(slots) >= self._cap:
                        refused += 1
                        continue
                    slot = slots[result.key] = _Slot(result, now)
                slot.result, slot.updated = result, now
                slot.outliers += result.outlier
            if refused and not self.over_cap and live is not None:
                log.warning("only %d series get gauges; raise --exposed-series for more", self._cap)
            self.over_cap += refused

    def current(self) -> list[tuple[dict[str, str], SampleResult, int]]:
        """Return the labels, the latest result and the count of outliers of each series."""
        live = self._live() if self._live else None
        with self._lock:
            self._sweep(live, time.monotonic())
            held = [(key, slot.result, slot.outliers) for key, slot in self._slots.items()]
        labels = live.labels if live else {}
        return [
            (_carried(labels.get(key, {})) | {"job_name": self.job, "series": key}, result, count)
            for key, result, count in held
        ]

    def _sweep(self, live: LiveSeries | None, now: float) -> None:
        self._swept = now
        for key, slot in list(self._slots.items()):
            if now - slot.updated > _IDLE_SECONDS if live is None else key not in live.labels:
                del self._slots[key]


class SeriesCollector:
    """The families of /metrics/series."""

    def __init__(self, jobs: Sequence[SeriesGauges]) -> None:
        self._jobs = jobs

    def collect(self) -> Iterator[Metric]:
        series = [one for job in self._jobs for one in job.current()]
        for field, text in _FIELDS.items():
            family = Metric(f"lowrank_series_{field}", text, "gauge")
            for labels, result, _ in series:
                value = getattr(result, field)
                if value is not None and not isinstance(value, Complex) and not math.isnan(value):
                    family.add_sample(family.name, labels, float(value))
            yield family
        outliers = Metric("lowrank_series_outliers", "Outliers of the series", "counter")
        for labels, _, count in series:
            outliers.add_sample(f"{outliers.name}_total", labels, count)
        yield outliers
        over_cap = CounterMetricFamily(
            "lowrank_series_over_cap", "Results left out by --exposed-series", labels=["job_name"]
        )
        for job in self._jobs:
            over_cap.add_metric([job.job], job.over_cap)
        yield over_cap


def gauge_routes(runners: Sequence[Runner], cap: int) -> APIRouter:
    routes = APIRouter(tags=["series"])
    jobs = []
    for runner in runners:
        if runner.kind == "denoise" and cap:
            live = runner.source.live_series if runner.source else None
            jobs.append(SeriesGauges(runner.monitor.name, cap, live))
            runner.monitor.observers.append(jobs[-1])

    @routes.get(
        "/metrics/series", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
    )
    def scrape_series() -> Response:
        """The latest estimate, band and score of each series, for Prometheus."""
        return Response(generate_latest(SeriesCollector(jobs)), media_type=EXPOSITION)

    return routes


def _is_live(result: SampleResult, live: LiveSeries) -> bool:
    """Return False for a result from the backfill, whose outliers must raise no alert."""
    is_new = isinstance(result.time, int | float) and result.time >= live.since
    return is_new and result.key in live.labels


def _carried(labels: Mapping[str, str]) -> dict[str, str]:
    """Return a source series' labels, renaming those that would clash as Prometheus does."""
    carried: dict[str, str] = {}
    for label, value in sorted(labels.items()):
        if not label.startswith("__"):
            name = re.sub(r"^\d|\W", "_", label, flags=re.ASCII)
            while name in _OWN_LABELS or name in carried:
                name = f"exported_{name}"
            carried[name] = value
    return carried
