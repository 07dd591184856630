"""Decides when the next snapshot is due."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_WORK_PER_SNAPSHOT = 10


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
