"""Encodes snapshots and stores their pieces, on a thread and a producer of its own.

Pieces count for nothing until a manifest names them, and that goes out in the task's own commit.
So nothing here needs fencing, and no result waits for it.
"""

import threading
from collections.abc import Callable
from contextlib import closing

from solvers.snapshot import SnapshotError
from streamer.errors import as_user_error
from streamer.transports.kafka.client import RetriableError
from streamer.transports.kafka.context import WorkerContext
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.outbox import PendingSnapshot
from streamer.transports.kafka.sender import LimitsChanged
from streamer.transports.pacing import SnapshotPacer
from streamer.transports.retry import Retry

_CLOSE_SECONDS = 3


class Saver:
    def __init__(self, context: WorkerContext, retry: Retry, gives_up: Callable[[], bool]) -> None:
        self.retry = retry
        self.failure: Exception | None = None
        """What must end the run."""
        self.is_hurried = False
        """Whether it may take all of the time, and not just half."""
        self._context = context
        self._sender = context.new_sender(gives_up)
        self._pacer = SnapshotPacer(0)
        self._waiting: list[PendingSnapshot] = []
        self._changed = threading.Condition()
        self._is_closed = False
        self._thread = threading.Thread(target=self._work, name="saver", daemon=True)

    def is_rested(self) -> bool:
        """Return whether it has nothing to do, and another snapshot would not be too soon."""
        return not self._waiting and self._pacer.is_due()

    def store(self, snapshot: PendingSnapshot) -> None:
        """Return at once. The snapshot says when it `is_stored`, and may be given again."""
        if self._thread.ident is None:
            self._thread.start()
        with self._changed:
            if not (snapshot.is_stored or snapshot in self._waiting):
                self._waiting.append(snapshot)
                self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        if self._thread.is_alive():  # a transaction left open would hold up the next owner
            self._thread.join(_CLOSE_SECONDS)

    def _work(self) -> None:
        with closing(self._sender):
            while waiting := self._next():
                try:
                    self._advance(waiting)
                    self.retry.succeeded()
                except RetriableError as error:
                    self.retry.failed(f"storing a snapshot will be tried again: {error}")
                except Exception as error:
                    self.failure = error
                    return

    def _next(self) -> list[PendingSnapshot]:
        """Wait for work that is due, and return it with the urgent first; nothing once closed."""
        with self._changed:
            while not self._is_closed:
                waiting = [s for s in self._waiting if not (s.is_stored or s.is_abandoned)]
                self._waiting = waiting = sorted(waiting, key=lambda each: not each.is_urgent)
                if not waiting:
                    self.retry.succeeded()
                    self._changed.wait()
                    continue
                rest = 0 if self.is_hurried or waiting[0].is_urgent else self._pacer.rest_seconds()
                if (pause := max(rest, self.retry.seconds_left())) <= 0:
                    return waiting.copy()
                self._changed.wait(pause)
        return []

    def _advance(self, waiting: list[PendingSnapshot]) -> None:
        """Send one transaction. Only as much is encoded as fills it, which bounds the memory."""
        chosen, room = list[PendingSnapshot](), self._context.pace.bytes
        for snapshot in waiting:
            if room > 0:
                if snapshot.records is None:
                    self._encode(snapshot)
                assert snapshot.records
                room -= sum(piece.size for piece in snapshot.records.pieces)
                chosen.append(snapshot)
        queues = [each.records.pieces for each in chosen if each.records]
        try:
            with self._pacer.storing():
                sent = self._sender.send_some([piece for pieces in queues for piece in pieces])
        except LimitsChanged:
            for snapshot in chosen:
                snapshot.take_back()
            raise
        for snapshot, pieces in zip(chosen, queues, strict=True):
            count = min(sent, len(pieces))
            del pieces[:count]
            sent -= count
            snapshot.is_stored = not pieces

    def _encode(self, snapshot: PendingSnapshot) -> None:
        context, log, topic = self._context, snapshot.log, self._context.topics.snapshots
        with as_user_error(f"cannot save the models in {log.partition}", SnapshotError):
            if not log.is_read:
                with closing(LogReader(context.cluster, context.topics.group)) as reader:
                    log.read_keys(reader.everything(log.partition))
            room = context.room(topic)
            with self._pacer.storing():
                records = snapshot.encode(min(room, context.pace.bytes))
        if (size := records.manifest.size) > room:
            raise context.limits.too_small(topic, "a manifest", size)
