"""Lets a job's stream and its queries take turns."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from streamer.events import Events
from streamer.jobs.guarded import unguarded
from streamer.jobs.job import Job, Outcome, joined
from streamer.transports.pacing import BatchSizer
from streamer.turns import TurnLock

_TURN_SECONDS = 0.004
_ASKED_SECONDS = 10  # after a query, more are expected for so long
_LARGEST_TURN = 100_000


class SharedJob:
    """One thread at a time is the stream, which alone changes the job. Any thread may read."""

    def __init__(self, job: Job[Any]) -> None:
        self.job = job
        """The stream may read it, and take its snapshots, without the lock."""
        self.lock = TurnLock()
        # By processor time: a turn that was slow for want of the GIL was not too large.
        self._turns = BatchSizer(_LARGEST_TURN, _TURN_SECONDS, time.thread_time)
        self._asked = -math.inf

    @contextmanager
    def reading(self) -> Iterator[Job[Any]]:
        self._asked = time.monotonic()
        with self.lock:
            yield unguarded(self.job)

    def process(self, events: Events) -> Outcome:
        """Learn a batch: in short turns while queries come, and else at once, which is faster."""
        if time.monotonic() > self._asked + _ASKED_SECONDS:
            return self.process_whole(events)
        outcomes, start = [], 0
        while start < len(events):
            part = events.part(start, self._turns.limit)
            with self._turns.working(len(part)):
                outcomes.append(self.process_whole(part))
            start += len(part)
        return joined(outcomes)

    def process_whole(self, events: Events) -> Outcome:
        """Learn a batch, of which a query sees all or nothing."""
        self.job.preserve(events.keys)  # `process` would, but with the queries locked out
        with self.lock:
            return self.job.process(events)

    def finish(self) -> Outcome:
        with self.lock:
            return self.job.finish()
