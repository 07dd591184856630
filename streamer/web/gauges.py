"""Exposes the latest result of each series to Prometheus, so that users can alert on it."""

import logging
import math
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from prometheus_client.core import CounterMetricFamily, Metric

from streamer.results import Complex, Results, SampleResult
from streamer.transports.prometheus.source import Presence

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

    A series keeps its place until it goes, so that no alert flaps: until `present` leaves it out
    or, without that, until it has been idle for five minutes.
    """

    def __init__(self, job: str, cap: int, present: Callable[[], Presence] | None = None) -> None:
        self.job = job
        self.over_cap = 0
        self._cap = cap
        self._present = present
        self._slots: dict[str, _Slot] = {}
        self._lock = threading.Lock()
        self._swept = -math.inf

    def __call__(self, results: Results) -> None:
        now = time.monotonic()
        present = self._present() if self._present else None
        with self._lock:
            slots, refused = self._slots, 0
            if present is not None or now > self._swept + 1:
                self._sweep(present, now)
            for result in results:
                assert isinstance(result, SampleResult)
                if (slot := slots.get(result.key)) is None:
                    if present is not None and not _is_live(result, present):
                        continue
                    if len(slots) >= self._cap:
                        refused += 1
                        continue
                    slot = slots[result.key] = _Slot(result, now)
                slot.result, slot.updated = result, now
                slot.outliers += result.outlier
            if refused and not self.over_cap and present is not None:
                log.warning("only %d series get gauges; raise --exposed-series for more", self._cap)
            self.over_cap += refused

    def current(self) -> list[tuple[dict[str, str], SampleResult, int]]:
        """Return the labels, the latest result and the count of outliers of each series."""
        present = self._present() if self._present else None
        with self._lock:
            self._sweep(present, time.monotonic())
            held = [(key, slot.result, slot.outliers) for key, slot in self._slots.items()]
        labels = present.labels if present else {}
        return [
            (_carried(labels.get(key, {})) | {"job_name": self.job, "series": key}, result, count)
            for key, result, count in held
        ]

    def _sweep(self, present: Presence | None, now: float) -> None:
        self._swept = now
        for key, slot in list(self._slots.items()):
            if now - slot.updated > _IDLE_SECONDS if present is None else key not in present.labels:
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


def _is_live(result: SampleResult, present: Presence) -> bool:
    """The job may still be working through the backfill, whose outliers must wake nobody."""
    is_new = isinstance(result.time, int | float) and result.time >= present.since
    return is_new and result.key in present.labels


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
