"""Brings a task up to its committed offset, by replaying the log from a snapshot or a copy."""

import logging
import math
import threading
from contextlib import AbstractContextManager
from typing import Any

from solvers.snapshot import SnapshotError
from streamer.errors import UserError, as_user_error
from streamer.jobs.job import Job
from streamer.transports.kafka.client import (
    CommittedOffset,
    Partition,
    RetriableError,
    is_brokers_id,
)
from streamer.transports.kafka.context import WorkerContext
from streamer.transports.kafka.identity import made_anew
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.rekeying import RekeyTask
from streamer.transports.kafka.snapshots import SnapshotLog
from streamer.transports.kafka.tasks import ModelTask, Task

log = logging.getLogger(__name__)


def recover(
    context: WorkerContext, reader: LogReader, partition: Partition, abandoned: threading.Event
) -> tuple[Task, int]:
    """Return the task as of the last commit, and how many offsets were gone from the log."""
    found = _last_commit(context, reader, partition)
    committed = found.offset if found else None
    holds_models = partition.topic == context.task_topic.name
    task: Task
    if holds_models:
        task, lost = _recover_models(context, reader, partition, committed, abandoned)
        task.lineage = found.lineage if found else ""
    else:
        start, end = reader.bounds(partition)
        offset, lost = _within_log(partition, start if committed is None else committed, start, end)
        task = RekeyTask(context, partition, offset, was_cut_back=(committed or 0) > end)
        task.committed = offset if committed is None else committed
    task.has_group_offset = committed is not None
    return task, lost


def restore_copy(
    context: WorkerContext, reader: LogReader, partition: Partition, abandoned: threading.Event
) -> tuple[Task, int]:
    """Like `recover`, for a task whose owner goes on. Whatever would take a guess is left to it."""
    found = context.commits(context.topics.group_of(partition.topic)).get(partition)
    committed = found.offset if found else None
    with _opening(stored_in := Partition(context.topics.snapshots, partition.partition)):
        snapshots = reader.snapshots(stored_in)
    manifest, (start, end) = snapshots.manifest, reader.bounds(partition)
    if manifest is None:
        is_exact = not found or not (start or found.lineage)
    else:  # compaction may have taken pieces while they were read
        is_same_log = manifest.log_id and _is_same_log(context, manifest.log_id, committed)
        is_exact = bool(is_same_log and start <= manifest.offset <= end)
        is_exact = is_exact and snapshots.has_pieces_of(manifest)
    if not is_exact:
        raise RetriableError("a copy needs its owner's next snapshot")
    job = _restored_job(context, partition, snapshots)
    task = ModelTask(context, partition, manifest.offset if manifest else start, job, snapshots)
    task.lineage = found.lineage if found else ""
    _replay(reader, task, min(committed or 0, end), abandoned)
    return task, 0


def promote(
    context: WorkerContext, reader: LogReader, copy: ModelTask, abandoned: threading.Event
) -> bool:
    """Make a copy what `recover` would return; return False if it cannot become that."""
    found = _last_commit(context, reader, copy.partition)
    start, end = reader.bounds(copy.partition)
    if found is None and copy.snapshots.manifest:
        return False
    committed, lineage = (found.offset, found.lineage) if found else (start, "")
    if copy.lineage != lineage or not start <= copy.offset <= committed <= end:
        return False
    _replay(reader, copy, committed, abandoned)
    copy.resume(has_group_offset=found is not None)
    return True


def _last_commit(
    context: WorkerContext, reader: LogReader, partition: Partition
) -> CommittedOffset | None:
    # This waits for the last owner's transaction to end, so it must come before all other reads.
    found = reader.consumer.committed([partition]).get(partition)
    if partition.topic == context.input_topic.name:
        context.identity.verify()
    elif context.task_topic.is_replaced_by(reader.cluster.topic(partition.topic)):
        raise made_anew(partition.topic)
    return None if found and context.is_stale(partition, found) else found


def _opening(stored_in: Partition) -> AbstractContextManager[None]:
    failure = f"cannot open the snapshot in {stored_in}, which is left as it is"
    return as_user_error(failure, SnapshotError)


def _restored_job(context: WorkerContext, partition: Partition, stored: SnapshotLog) -> Job[Any]:
    if manifest := stored.manifest:
        context.spec.recipe.check_kind(manifest.recipe, f"the group {context.topics.group}")
    if manifest and manifest.log != partition.topic:
        raise UserError(
            f"the group {context.topics.group} learnt from {manifest.log} and would now learn "
            f"from {partition.topic}; keep its input and --direct as they were, or use a new "
            "--group"
        )
    with _opening(stored.partition):
        return context.spec.recipe.restored_job(stored.models(), str(stored.partition))


def _replay(reader: LogReader, task: ModelTask, target: int, abandoned: threading.Event) -> None:
    for messages in reader.read(task.partition, task.offset, target):
        if abandoned.is_set():
            raise RetriableError(f"{task.partition} was revoked")
        task.replay(messages)
    task.offset = max(task.offset, target)


def _recover_models(
    context: WorkerContext,
    reader: LogReader,
    partition: Partition,
    committed: int | None,
    abandoned: threading.Event,
) -> tuple[ModelTask, int]:
    if partition.partition >= context.task_topic.size:
        raise UserError(
            f"{partition.topic} has gained partitions, so keys would part from their models; move "
            "the models to a new --group with `lowrank state export` and `lowrank state import`"
        )
    with _opening(stored_in := Partition(context.topics.snapshots, partition.partition)):
        snapshots = reader.snapshots(stored_in)
    manifest, job = snapshots.manifest, _restored_job(context, partition, snapshots)

    start, end = reader.bounds(partition)
    offset, lost, is_exact = start, 0, False
    if manifest is None:
        if committed:
            log.warning(
                "%s has a committed offset but no snapshot. Its models are rebuilt from offset %d, "
                "where the log starts; whatever they learnt before that is lost",
                partition,
                start,
            )
        is_exact = not committed
    elif not manifest.log_id:
        offset = max(start, min(committed or 0, end))
    elif not _is_same_log(context, manifest.log_id, committed):
        log.warning("%s may have been made anew; its models go on from the start of it", partition)
    else:
        offset, lost = _within_log(partition, manifest.offset, start, end)
        is_exact = offset == manifest.offset
        if committed is not None and committed < offset and is_exact:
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

    task = ModelTask(context, partition, offset, job, snapshots)
    target = min(max(committed or 0, offset), end)
    _replay(reader, task, target, abandoned)
    task.committed = (target if manifest is None else -1) if committed is None else committed
    if not is_exact:
        task.snapshot_due = -math.inf  # the offset was guessed; save it for the next owner
    return task, lost


def _is_same_log(context: WorkerContext, stored_id: str, committed: int | None) -> bool:
    topic = context.task_topic
    # Where no id tells, the group's offset does, since brokers delete it along with its topic.
    if topic.has_id != is_brokers_id(stored_id, topic.name):
        return committed is not None
    if context.topics.events and not topic.has_id:
        return committed is not None  # else it is read from its start, and the ledger skips
    return stored_id == topic.id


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
