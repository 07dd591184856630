"""Recovers partitions on a thread of its own, so that the worker polls meanwhile."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from queue import SimpleQueue
from typing import NamedTuple

from streamer.errors import Unavailable
from streamer.jobs.guarded import ModelFault
from streamer.transports.kafka.client import Partition, RetriableError
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.tasks import Task
from streamer.transports.retry import Retry

Recover = Callable[[LogReader, Partition, threading.Event], tuple[Task, int]]
"""Returns a task, and how many offsets were gone from its log. The event asks it to give up."""


class _Request(NamedTuple):
    partition: Partition
    abandoned: threading.Event
    future: Future[tuple[Task, int]]


class Restorer:
    def __init__(self, reader: LogReader, recover: Recover, retry: Retry) -> None:
        self.retry = retry
        self._reader, self._recover = reader, recover
        self._queue: SimpleQueue[_Request | None] = SimpleQueue()
        self._wanted: dict[Partition, _Request] = {}
        threading.Thread(target=self._work, daemon=True).start()

    def __len__(self) -> int:
        return len(self._wanted)

    def __iter__(self) -> Iterator[Partition]:
        return iter(self._wanted)

    def begin(self, partition: Partition) -> None:
        self.abandon(partition)
        self._wanted[partition] = _Request(partition, threading.Event(), Future())
        self._queue.put(self._wanted[partition])

    def abandon(self, partition: Partition) -> None:
        if request := self._wanted.pop(partition, None):
            request.abandoned.set()

    def finished(self) -> list[tuple[Task, int]]:
        """Return what `recover` has returned since the last call, or raise what it raised."""
        done = [request.partition for request in self._wanted.values() if request.future.done()]
        return [self._wanted.pop(partition).future.result() for partition in done]

    def close(self) -> None:
        for partition in list(self._wanted):
            self.abandon(partition)
        self._queue.put(None)

    def _work(self) -> None:
        while request := self._queue.get():
            partition, abandoned, future = request
            if not abandoned.is_set():
                try:
                    future.set_result(self._recover(self._reader, partition, abandoned))
                    self.retry.succeeded()
                except ModelFault:
                    self._queue.put(request)
                except (RetriableError, Unavailable) as error:
                    if not abandoned.is_set():
                        self.retry.failed(f"restoring {partition} will be tried again: {error}")
                    self._reader.close()
                    abandoned.wait(self.retry.seconds_left())
                    self._queue.put(request)
                except Exception as error:
                    future.set_exception(error)
            if self._queue.empty():
                self._reader.close()
        self._reader.close()
