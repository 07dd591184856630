"""Counts what jobs do, for Prometheus and for the closing summary. No label holds an id."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import prometheus_client as prometheus

from streamer.events import Batch, Decoded, Entries, Events, Reason, Rejection, Samples
from streamer.jobs.job import Hits, Outcome
from streamer.quoting import printable
from streamer.results import Results

log = logging.getLogger(__name__)

_BUCKETS = (1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1, 3, 10, 30, 100)
_ERROR_HALF_LIFE = 2000  # predictions
_HIT_HALF_LIFE = 500  # samples
_ALARMING = ("outlier", "alert")  # the kinds of incident that rules are written on
_LISTS = ("ours", "popular")
_REJECTIONS_IN_FULL = 100  # after so many, the log gets one a second


class Metrics:
    """The metric families of one process."""

    def __init__(self) -> None:
        self.registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self.registry)
        counter = partial(self._family, prometheus.Counter)
        gauge = partial(self._family, prometheus.Gauge)
        histogram = partial(self._family, prometheus.Histogram, buckets=_BUCKETS)
        self.records_in = counter("records_in", "Input records read")
        self.records_out = counter("records_out", "Results published")
        self.rejected = counter("records_rejected", "Records rejected", "reason")
        self.incidents = counter("incidents", "Alerts, outliers, late samples and so on", "kind")
        self.scored = counter("predictions_scored", "Values that were predicted and then seen")
        self.squared_error = counter("prediction_squared_error", "Sum of (value - predicted)^2")
        self.list_entries = counter("list_entries", "Liked entries that sampled lists stand for")
        self.list_hits = counter("list_hits", "Those whose column was in a list of ten", "list")
        self.commits = counter("commits", "Kafka commits that succeeded")
        self.commit_failures = counter("commit_failures", "Kafka commits that failed")
        self.retries = counter("retries", "Failed calls to a server that will be tried again")
        self.error = gauge("prediction_error", "Root mean square error of recent predictions")
        self.hit_rate = gauge("hit_rate", "Recent list hits for each list entry", "list")
        self.models = gauge("models", "Series or matrices held")
        self.tasks = gauge("tasks", "Kafka tasks held")
        self.lag = gauge("consumer_lag", "Kafka records that wait for this worker")
        self.ready = gauge("ready", "1 while the job is ready, as /readyz reports it")
        self.update = histogram("update_seconds", "Time that the models took over one batch")
        self.end_to_end = histogram(
            "end_to_end_seconds", "Age of the oldest record of a batch when it was published"
        )
        self.replica_tasks = gauge("replica_tasks", "Kafka tasks followed but not owned")
        self.replica_restores = counter("replica_restores", "Tasks that a replica had to restore")
        self.replica_lag = gauge("replica_lag", "Committed records that a replica has yet to learn")
        self.replica_lag_seconds = gauge(
            "replica_lag_seconds", "Time since a replica was last level with the owners"
        )
        # A request need not be about any job, so these belong to the process.
        shared: dict[str, Any] = {"namespace": "lowrank", "registry": self.registry}
        self.requests = prometheus.Counter(
            "requests", "HTTP requests answered", ["route", "status"], **shared
        )
        self.request_seconds = prometheus.Histogram(
            "request_seconds", "Time to answer a request", ["route"], buckets=_BUCKETS, **shared
        )

    def _family(self, kind: Any, name: str, text: str, *labels: str, **options: object) -> Any:
        # Prometheus keeps the label `job` for the scrape job, hence `job_name`.
        return kind(name, text, ["job_name", *labels], "lowrank", registry=self.registry, **options)


class Monitor:
    """One job's running totals. `observers` see each batch of results once it is published."""

    def __init__(self, name: str, metrics: Metrics) -> None:
        self.name = name
        self.metrics = metrics
        self.observers: list[Callable[[Results], None]] = []
        self._replay_observers: list[Callable[[Results], None]] = []
        self.records_in = 0
        self.records_out = 0
        self.first: Events | None = None
        """One event from the start of the run, for the summary to show."""
        self.rejected: Counter[str] = Counter()
        self.incidents: Counter[str] = Counter()
        self.squared_error = 0.0
        self.scored = 0
        self.hits = Hits()
        self._recent_hits = Hits()
        self.models = 0
        self.measure_lag: Callable[[], int] = lambda: 0
        self.is_backfill: Callable[[Results], bool] = lambda results: False
        """Tells a batch of history, whose alerts, outliers and errors no rule should see."""
        self.recent_error = math.nan
        self._recent_squares = 0.0
        self._recent_count = 0.0
        self._last_report = -math.inf
        self._lock = threading.Lock()  # on Kafka, each stage reports from its own thread

        self._in = metrics.records_in.labels(name)
        self._out = metrics.records_out.labels(name)
        self._scored = metrics.scored.labels(name)
        self._squared_error = metrics.squared_error.labels(name)
        self.retries = metrics.retries.labels(name)
        self.update_seconds = metrics.update.labels(name)
        self.end_to_end_seconds = metrics.end_to_end.labels(name)
        metrics.error.labels(name).set_function(lambda: self.recent_error)
        metrics.models.labels(name).set_function(lambda: self.models)
        metrics.lag.labels(name).set_function(lambda: self.measure_lag())
        # A series that starts at its first event hides that event from rate().
        for reason in Reason:
            metrics.rejected.labels(name, reason.value)
        for kind in _ALARMING:
            metrics.incidents.labels(name, kind)
        metrics.list_entries.labels(name)
        for at, kind in enumerate(_LISTS):
            metrics.list_hits.labels(name, kind)
            metrics.hit_rate.labels(name, kind).set_function(lambda at=at: self.hit_rates()[at])

    def observe(self, observer: Callable[[Results], None], replayed_too: bool) -> None:
        self.observers.append(observer)
        if replayed_too:
            self._replay_observers.append(observer)

    def replayed(self, results: Results) -> None:
        """Show results that another worker has published, and that this replica has made again."""
        with self._lock:
            for observe in self._replay_observers if results else ():
                observe(results)

    def read(self, records: int) -> None:
        with self._lock:
            self.records_in += records
        self._in.inc(records)

    def keep_first(self, events: Events | None) -> None:
        """Of the first batch, keep the first event that has a value, or else the very first."""
        if self.first is None and isinstance(events, Samples | Entries) and len(events):
            has_value = ~np.isnan(events.values).reshape(len(events), -1).all(axis=1)
            self.first = events.take([int(has_value.argmax())])

    def published(self, outcome: Outcome, place: Callable[[int], str]) -> None:
        """Count an outcome; `place` turns the origin of a rejection into words."""
        is_live = not self.is_backfill(outcome.results)
        with self._lock:
            self.records_out += len(outcome.results)
            self._out.inc(len(outcome.results))
            for kind, count in outcome.incidents.items():
                self.incidents[kind] += count
                if is_live or kind not in _ALARMING:
                    self.metrics.incidents.labels(self.name, kind).inc(count)
            if outcome.scored and math.isfinite(outcome.squared_error):
                self._score(outcome.squared_error, outcome.scored)
                if is_live:
                    self._squared_error.inc(outcome.squared_error)
                    self._scored.inc(outcome.scored)
            if outcome.hits.samples:
                self._count_hits(outcome.hits)
            self._report(outcome.rejections, place)
            if outcome.results:
                for observe in self.observers:
                    observe(outcome.results)

    def hit_rates(self) -> tuple[float, float]:
        """Return the recent hit rate of the lists, and that of the most popular columns."""
        recent = self._recent_hits
        entries = recent.entries or math.nan
        return recent.listed / entries, recent.popular / entries

    def _count_hits(self, hits: Hits) -> None:
        self.hits.add(hits)
        self._recent_hits.add(hits, kept=0.5 ** (hits.samples / _HIT_HALF_LIFE))
        self.metrics.list_entries.labels(self.name).inc(hits.entries)
        for name, count in zip(_LISTS, (hits.listed, hits.popular), strict=True):
            self.metrics.list_hits.labels(self.name, name).inc(count)

    def _score(self, squared_error: float, count: int) -> None:
        self.squared_error += squared_error
        self.scored += count
        kept = 0.5 ** (count / _ERROR_HALF_LIFE)
        self._recent_squares = kept * self._recent_squares + squared_error
        self._recent_count = kept * self._recent_count + count
        self.recent_error = math.sqrt(self._recent_squares / self._recent_count)

    def _report(self, rejections: Iterable[Rejection], place: Callable[[int], str]) -> None:
        for origin, reason, detail, _ in rejections:
            self.rejected[reason.value] += 1
            self.metrics.rejected.labels(self.name, reason.value).inc()
            count, now = self.rejected.total(), time.monotonic()
            if count <= _REJECTIONS_IN_FULL or now > self._last_report + 1:
                self._last_report = now
                log.warning("rejected %s: %s (%s)", place(origin), printable(detail), reason.value)
            if count == _REJECTIONS_IN_FULL:
                log.warning("from here the log names one rejection a second; see --rejected")


def count_records(decoded: Decoded[Batch]) -> int:
    """Return how many input records gave these events and rejections."""
    origins = decoded.events.origins
    if decoded.rejections:
        return len(np.union1d(origins, [rejection.origin for rejection in decoded.rejections]))
    return int(np.count_nonzero(np.diff(origins))) + 1 if len(origins) else 0
