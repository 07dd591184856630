"""One of the demo's streams, and the feed that sends it at a pace that can be watched."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from streamer.jobs.kinds import JobSettings
from streamer.transports.base import Runner

Record = dict[str, object]
_TICK_SECONDS = 0.25


@dataclass(frozen=True)
class Stream:
    name: str
    about: str
    settings: JobSettings
    records: list[Record]
    head_start: float
    """The share of the records that is sent at once, so that there is something to look at."""
    measure: str
    naive: str
    errors: Callable[[Sequence[Any], Runner], tuple[float, float]]
    """Gives the job's RMSE and the naive guess's, over the same values, from the results so far."""
    generated: bool = True

    @property
    def caption(self) -> str:
        return f"{'Generated' if self.generated else 'Real'} data: {self.about}"


@dataclass
class Feed:
    stream: Stream
    runner: Runner
    send: Callable[[list[bytes]], None]
    sent: int = 0
    results: list[Any] = field(default_factory=list)

    def send_until(self, progress: float) -> None:
        """Send the head start, and this share of the records that come after it."""
        records, head_start = self.stream.records, self.stream.head_start
        end = round(len(records) * (head_start + (1 - head_start) * progress))
        if due := records[self.sent : end]:
            self.send([msgspec.json.encode(record) for record in due])
            self.sent = end

    def is_published(self) -> bool:
        return len(self.results) + self.runner.monitor.rejected.total() >= self.sent


def play(feeds: Sequence[Feed], seconds: float, stopping: threading.Event) -> None:
    """Return once every result is published, or `stopping` is set."""

    def wait_until(done: Callable[[Feed], bool]) -> None:
        while not all(map(done, feeds)) and not stopping.wait(0.05):
            pass

    def send_until(progress: float) -> None:
        for feed in feeds:
            if not stopping.is_set():
                feed.send_until(progress)

    wait_until(lambda feed: feed.runner.unready() is None)
    send_until(0)
    wait_until(Feed.is_published)  # a first run compiles its kernels here
    ticks = max(1, math.ceil(seconds / _TICK_SECONDS))
    for tick in range(1, ticks + 1):
        if stopping.wait(seconds / ticks):
            return
        send_until(tick / ticks)
    wait_until(Feed.is_published)


def root_mean_square(errors: ArrayLike) -> float:
    squares = np.square(errors)
    return math.sqrt(squares.mean()) if squares.size else math.nan
