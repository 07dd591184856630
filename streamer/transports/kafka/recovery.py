"""Takes over a partition: loads its snapshot, then replays the log up to the committed offset."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from queue import SimpleQueue
from typing import NamedTuple

from solvers.snapshot import SnapshotError
from streamer.errors import UserError
from streamer.events import Message
from streamer.formats.decoder import RegistryUnavailable
from streamer.transports.kafka.admin import Cluster
from streamer.transports.kafka.client import Consumer, Partition, Trouble
from streamer.transports.kafka.plan import Plan
from streamer.transports.kafka.rekeying import RekeyTask
from streamer.transports.kafka.snapshots import SnapshotLog
from streamer.transports.kafka.tasks import ModelTask, Task
from streamer.transports.kafka.topics import Layout

log = logging.getLogger(__name__)

_STALL_SECONDS = 30


class LogReader:
    """Reads stretches of partitions on behalf of a group, without joining it."""

    def __init__(self, cluster: Cluster, group: str) -> None:
        self.cluster = cluster
        self._group = group
        self._consumer: Consumer | None = None

    @property
    def consumer(self) -> Consumer:
        if self._consumer is None:
            self._consumer = self.cluster.connection.consumer(self._group, None, wait_ms=10)
        return self._consumer

    def close(self) -> None:
        """Let go of the connections; the next read makes new ones."""
        if self._consumer:
            self._consumer.close()
        self._consumer = None

    def bounds(self, partition: Partition) -> tuple[int, int]:
        start = self.cluster.starts([partition])[partition]
        return start, self.cluster.ends([partition], stable=False)[partition]

    def read(self, partition: Partition, start: int, end: int) -> Iterator[list[Message]]:
        """Yield the committed records in [start, end), of which the last may be a marker."""
        if start >= end:
            return
        self.consumer.assign(partition, start)
        position, moved = start, time.monotonic()
        while position < end:
            messages = self.consumer.poll(0.02, 1000).get(partition, [])
            if wanted := [message for message in messages if position <= message.origin < end]:
                yield wanted
            reached = messages[-1].origin + 1 if messages else self.consumer.position(partition)
            if reached is not None and reached > position:
                position, moved = reached, time.monotonic()
            elif time.monotonic() > moved + _STALL_SECONDS:
                raise Trouble(f"reading {partition} has stalled at offset {position}")
        self.consumer.pause(partition)

    def snapshots(self, partition: Partition) -> SnapshotLog:
        """Raises `SnapshotError`."""
        stored = SnapshotLog(partition)
        stored.read(m for batch in self.read(partition, *self.bounds(partition)) for m in batch)
        return stored


def recover(
    plan: Plan, layout: Layout, reader: LogReader, partition: Partition, abandoned: threading.Event
) -> tuple[Task, int]:
    """Return the task as of the last commit, and how many offsets were gone from the log."""
    # This waits for the last owner's transaction to end, so it must come before all other reads.
    found = reader.consumer.committed([partition]).get(partition)
    committed = found.offset if found else None
    holds_models = partition.topic == layout.log.name
    known = layout.log if holds_models else layout.input
    if (current := reader.cluster.topic(partition.topic)) and current.id != known.id:
        raise UserError(
            f"the topic {partition.topic} was deleted and made anew; start the job again, and its "
            "models go on with the new topic"
        )
    task: Task
    if holds_models:
        task, lost = _recover_models(plan, layout, reader, partition, committed, abandoned)
    else:
        start, end = reader.bounds(partition)
        offset, lost = _within_log(partition, start if committed is None else committed, start, end)
        task = RekeyTask(plan, layout, partition, offset, was_cut_back=(committed or 0) > end)
        task.committed = offset if committed is None else committed
    task.is_on_record = committed is not None
    return task, lost


def _recover_models(
    plan: Plan,
    layout: Layout,
    reader: LogReader,
    partition: Partition,
    committed: int | None,
    abandoned: threading.Event,
) -> tuple[Task, int]:
    if partition.partition >= layout.log.size:
        raise UserError(
            f"{partition.topic} has gained partitions, so keys would part from their models; move "
            "the models to a new --group with `lowrank state export` and `lowrank state import`"
        )
    stored_in = Partition(plan.topics.snapshots, partition.partition)
    try:
        snapshots = reader.snapshots(stored_in)
        if manifest := snapshots.manifest:
            plan.recipe.check_kind(manifest.recipe, f"the group {plan.topics.group}")
        if manifest and manifest.log != partition.topic:
            raise UserError(
                f"the group {plan.topics.group} learnt from {manifest.log} and would now learn "
                f"from {partition.topic}; keep its input and --direct as they were, or use a new "
                "--group"
            )
        job = plan.recipe.restored_job(snapshots.models(), str(stored_in))
    except SnapshotError as error:
        raise UserError(
            f"cannot open the snapshot in {stored_in}, which is left as it is: {error}"
        ) from error

    start, end = reader.bounds(partition)
    offset, lost, is_sound = start, 0, False
    if manifest is None:
        if committed:
            log.warning(
                "%s has a committed offset but no snapshot. Its models are rebuilt from offset %d, "
                "where the log starts; whatever they learnt before that is lost",
                partition,
                start,
            )
        is_sound = not committed
    elif not manifest.log_id:
        offset = max(start, min(committed or 0, end))
    elif manifest.log_id != layout.log.id:
        log.warning("%s was made anew; its models go on from the start of the new topic", partition)
    else:
        offset, lost = _within_log(partition, manifest.offset, start, end)
        is_sound = offset == manifest.offset
        if committed is not None and committed < offset and is_sound:
            log.warning(
                "the models of %s already hold all before offset %d, and go on from there",
                partition,
                offset,
            )
        if committed is None and manifest.offset and offset < end:
            log.warning(
                "the committed offset of %s has expired; results from offset %d on may be "
                "published a second time",
                partition,
                offset,
            )

    task = ModelTask(plan, layout, partition, offset, job, snapshots)
    target = min(max(committed or 0, offset), end)
    for messages in reader.read(partition, offset, target):
        if abandoned.is_set():
            raise Trouble(f"{partition} was taken away")
        task.process(messages, None)
    task.offset = target
    task.committed = (target if manifest is None else -1) if committed is None else committed
    if not is_sound:
        task.snapshot_due = -math.inf  # the next owner must not depend on the same guesswork
    return task, lost


def _within_log(partition: Partition, offset: int, start: int, end: int) -> tuple[int, int]:
    if offset < start:
        log.error(
            "offsets %d to %d of %s have aged out of the log, so what they held is lost to the "
            "models; going on from offset %d",
            offset,
            start - 1,
            partition,
            start,
        )
    elif offset > end:
        log.error(
            "%s has been cut back from offset %d to %d; going on from there", partition, offset, end
        )
    return min(max(offset, start), end), max(start - offset, offset - end, 0)


class _Request(NamedTuple):
    partition: Partition
    abandoned: threading.Event
    future: Future[tuple[Task, int]]


class Recovery:
    """Recovers partitions on a thread of its own, so that the worker polls meanwhile."""

    def __init__(self, plan: Plan, layout: Layout, cluster: Cluster, group: str) -> None:
        self._plan = plan
        self._layout = layout
        self._reader = LogReader(cluster, group)
        self._queue: SimpleQueue[_Request | None] = SimpleQueue()
        self._wanted: dict[Partition, _Request] = {}
        threading.Thread(target=self._work, daemon=True).start()

    def __len__(self) -> int:
        return len(self._wanted)

    def __contains__(self, partition: Partition) -> bool:
        return partition in self._wanted

    def begin(self, partition: Partition) -> None:
        self.abandon(partition)
        self._wanted[partition] = _Request(partition, threading.Event(), Future())
        self._queue.put(self._wanted[partition])

    def abandon(self, partition: Partition | None = None) -> None:
        """Give up one partition, or all."""
        for each in [partition] if partition else list(self._wanted):
            if each in self._wanted:
                self._wanted.pop(each).abandoned.set()

    def finished(self) -> list[tuple[Task, int]]:
        """Return what `recover` has returned since the last call, or raise what it raised."""
        done = [request.partition for request in self._wanted.values() if request.future.done()]
        return [self._wanted.pop(partition).future.result() for partition in done]

    def close(self) -> None:
        self.abandon()
        self._queue.put(None)

    def _work(self) -> None:
        quiet_until = -math.inf
        while request := self._queue.get():
            partition, abandoned, future = request
            if not abandoned.is_set():
                try:
                    future.set_result(
                        recover(self._plan, self._layout, self._reader, partition, abandoned)
                    )
                except (Trouble, RegistryUnavailable) as error:
                    if not abandoned.is_set() and time.monotonic() > quiet_until:
                        quiet_until = time.monotonic() + _STALL_SECONDS
                        log.warning("restoring %s will be tried again: %s", partition, error)
                    self._reader.close()
                    abandoned.wait(0.2)
                    self._queue.put(request)
                except Exception as error:
                    future.set_exception(error)
            if self._queue.empty():
                self._reader.close()
        self._reader.close()
