"""Follows the latest result and the alert of each series, for the gauges and the list of alerts."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from streamer.results import Results, SampleResult
from streamer.time_units import DAY
from streamer.transports.base import LiveSeries, Runner

log = logging.getLogger(__name__)

_IDLE_SECONDS = 300.0  # as long as Prometheus itself looks back for a sample
_IDLE_STEPS = 3


@dataclass(slots=True)
class Latest:
    """One series, as of the results seen. The counts start when it was first seen."""

    result: SampleResult
    newest: SampleResult
    """The same, except that a late or repeated sample is passed over. It tells of the alert."""
    arrived: float
    advanced: float
    """When `result` and `newest` came, on the monotonic clock."""
    intervals: tuple[float, float] = (math.inf, math.inf)
    """The last two. The shorter stands for the step, since one may span a gap."""
    outliers: int = 0
    alerts: int = 0

    def take(self, result: SampleResult, now: float) -> None:
        self.result, self.arrived = result, now
        self.outliers += result.outlier
        interval = result.seconds - self.newest.seconds
        # After a clock is set back, the times are old too, but those samples have an anomaly.
        if interval <= 0 and result.anomaly is None:
            return
        if result.alert and not self.newest.alert:
            self.alerts += 1
        self.intervals = self.intervals[1], interval if interval > 0 else now - self.advanced
        self.newest, self.advanced = result, now

    def is_idle(self, now: float) -> bool:
        patience = _IDLE_STEPS * min(self.intervals)
        if patience == math.inf:  # one sample so far, as after a restart
            patience = DAY if self.newest.alert else 0
        return now - self.arrived > max(_IDLE_SECONDS, patience)


class LatestResults:
    """A `Monitor` observer that follows at most `cap` series, or only those with an alert on.

    So that no alert flaps, a series keeps its place until `live` leaves it out or, where the
    source cannot tell, until it is idle. An idle series is hidden, but forgotten only to make
    room: otherwise the step of one that reports seldom would never be known.
    """

    def __init__(
        self,
        cap: int,
        live: Callable[[], LiveSeries | None] = lambda: None,
        only_alerting: bool = False,
    ) -> None:
        self.over_cap = 0
        """How many results belonged to series that found no place."""
        self._cap, self._live, self._only_alerting = cap, live, only_alerting
        self._series: dict[str, Latest] = {}
        self._lock = threading.Lock()
        self._swept = -math.inf
        self._earlier: Results = ()

    def __call__(self, results: Results) -> None:
        now, live = time.monotonic(), self._live()
        with self._lock:
            self._follow(live, now)
            self._take(results, now, live)

    def current(self) -> list[tuple[Latest, Mapping[str, str]]]:
        """Return each series that is not idle, with the labels that its source gave it."""
        now, live = time.monotonic(), self._live()
        with self._lock:
            self._follow(live, now)
            return [
                (replace(latest), live.labels[key] if live else {})
                for key, latest in self._series.items()
                if live or not latest.is_idle(now)
            ]

    def _take(self, results: Results, now: float, live: LiveSeries | None) -> None:
        series, only_alerting = self._series, self._only_alerting
        for result in results:
            assert isinstance(result, SampleResult)
            if live is not None and (result.seconds < live.since or result.key not in live.labels):
                continue
            if (latest := series.get(result.key)) is not None:
                latest.take(result, now)
                if only_alerting and not latest.newest.alert:
                    del series[result.key]
            elif result.alert or not only_alerting:
                self._admit(result, now, live)

    def _admit(self, result: SampleResult, now: float, live: LiveSeries | None) -> None:
        series = self._series
        if len(series) >= self._cap and live is None and now > self._swept + 1:
            self._swept = now
            for key in [key for key, latest in series.items() if latest.is_idle(now)]:
                del series[key]
        if len(series) >= self._cap:
            if live is not None and not (self.over_cap or self._only_alerting):
                log.warning("only %d series get gauges; raise --exposed-series for more", self._cap)
            self.over_cap += 1
        else:
            series[result.key] = Latest(result, result, now, now, outliers=int(result.outlier))

    def _follow(self, live: LiveSeries | None, now: float) -> None:
        """Drop the series that have ended, and take over those that an earlier run left."""
        if live is None:
            return
        for key in self._series.keys() - live.labels.keys():
            del self._series[key]
        if live.earlier is not self._earlier:
            self._earlier = live.earlier
            self._take([each for each in live.earlier if each.key not in self._series], now, live)


def follow(
    runners: Sequence[Runner], cap: int, only_alerting: bool = False
) -> dict[str, LatestResults]:
    """Give each `denoise` job such an observer; return them by job name.

    Every replica lists an alert. Only the owner has a series' gauges, or it would page twice.
    """
    jobs = {}
    for runner in runners:
        if runner.kind == "denoise":
            live = runner.source.live_series if runner.source else lambda: None
            jobs[runner.monitor.name] = observer = LatestResults(cap, live, only_alerting)
            runner.monitor.observe(observer, replayed_too=only_alerting)
    return jobs
