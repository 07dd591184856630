"""Publishes the outboxes of tasks together with their offsets, and finds out after a failure."""

import uuid
from collections.abc import Sequence
from typing import NamedTuple

from streamer.transports.kafka.client import (
    FINISHED,
    Committed,
    Consumer,
    Partition,
    Producer,
    Records,
    Trouble,
)
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.plan import Plan
from streamer.transports.kafka.snapshots import PIECE_BYTES
from streamer.transports.kafka.tasks import Task

PIECES_PER_TRANSACTION = (8 << 20) // PIECE_BYTES


class _Attempt(NamedTuple):
    id: str
    tasks: Sequence[Task]


class Committer:
    """A commit that raised `Trouble` may have held. Tasks must wait until `settle` has told."""

    def __init__(self, plan: Plan, connection: Connection) -> None:
        self._connection = connection
        self._worker_id = uuid.uuid4().hex[:12]
        # Fencing is by group generation (KIP-447), so the id need not be tied to any partition.
        self._transactional_id = (
            None if plan.settings.at_least_once else f"{plan.topics.group}-{self._worker_id}"
        )
        self._producer: Producer | None = None
        self._attempts = 0
        self._in_doubt: _Attempt | None = None

    def connect(self) -> Producer:
        """A new producer under the same id also ends the transaction that the last one left."""
        if self._producer is None:
            self._producer = self._connection.producer(self._transactional_id)
        return self._producer

    def send_ahead(self, tasks: Sequence[Task]) -> None:
        """Store the pieces of snapshots too large for one transaction. Repeating this is safe."""
        for task in tasks:
            pieces = task.outbox.snapshot.pieces if task.outbox.snapshot else []
            while len(pieces) > PIECES_PER_TRANSACTION:
                self._send(pieces[:PIECES_PER_TRANSACTION])
                del pieces[:PIECES_PER_TRANSACTION]

    def commit(self, tasks: Sequence[Task], consumer: Consumer, membership: object) -> None:
        self._attempts += 1
        attempt = _Attempt(f"{self._worker_id}:{self._attempts}", tasks)
        offsets = {
            task.partition: Committed(task.offset, attempt.id + FINISHED * task.is_finished)
            for task in tasks
        }
        snapshots = [task.outbox.snapshot for task in tasks if task.outbox.snapshot]
        records = [record for task in tasks for record in task.outbox.records]
        records += [piece for written in snapshots for piece in written.pieces]
        manifests = [written.manifest for written in snapshots]
        tombstones = [record for written in snapshots for record in written.tombstones]
        if self._transactional_id:
            self._in_doubt = attempt
            self._send(records + manifests + tombstones, offsets, membership)
            self._in_doubt = None
            return
        # Each step is safe only once those before it are stored. The offsets precede the
        # manifests because their commit is what proves that the tasks are still ours.
        self._send(records)
        consumer.commit(offsets)
        self._send(manifests)
        self._send(tombstones)

    def settle(self, consumer: Consumer) -> list[Task]:
        """Return the tasks of a failed commit that held after all."""
        self.connect()
        if self._in_doubt is None:
            return []
        attempt = self._in_doubt
        found = consumer.committed([task.partition for task in attempt.tasks])
        self._in_doubt = None
        held = any(each.commit_id.removesuffix(FINISHED) == attempt.id for each in found.values())
        return list(attempt.tasks) if held else []

    def _send(
        self,
        records: Sequence[Records],
        offsets: dict[Partition, Committed] | None = None,
        membership: object = None,
    ) -> None:
        try:
            if records or offsets:
                self.connect().send(records, offsets, membership)
        except Trouble:
            self.close()
            raise

    def close(self) -> None:
        if self._producer:
            self._producer.close()
        self._producer = None
