"""Commits the outboxes of tasks with their offsets, and resolves a commit that is in doubt."""

import uuid
from collections.abc import Sequence

from streamer.transports.kafka.client import (
    FINISHED,
    CommittedOffset,
    Consumer,
    Producer,
    ProducerRecords,
    RetriableError,
    TxnOffsets,
)
from streamer.transports.kafka.snapshots import PIECE_BYTES
from streamer.transports.kafka.tasks import Task
from streamer.transports.kafka.topics import WorkerContext

PIECES_PER_TRANSACTION = (8 << 20) // PIECE_BYTES


class Committer:
    """A commit that raised `RetriableError` may have succeeded; `resolve` finds out."""

    def __init__(self, context: WorkerContext) -> None:
        self._connection = context.cluster.connection
        self._worker_id = uuid.uuid4().hex[:12]
        # Fencing is by group generation (KIP-447), so the id need not be tied to any partition.
        self._transactional_id = (
            None if context.settings.at_least_once else f"{context.topics.group}-{self._worker_id}"
        )
        self._producer: Producer | None = None
        self._attempts = 0
        self._in_doubt: tuple[str, Sequence[Task]] | None = None

    def connect(self) -> Producer:
        """Return the producer. A new one fences the last, and so ends its open transaction."""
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

    def commit(self, tasks: Sequence[Task], consumer: Consumer, group_metadata: object) -> None:
        self._attempts += 1
        commit_id = f"{self._worker_id}:{self._attempts}"
        offsets = {
            task.partition: CommittedOffset(task.offset, commit_id + FINISHED * task.is_finished)
            for task in tasks
        }
        snapshots = [task.outbox.snapshot for task in tasks if task.outbox.snapshot]
        records = [record for task in tasks for record in task.outbox.records]
        records += [piece for written in snapshots for piece in written.pieces]
        manifests = [written.manifest for written in snapshots]
        tombstones = [record for written in snapshots for record in written.tombstones]
        if self._transactional_id:
            self._in_doubt = commit_id, tasks
            self._send(records + manifests + tombstones, TxnOffsets(offsets, group_metadata))
            self._in_doubt = None
            return
        # Each step is safe only once those before it are stored. The offsets precede the
        # manifests because their commit is what proves that the tasks are still ours.
        self._send(records)
        consumer.commit(offsets)
        self._send(manifests)
        self._send(tombstones)

    def resolve(self, consumer: Consumer) -> list[Task]:
        """Return the tasks of a failed commit that succeeded after all."""
        self.connect()
        if self._in_doubt is None:
            return []
        commit_id, tasks = self._in_doubt
        found = consumer.committed([task.partition for task in tasks])
        self._in_doubt = None
        ids = {each.commit_id.removesuffix(FINISHED) for each in found.values()}
        return list(tasks) if commit_id in ids else []

    def _send(self, records: Sequence[ProducerRecords], txn: TxnOffsets | None = None) -> None:
        try:
            if records or txn:
                self.connect().send(records, txn)
        except RetriableError:
            self.close()
            raise

    def close(self) -> None:
        if self._producer:
            self._producer.close()
        self._producer = None
