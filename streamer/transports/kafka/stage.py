"""A worker's loop in one consumer group: poll, hand records to tasks, commit, retry."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Container, Iterable
from contextlib import closing
from functools import partial

from streamer.errors import Unavailable
from streamer.events import Message
from streamer.jobs.guarded import ModelFault
from streamer.jobs.job import Outcome
from streamer.monitor import Monitor
from streamer.state.folder import StateFolder
from streamer.transports.base import Sink
from streamer.transports.kafka.client import Consumer, Partition, RetriableError
from streamer.transports.kafka.committer import Committer
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.publisher import Publisher
from streamer.transports.kafka.recovery import recover
from streamer.transports.kafka.replica import Replica
from streamer.transports.kafka.restorer import Restorer
from streamer.transports.kafka.saver import Saver
from streamer.transports.kafka.sender import LimitsChanged
from streamer.transports.kafka.tasks import ModelTask, Task
from streamer.transports.kafka.watcher import ClusterWatcher
from streamer.transports.pacing import BatchSizer, CommitPacer, StallDetector
from streamer.transports.retry import Retry, StopDeadline

log = logging.getLogger(__name__)

_IDLE_SECONDS = 1.0  # waking more often than this is most of what an idle worker would cost
_BUSY_SECONDS = 0.02
_POLL_RECORDS = 10_000
_POLL_PACKS = 4  # each may hold thousands of events
_BACKLOG_RECORDS = 1000  # a poll that returns so many has likely left more behind
_MAX_PENDING = 40_000  # records in the outboxes, which bounds memory
_REGISTRY_PAUSE_SECONDS = 10


class Stage:
    """Works on this worker's share of one topic: the input, or the events re-keyed from it."""

    def __init__(
        self,
        watcher: ClusterWatcher,
        monitor: Monitor,
        stopping: threading.Event,
        client_id: str,
        topic: str,
        sink: Sink | None = None,
        state: StateFolder | None = None,
        replica: Replica | None = None,
    ) -> None:
        self.context = context = watcher.context
        self.group = context.topics.group_of(topic)
        self._topic = topic
        self._watcher = watcher
        self._monitor = monitor
        self._stopping, self._deadline = stopping, StopDeadline(stopping)
        self._client_id = client_id
        self._consumer: Consumer | None = None
        self._committer = Committer(context, topic, self._deadline.has_passed)
        self._publisher = Publisher(watcher, monitor, sink, state)
        self._replica = replica
        take_over = replica.take_over if replica else partial(recover, context)
        reader = LogReader(context.cluster, self.group)
        self._recovery = Restorer(reader, take_over, Retry(monitor, longest_pause=2))
        self._saver = Saver(context, Retry(monitor, longest_pause=2), self._deadline.has_passed)
        self._batch = BatchSizer(_POLL_PACKS if topic == context.topics.events else _POLL_RECORDS)
        self._tasks: dict[Partition, Task] = {}
        self._paused = False
        self._in_group = False
        self._kafka = Retry(monitor, longest_pause=2)
        self._failed_send: RetriableError | None = None
        self._registry = Retry(monitor, _REGISTRY_PAUSE_SECONDS)
        self._undecoded: Partition | None = None
        """The partition whose next records wait for the Schema Registry."""
        self._stalls = StallDetector(lambda: watcher.is_reachable)
        self._commit_pacer = CommitPacer(context.settings.commit_interval)
        self._failed_commits = monitor.metrics.commit_failures.labels(monitor.name)

    def model_tasks(self) -> list[ModelTask]:
        return [task for task in list(self._tasks.values()) if isinstance(task, ModelTask)]

    def lag(self) -> int:
        """Asked from other threads, so that it rises even while this one hangs."""
        ends, tasks = self._watcher.end_offsets, list(self._tasks.values())
        return sum(max(0, ends.get(task.partition, 0) - task.offset) for task in tasks)

    def outage(self) -> str | None:
        """Return why it cannot work, leaving out what any rebalance may cause."""
        return self._watcher.unready() or self._registry.reason or self._publisher.unready()

    def unready(self) -> str | None:
        if failure := self.outage() or self._kafka.reason or self._saver.retry.reason:
            return failure
        if self._recovery:
            return self._recovery.retry.reason or f"restoring {len(self._recovery)} tasks"
        return None if self._in_group else "joining the group"

    def run(self) -> None:
        while not self._deadline.has_passed():
            for helper in (self._watcher, self._saver, self._replica):
                if helper and helper.failure:
                    raise helper.failure
            try:
                if self._step(self._stopping.is_set()):
                    return
            except RetriableError as error:
                # The consumer's position is in doubt, so every task starts from its last commit.
                self._kafka.failed(f"Kafka: {error}")
                self._leave()
                self._stopping.wait(self._kafka.seconds_left())
        log.warning("stopped before all was stored; the next worker will do that work again")

    def close(self) -> None:
        with closing(self._publisher):
            self._recovery.close()
            self._saver.close()
            self._committer.close()
            if self._consumer:
                self._consumer.close()

    def _step(self, stopping: bool) -> bool:
        """Do one round; return whether the run is over."""
        if stopping and not self._tasks:
            return True
        if self._replica and not self._replica.is_warm:  # until then the others keep their tasks
            self._stopping.wait(_BUSY_SECONDS)
            return False
        consumer = self._consumer or self._join()
        ending = stopping or (self._watcher.reached_end and self._in_group and not self._recovery)
        must_wait = self._failed_send is not None or self._registry.seconds_left() > 0
        self._pause(consumer, ending or must_wait or self._is_full())
        self._poll(consumer)
        if self._failed_send and not self._resolve_commit(consumer):
            return False
        if ending and not stopping:
            for task in self.model_tasks():
                if task.snapshot is None and not task.is_finished:
                    task.finish()
        self._take_snapshots(ending)
        is_waiting = any(task.needs_commit for task in self._tasks.values())
        can_commit = any(task.can_commit for task in self._tasks.values())
        self._commit_pacer.note_work(can_commit)
        if can_commit:
            is_pressed = ending or self._kafka.reason is not None or self._is_full()
            if is_pressed or self._commit_pacer.seconds_left() <= 0:
                self._try_commit(consumer)
        elif self._in_group:
            self._kafka.succeeded()
        self._publisher.copy_to_folder()
        if self._topic == self.context.task_topic.name:
            self._monitor.models = sum(task.job.model_count() for task in self.model_tasks())
        # Tasks may be between two workers just now, and one of them must stay to finish those.
        is_done = ending and not is_waiting
        return is_done and (stopping or (self._watcher.may_leave() and not self._recovery))

    def _join(self) -> Consumer:
        self._committer.connect()
        connection = self.context.cluster.connection
        wait_ms = 100 if self.context.spec.run.until_end else round(1000 * _IDLE_SECONDS)
        self._consumer = connection.consumer(self.group, self._client_id, wait_ms)
        self._consumer.subscribe(self._topic)
        return self._consumer

    def _leave(self) -> None:
        for partition in {*self._tasks, *self._recovery}:
            self._release(partition)
        self._stalls.end_all()
        if self._consumer:
            self._consumer.close()
        self._consumer, self._in_group = None, False

    def _redo(self, consumer: Consumer, partitions: Iterable[Partition]) -> None:
        """Drop what these tasks did since their last commit, and restore them."""
        for partition in list(partitions):
            consumer.pause(partition)
            self._claim(partition)

    def _claim(self, partition: Partition) -> None:
        self._drop(partition)
        if self._replica:
            self._replica.assign(partition, True)
        self._recovery.begin(partition)

    def _release(self, partition: Partition) -> None:
        self._drop(partition)
        if self._replica:
            self._replica.assign(partition, False)

    def _drop(self, partition: Partition) -> None:
        if task := self._tasks.pop(partition, None):
            task.abandon()
        self._stalls.end(partition)
        self._recovery.abandon(partition)

    def _pending_bytes(self) -> int:
        return sum(task.outbox.byte_count for task in self._tasks.values())

    def _is_full(self) -> bool:
        records = sum(task.outbox.size for task in self._tasks.values())
        return records > _MAX_PENDING or self._pending_bytes() > self.context.pace.bytes

    def _is_saving(self) -> bool:
        return any(task.snapshot for task in self._tasks.values())

    def _pause(self, consumer: Consumer, paused: bool) -> None:
        """Stop or start reading. A paused worker still polls, and so stays in its group."""
        if paused != self._paused:
            self._paused = paused
            for partition, task in self._tasks.items():
                if paused:
                    consumer.pause(partition)
                else:
                    consumer.seek(partition, task.offset)

    def _poll_seconds(self) -> float:
        wait = min(_IDLE_SECONDS, max(0.001, self._commit_pacer.seconds_left()))
        if pause := max(self._kafka.seconds_left(), self._registry.seconds_left()):
            return min(pause, 0.2)
        is_busy = self._recovery or self._paused or not self._in_group or self._is_saving()
        return min(wait, _BUSY_SECONDS) if is_busy or self.context.spec.run.until_end else wait

    def _poll(self, consumer: Consumer) -> None:
        fetched = consumer.poll(self._poll_seconds(), self._batch.limit)
        self._in_group = self._in_group or consumer.group_metadata() is not None
        self._follow_assignment(consumer)
        count, before = sum(map(len, fetched.values())), self._pending_bytes()
        is_behind = count >= min(self._batch.limit, _BACKLOG_RECORDS)
        self._commit_pacer.is_behind = is_behind
        with self._batch.working(count):
            self._hand_out(consumer, fetched)
        if (added := self._pending_bytes() - before) > 0:
            self._batch.cap(count * self.context.pace.bytes // (2 * added))
        is_excused = (
            is_behind or self._paused or consumer.is_rebalancing() or consumer.is_throttled()
        )
        self._check_progress(consumer, self._tasks if is_excused else fetched)
        for task, lost in self._recovery.finished():
            self._tasks[task.partition] = task
            if self._replica and isinstance(task, ModelTask):
                self._replica.hold(task.partition, task)
            if lost:
                self._monitor.published(Outcome(incidents=Counter(lost_offset=lost)), str)
            if not self._paused:
                consumer.seek(task.partition, task.offset)

    def _hand_out(self, consumer: Consumer, fetched: dict[Partition, list[Message]]) -> None:
        if self._undecoded not in self._tasks:
            self._registry.succeeded()
        for partition, task in list(self._tasks.items()):
            if self._paused:
                break
            messages = fetched.get(partition)
            if messages and messages[0].origin < task.offset:
                messages = [message for message in messages if message.origin >= task.offset]
            if not messages:
                continue
            try:
                task.process(messages, self._monitor)
            except ModelFault:
                if self._replica:
                    self._replica.hold(partition, None)
                self._redo(consumer, [partition])
            except Unavailable as error:
                self._undecoded = partition
                self._registry.failed(str(error))
                self._pause(consumer, True)
            else:
                if partition == self._undecoded:
                    self._registry.succeeded()

    def _check_progress(self, consumer: Consumer, read: Container[Partition]) -> None:
        """Look for a stall in the partitions that have lag but are not among those `read`."""
        for partition, task in self._tasks.items():
            if partition in read or task.offset >= self._watcher.end_offsets.get(partition, 0):
                self._stalls.end(partition)
                continue
            # What is left may be transaction markers, which no poll returns.
            task.offset = max(task.offset, consumer.position(partition) or 0)
            if self._stalls.is_stuck(partition, task.offset):
                raise RetriableError(f"{partition} has records that do not arrive; joining anew")

    def _follow_assignment(self, consumer: Consumer) -> None:
        for partition, assigned in consumer.changes():
            log.debug("%s %s", "assigned" if assigned else "revoked", partition)
            if assigned:
                self._claim(partition)
            else:
                self._release(partition)

    def _take_snapshots(self, ending: bool) -> None:
        """Take those that are due, but of large ones one at a time, which bounds the memory."""
        self._saver.is_hurried, now = ending, time.monotonic()
        room = self.context.pace.bytes if self._saver.is_rested() else 0
        for task in sorted(self.model_tasks(), key=lambda task: task.snapshot_due):
            if task.snapshot_due < math.inf and not task.snapshot:
                is_due = room > 0 and task.snapshot_due <= now
                if is_due or ending or task.snapshot_due == -math.inf:
                    room -= sum(task.snapshots.sizes.values())
                    task.take_snapshot()
            if task.snapshot:
                self._saver.store(task.snapshot)

    def _try_commit(self, consumer: Consumer) -> None:
        try:
            self._commit(consumer)
        except RetriableError as error:
            self._failed_commits.inc()
            self._failed_send = error
            self._kafka.failed(f"a commit failed, and will be tried again: {error}")

    def _commit(self, consumer: Consumer) -> None:
        # In this order: a rebalance after the first line makes the broker refuse the commit.
        group_metadata = consumer.group_metadata()
        self._follow_assignment(consumer)
        tasks = [task for task in self._tasks.values() if task.can_commit]
        if group_metadata is None or not tasks:
            return
        self._commit_pacer.committing()
        for task in tasks:
            task.prepare_commit()
        self._publisher.write_to_sink(tasks)
        self._committer.commit(tasks, consumer, group_metadata)
        self._publisher.confirm(tasks)
        self._kafka.succeeded()

    def _resolve_commit(self, consumer: Consumer) -> bool:
        """Find out whether a failed commit succeeded; return False if Kafka cannot tell yet."""
        if self._kafka.seconds_left():
            return False
        try:
            if committed := self._committer.resolve(consumer):
                self._publisher.confirm(committed)
        except RetriableError as error:
            self._kafka.failed(f"waiting for Kafka: {error}")
            if self._stalls.is_stuck(self._committer):
                raise
            return False
        self._stalls.end(self._committer)
        # An outbox cannot be cut up, so what no longer fits is made again to the new measures.
        is_too_much = self._pending_bytes() > 2 * self.context.pace.bytes
        if isinstance(self._failed_send, LimitsChanged) or (is_too_much and self._batch.limit > 1):
            self._batch.cap(1)
            self._redo(consumer, (p for p, task in self._tasks.items() if task.needs_commit))
        self._failed_send = None
        return True
