"""Decides when the next snapshot is due, and how many records to take at once."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_WORK_PER_SNAPSHOT = 10
_BATCH_SECONDS = 0.05


class Pacer:
    """Allows a snapshot every `interval` seconds, but for at most a tenth of the time."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._due = time.monotonic() + interval

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    @contextmanager
    def saving(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        end = time.monotonic()
        self._due = end + max(self._interval, _WORK_PER_SNAPSHOT * (end - start))


class BatchSize:
    """Keeps a batch's work short, and so its results few, however costly one record is."""

    def __init__(self, most: int) -> None:
        self._most = most
        self.limit = 1

    @contextmanager
    def working(self, records: int) -> Iterator[None]:
        start = time.perf_counter()
        yield
        if records:
            affordable = records * _BATCH_SECONDS / (time.perf_counter() - start + 1e-9)
            self.limit = max(1, min(int(affordable), 4 * self.limit, self._most))
