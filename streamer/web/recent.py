"""Keeps a few published results for the dashboard, since models do not keep their past bands."""

import threading
from collections import OrderedDict, deque

from msgspec.structs import replace

from streamer.results import EntryResult, Results, SampleResult

KEPT_SAMPLES = 500
WATCHED_SERIES = 64
KEPT_ENTRIES = 20


class RecentSamples:
    """A `Monitor` observer. It watches the first series that it sees, then those asked for."""

    def __init__(self) -> None:
        self._series: OrderedDict[str, deque[SampleResult]] = OrderedDict()
        self._lock = threading.Lock()

    def __call__(self, results: Results) -> None:
        with self._lock:
            series = self._series
            for result in results:
                assert isinstance(result, SampleResult)
                if (kept := series.get(result.key)) is None:
                    if len(series) >= WATCHED_SERIES:
                        continue
                    kept = series[result.key] = deque(maxlen=KEPT_SAMPLES)
                kept.append(replace(result, forecast=None) if result.forecast else result)

    def latest(self, key: str) -> list[SampleResult]:
        """Return what is kept of a series, oldest first, and watch it from now on."""
        with self._lock:
            kept = self._series.setdefault(key, deque(maxlen=KEPT_SAMPLES))
            self._series.move_to_end(key)
            if len(self._series) > WATCHED_SERIES:
                self._series.popitem(last=False)
            return list(kept)


class RecentEntries:
    """A `Monitor` observer of the latest entries learnt."""

    def __init__(self) -> None:
        self._entries: list[EntryResult] = []

    def __call__(self, results: Results) -> None:
        entries = list(self._entries)
        for result in results[-KEPT_ENTRIES:]:
            assert isinstance(result, EntryResult)
            if result.op:  # what was retracted or deleted must not linger here
                entries.clear()
            else:
                entries.append(replace(result, top=None))
        self._entries = entries[-KEPT_ENTRIES:]

    def latest(self, key: str) -> list[EntryResult]:
        """Return those of one model, oldest first."""
        return [entry for entry in self._entries if entry.model == key]
