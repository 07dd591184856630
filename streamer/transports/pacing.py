"""Timers: when a snapshot, commit or retry is due, how much to take, and what has stalled."""

import math
import random
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager

STALL_SECONDS = 10
_WORK_PER_SNAPSHOT = 10
_BACKLOG_INTERVALS = 3


class SnapshotPacer:
    """Allows a snapshot every `interval` seconds, but for at most a tenth of the time."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._due = time.monotonic() + interval
        self._rested = -math.inf

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    @contextmanager
    def saving(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        end = time.monotonic()
        self._due = end + max(self._interval, _WORK_PER_SNAPSHOT * (end - start))

    @contextmanager
    def storing(self) -> Iterator[None]:
        """Count a part of the work on a snapshot, whether or not it succeeds."""
        start = time.monotonic()
        try:
            yield
        finally:
            end = time.monotonic()
            self._due = max(self._due, end) + _WORK_PER_SNAPSHOT * (end - start)
            self._rested = end + (end - start)

    def rest_seconds(self) -> float:
        """Return how long until results have had as long a turn as the last work took."""
        return self._rested - time.monotonic()


class BatchSizer:
    """Sets the `limit` of records in a batch so that it takes about so many seconds."""

    def __init__(
        self, most: int, seconds: float = 0.05, clock: Callable[[], float] = time.perf_counter
    ) -> None:
        self._most, self._seconds, self._clock = most, seconds, clock
        self.limit = 1

    @contextmanager
    def working(self, records: int) -> Iterator[None]:
        start = self._clock()
        yield
        if records:
            affordable = records * self._seconds / (self._clock() - start + 1e-9)
            self.limit = max(1, min(int(affordable), 4 * self.limit, self._most))

    def cap(self, records: int) -> None:
        self.limit = max(1, min(self.limit, records))


class CommitPacer:
    """Allows a commit every `interval` seconds. During a backlog it allows fewer, to catch up."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._next = 0.0
        self._work_since = math.inf
        self.is_behind = False

    def note_work(self, waiting: bool) -> None:
        """Say whether anything waits for a commit."""
        self._work_since = min(self._work_since, time.monotonic()) if waiting else math.inf

    def seconds_left(self) -> float:
        if self.is_behind:
            return self._work_since + _BACKLOG_INTERVALS * self._interval - time.monotonic()
        return max(self._work_since, self._next) - time.monotonic()

    def committing(self) -> None:
        self._next, self._work_since = time.monotonic() + self._interval, math.inf


class Backoff:
    """The pauses between tries. They double from `first` to `longest`, with some jitter."""

    def __init__(self, first: float, longest: float) -> None:
        self._first, self._longest = first, longest
        self._next = first

    def pause(self) -> float:
        """Return the seconds to wait after one more failure."""
        seconds, self._next = self._next, min(2 * self._next, self._longest)
        return seconds * random.uniform(0.8, 1)

    def reset(self) -> None:
        self._next = self._first


class StallDetector:
    """Finds a client that makes no progress and reports no error, though the cluster is up."""

    def __init__(self, cluster_answers: Callable[[], bool]) -> None:
        self._cluster_answers = cluster_answers
        self._waits: dict[Hashable, tuple[object, float]] = {}

    def is_stuck(self, subject: Hashable, place: object = None) -> bool:
        """Note that `subject` waits at `place`; return whether it has done so for too long."""
        now, wait = time.monotonic(), self._waits.get(subject)
        if wait is None or wait[0] != place or not self._cluster_answers():
            wait = self._waits[subject] = place, now
        return now > wait[1] + STALL_SECONDS

    def end(self, subject: Hashable) -> None:
        self._waits.pop(subject, None)

    def end_all(self) -> None:
        self._waits.clear()
