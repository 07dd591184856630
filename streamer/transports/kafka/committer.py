"""Commits the outboxes of tasks with their offsets, and resolves a commit that is in doubt."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest

from streamer.transports.kafka.client import (
    CommittedOffset,
    Consumer,
    ProducerRecords,
    TxnOffsets,
)
from streamer.transports.kafka.context import WorkerContext
from streamer.transports.kafka.tasks import Task


class Committer:
    """A commit that raised `RetriableError` may have succeeded; `resolve` finds out."""

    def __init__(self, context: WorkerContext, topic: str, gives_up: Callable[[], bool]) -> None:
        self._context = context
        self._group, self._stamp = context.topics.group_of(topic), context.stamp(topic)
        self._sender = context.new_sender(gives_up)
        self._worker_id = uuid.uuid4().hex[:12]
        self._attempts = 0
        self._in_doubt: tuple[str, Sequence[Task]] | None = None

    def connect(self) -> None:
        self._sender.connect()

    def commit(self, tasks: Sequence[Task], consumer: Consumer, group_metadata: object) -> None:
        self._attempts += 1
        commit_id = f"{self._worker_id}:{self._attempts}{self._stamp}"
        offsets = {t.partition: CommittedOffset(t.offset, commit_id + t.marks()) for t in tasks}
        pending = (task.outbox.snapshot for task in tasks)
        snapshots = [each.records for each in pending if each and each.records]
        records = [record for task in tasks for record in task.outbox.records]
        manifests = [written.manifest for written in snapshots]
        tombstones = [record for written in snapshots for record in written.tombstones]
        waves = list(self._waves(tasks))
        if not self._context.settings.at_least_once:
            records += [pack for wave in waves for pack in wave]
            self._in_doubt = commit_id, tasks
            txn = TxnOffsets(offsets, self._group, group_metadata)
            self._sender.send(records + manifests + tombstones, txn)
            self._in_doubt = None
            return
        # Each step is safe only once those before it are stored. The offsets precede the
        # manifests because their commit is what proves that the tasks are still ours.
        for step in (records, *waves):
            self._sender.send(step)
        consumer.commit(offsets)
        self._sender.send(manifests)
        self._sender.send(tombstones)

    def _waves(self, tasks: Sequence[Task]) -> Iterator[list[ProducerRecords]]:
        """Yield the first pack from each input partition to each task, then the second, and so on.

        A broker that refuses one record still stores those behind it. Without a transaction, a
        pack must therefore wait until the one before it is stored, or it could overtake that.
        """
        topic = self._context.task_topic.name
        queues = [
            [ProducerRecords(topic, [None], [pack], number) for pack in packs]
            for task in tasks
            for number, packs in task.outbox.packs.items()
        ]
        return ([pack for pack in wave if pack] for wave in zip_longest(*queues))

    def resolve(self, consumer: Consumer) -> list[Task]:
        """Return the tasks of a failed commit that succeeded after all."""
        self.connect()
        if self._in_doubt is None:
            return []
        commit_id, tasks = self._in_doubt
        found = consumer.committed([task.partition for task in tasks])
        self._in_doubt = None
        ids = {each.commit_id.partition(" ")[0] for each in found.values()}
        return list(tasks) if commit_id in ids else []

    def close(self) -> None:
        self._sender.close()
