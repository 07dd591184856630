"""Reads the logs that a replica follows, and holds each record until it is committed."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from operator import attrgetter

from streamer.events import Message
from streamer.results import Results
from streamer.transports.kafka.client import Consumer, Partition
from streamer.transports.kafka.context import WorkerContext
from streamer.transports.kafka.tasks import ModelTask

_FETCH_WAIT_MS = 500
_POLL_RECORDS, _POLL_PACKS = 5000, 16
_MOST_HELD_BYTES = 8 << 20  # of one log, whose owner may be far behind its end
_MESSAGE_BYTES = 200  # what Python adds to each


class Tail:
    def __init__(self, context: WorkerContext, group: str) -> None:
        self._context, self._group = context, group
        self._limit = _POLL_PACKS if context.topics.events else _POLL_RECORDS
        self._consumer: Consumer | None = None
        self._tasks: Mapping[Partition, ModelTask] = {}
        self._held: dict[Partition, list[Message]] = {}
        self._bytes: dict[Partition, int] = {}
        self._paused: set[Partition] = set()

    def follow(self, tasks: Mapping[Partition, ModelTask]) -> None:
        """Read for these tasks, each from its offset. Nothing changes if they are the same."""
        if tasks == self._tasks:
            return
        self.close()
        if tasks:
            connection = self._context.cluster.connection
            self._consumer = connection.consumer(self._group, None, _FETCH_WAIT_MS)
            self._consumer.assign({partition: task.offset for partition, task in tasks.items()})
            self._held = {partition: [] for partition in tasks}
            self._tasks, self._bytes = tasks, dict.fromkeys(tasks, 0)

    def is_waiting(self) -> bool:
        """Return whether it holds records, whose commit should then come soon."""
        return any(self._held.values())

    def is_throttled(self) -> bool:
        return self._consumer is not None and self._consumer.is_throttled()

    def fetch(self, seconds: float) -> None:
        assert self._consumer
        for partition, messages in self._consumer.poll(seconds, self._limit).items():
            if partition in self._paused:
                continue
            self._held[partition] += messages
            self._bytes[partition] += _size(messages)
            if self._bytes[partition] > _MOST_HELD_BYTES:
                self._paused.add(partition)
                self._consumer.pause(partition)

    def replay(self, task: ModelTask, committed: int, show: Callable[[Results], None]) -> None:
        """Give a task the records that have come from before `committed`."""
        assert self._consumer
        partition, held = task.partition, self._held[task.partition]
        start, stop = (
            bisect_left(held, at, key=attrgetter("origin")) for at in (task.offset, committed)
        )
        for first in range(start, stop, self._limit):
            task.replay(held[first : min(first + self._limit, stop)], show)
        # What lies between that and the next record is transaction markers.
        reached = held[stop].origin if stop < len(held) else None
        if reached is None and partition not in self._paused:
            reached = self._consumer.position(partition)
        task.offset = max(task.offset, min(reached or 0, committed))
        self._bytes[partition] -= _size(held[:stop])
        if partition in self._paused and self._bytes[partition] < _MOST_HELD_BYTES // 2:
            self._paused.remove(partition)
            self._consumer.seek(partition, held[-1].origin + 1)
        del held[:stop]

    def close(self) -> None:
        """The next `follow` connects again."""
        if self._consumer:
            self._consumer.close()
        self._consumer, self._tasks, self._held, self._paused = None, {}, {}, set()


def _size(messages: list[Message]) -> int:
    values = filter(None, map(attrgetter("value"), messages))
    return sum(map(len, values)) + _MESSAGE_BYTES * len(messages)
