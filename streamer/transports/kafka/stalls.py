"""Detects a client that makes no progress and reports no error, though the cluster is up."""

import time
from collections.abc import Callable, Hashable

STALL_SECONDS = 10


class StallDetector:
    """Times each wait of one consumer. The timers restart while the cluster is down."""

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
