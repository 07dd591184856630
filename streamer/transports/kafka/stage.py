"""A worker's loop in one consumer group: poll, hand records to tasks, commit, retry."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Container

from streamer.errors import Unavailable
from streamer.events import Message
from streamer.jobs.job import TASK_STATE, Outcome
from streamer.monitor import Monitor
from streamer.state.folder import StateFolder
from streamer.transports.base import Sink
from streamer.transports.kafka.client import Consumer, Partition, RetriableError
from streamer.transports.kafka.committer import PIECES_PER_TRANSACTION, Committer
from streamer.transports.kafka.recovery import Recovery
from streamer.transports.kafka.tasks import ModelTask, Outbox, Task
from streamer.transports.kafka.watcher import ClusterWatcher
from streamer.transports.pacing import BatchSizer, CommitPacer, SnapshotPacer, StallDetector

log = logging.getLogger(__name__)

_IDLE_SECONDS = 1.0  # waking more often than this is most of what an idle worker would cost
_BUSY_SECONDS = 0.02
_STOP_SECONDS = 15
_POLL_RECORDS = 10_000
_POLL_PACKS = 4  # each may hold thousands of events
_BACKLOG_RECORDS = 1000  # a poll that returns so many has likely left more behind
_MAX_PENDING = 40_000  # records in the outboxes, which bounds memory and a transaction's length


class Stage:
    """Works on this worker's share of one topic: the input, or the events re-keyed from it."""

    def __init__(
        self,
        watcher: ClusterWatcher,
        monitor: Monitor,
        client_id: str,
        topic: str,
        sink: Sink | None = None,
        state: StateFolder | None = None,
    ) -> None:
        self.context = context = watcher.context
        self.group = context.topics.group_of(topic)
        self._topic = topic
        self._watcher = watcher
        self._monitor = monitor
        self._client_id = client_id
        self._sink = sink
        self._state = state
        self._consumer: Consumer | None = None
        self._committer = Committer(context)
        self._recovery = Recovery(context, self.group)
        self._snapshot_pacer = SnapshotPacer(0)
        self._batch = BatchSizer(_POLL_PACKS if topic == context.topics.events else _POLL_RECORDS)
        self._tasks: dict[Partition, Task] = {}
        self._paused = False
        self._in_group = False
        self._failure: str | None = None
        self._stalls = StallDetector(lambda: watcher.is_reachable)
        self._commit_pacer = CommitPacer(context.settings.commit_interval)
        self._quiet_until = -math.inf
        metrics, name = monitor.metrics, monitor.name
        self._commits = metrics.commits.labels(name)
        self._failed_commits = metrics.commit_failures.labels(name)

    def model_tasks(self) -> list[ModelTask]:
        return [task for task in list(self._tasks.values()) if isinstance(task, ModelTask)]

    def lag(self) -> int:
        """Asked from other threads, so that it rises even while this one hangs."""
        ends, tasks = self._watcher.end_offsets, list(self._tasks.values())
        return sum(max(0, ends.get(task.partition, 0) - task.offset) for task in tasks)

    def unready(self) -> str | None:
        if not self._watcher.is_reachable:
            return "Kafka does not answer"
        if self._failure:
            return self._failure
        if self._recovery:
            return f"restoring {len(self._recovery)} tasks"
        return None if self._in_group else "joining the group"

    def run(self, stopping: threading.Event) -> None:
        give_up = math.inf
        while time.monotonic() < give_up:
            if stopping.is_set():
                give_up = min(give_up, time.monotonic() + _STOP_SECONDS)
            try:
                if self._step(stopping.is_set()):
                    return
            except RetriableError as error:
                # The consumer's position is in doubt, so every task starts from its last commit.
                self._note_failure(f"Kafka: {error}")
                self._leave()
                time.sleep(0.2)
        log.warning("stopped without a last commit; the next worker will do that work again")

    def close(self) -> None:
        self._recovery.close()
        self._committer.close()
        if self._consumer:
            self._consumer.close()

    def _step(self, stopping: bool) -> bool:
        """Do one round; return whether the run is over."""
        if stopping and not self._tasks:
            return True
        consumer = self._consumer or self._join()
        ending = stopping or (self._watcher.reached_end and self._in_group and not self._recovery)
        self._pause(consumer, ending or self._failure is not None or self._pending() > _MAX_PENDING)
        self._poll(consumer)
        if self._failure and not self._resolve_commit(consumer):
            return False
        if ending and not stopping:
            for task in self.model_tasks():
                if task.outbox.snapshot is None and not task.is_finished:
                    task.finish()
        self._take_snapshots(ending)
        waiting = [task for task in self._tasks.values() if task.needs_commit]
        self._commit_pacer.note_work(bool(waiting))
        is_due = self._commit_pacer.seconds_left() <= 0 or self._pending() > _MAX_PENDING
        if waiting and (ending or is_due):
            self._commit(consumer)
        if self._topic == self.context.task_topic.name:
            self._monitor.models = sum(task.job.model_count() for task in self.model_tasks())
        # Tasks may be between two workers just now, and one of them must stay to finish those.
        return ending and not waiting and (stopping or self._watcher.may_leave())

    def _join(self) -> Consumer:
        self._committer.connect()
        connection = self.context.cluster.connection
        wait_ms = 100 if self.context.spec.run.until_end else round(1000 * _IDLE_SECONDS)
        self._consumer = connection.consumer(self.group, self._client_id, wait_ms)
        self._consumer.subscribe(self._topic)
        return self._consumer

    def _leave(self) -> None:
        self._tasks.clear()
        self._recovery.abandon()
        self._stalls.end_all()
        if self._consumer:
            self._consumer.close()
        self._consumer, self._in_group = None, False

    def _pending(self) -> int:
        return sum(task.outbox.size for task in self._tasks.values())

    def _pause(self, consumer: Consumer, paused: bool) -> None:
        """Stop or start reading. A paused worker still polls, and so stays in its group."""
        if paused != self._paused:
            self._paused = paused
            for partition, task in self._tasks.items():
                if paused:
                    consumer.pause(partition)
                else:
                    consumer.seek(partition, task.offset)

    def _poll(self, consumer: Consumer) -> None:
        wait = min(_IDLE_SECONDS, max(0.001, self._commit_pacer.seconds_left()))
        if self._recovery or self._paused or self.context.spec.run.until_end or not self._in_group:
            wait = min(wait, _BUSY_SECONDS) if not self._failure else 0.2
        fetched = consumer.poll(wait, self._batch.limit)
        self._in_group = self._in_group or consumer.group_metadata() is not None
        self._follow_assignment(consumer)
        count = sum(map(len, fetched.values()))
        is_behind = count >= min(self._batch.limit, _BACKLOG_RECORDS)
        self._commit_pacer.is_behind = is_behind
        with self._batch.working(count):
            self._hand_out(consumer, fetched)
        is_excused = is_behind or self._paused or consumer.is_rebalancing()
        self._check_progress(consumer, self._tasks if is_excused else fetched)
        for task, lost in self._recovery.finished():
            self._tasks[task.partition] = task
            if lost:
                self._monitor.published(Outcome(incidents=Counter(lost_offset=lost)), str)
            if not self._paused:
                consumer.seek(task.partition, task.offset)

    def _hand_out(self, consumer: Consumer, fetched: dict[Partition, list[Message]]) -> None:
        for partition, task in self._tasks.items():
            if self._paused:
                break
            messages = fetched.get(partition)
            if messages and messages[0].origin < task.offset:
                messages = [message for message in messages if message.origin >= task.offset]
            if messages:
                try:
                    task.process(messages, self._monitor)
                except Unavailable as error:
                    self._note_failure(str(error))
                    self._pause(consumer, True)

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
            self._tasks.pop(partition, None)
            self._stalls.end(partition)
            self._recovery.abandon(partition)
            if assigned:
                self._recovery.begin(partition)

    def _take_snapshots(self, ending: bool) -> None:
        now, pieces = time.monotonic(), 0
        for task in sorted(self.model_tasks(), key=lambda task: task.snapshot_due):
            if task.snapshot_due == math.inf or task.outbox.snapshot:
                continue
            urgent = task.snapshot_due == -math.inf
            if urgent or (
                pieces < PIECES_PER_TRANSACTION
                and (ending or (task.snapshot_due <= now and self._snapshot_pacer.is_due()))
            ):
                with self._snapshot_pacer.saving():
                    pieces += len(task.take_snapshot().pieces)

    def _commit(self, consumer: Consumer) -> None:
        try:
            if any(task.outbox.snapshot for task in self._tasks.values()):
                with self._snapshot_pacer.saving():
                    self._committer.send_ahead(list(self._tasks.values()))
            # In this order: a rebalance after the first line makes the broker refuse the commit.
            group_metadata = consumer.group_metadata()
            self._follow_assignment(consumer)
            tasks = [task for task in self._tasks.values() if task.needs_commit]
            if group_metadata is None or not tasks:
                return
            self._commit_pacer.committing()
            for task in tasks:
                task.prepare_commit()
            self._write_to_sink(tasks)
            self._committer.commit(tasks, consumer, group_metadata)
        except RetriableError as error:
            self._failed_commits.inc()
            self._note_failure(f"a commit failed, and will be tried again: {error}")
        else:
            self._confirm(tasks)

    def _write_to_sink(self, tasks: list[Task]) -> None:
        if self._sink:
            for outbox in (task.outbox for task in tasks):
                for pending in outbox.outcomes[outbox.outcomes_written :]:
                    self._sink.write(pending.outcome.results)
                outbox.outcomes_written = len(outbox.outcomes)
            self._sink.sync()

    def _resolve_commit(self, consumer: Consumer) -> bool:
        """Find out whether a failed commit succeeded; return False if Kafka cannot tell yet."""
        try:
            if committed := self._committer.resolve(consumer):
                self._confirm(committed)
        except RetriableError as error:
            self._note_failure(f"waiting for Kafka: {error}")
            if self._stalls.is_stuck(self._committer):
                raise
            return False
        self._stalls.end(self._committer)
        self._failure = None
        return True

    def _confirm(self, tasks: list[Task]) -> None:
        self._commits.inc()
        for task in tasks:
            outbox, task.outbox, task.committed = task.outbox, Outbox(), task.offset
            task.has_group_offset = True
            self._monitor.read(outbox.records_in)
            for pending in outbox.outcomes:
                self._monitor.published(pending.outcome, pending.place)
            if outbox.oldest_ms:
                age = time.time() - outbox.oldest_ms / 1000
                self._monitor.end_to_end_seconds.observe(max(0, age))
            if outbox.snapshot and isinstance(task, ModelTask) and task.snapshots.manifest:
                self._watcher.purgeable[task.partition] = task.snapshots.manifest.offset
                if self._state:
                    outbox.changed_models.pop(TASK_STATE, None)
                    models, group = outbox.changed_models.items(), self.context.topics.group
                    self._state.checkpoint(self.context.spec.recipe, models, group=group)

    def _note_failure(self, failure: str) -> None:
        self._failure = failure
        if time.monotonic() > self._quiet_until:
            self._quiet_until = time.monotonic() + 5
            log.warning("%s", failure)
