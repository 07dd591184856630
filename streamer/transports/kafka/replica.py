"""`--replica`: a copy of every task, kept up to date by replaying its owner's committed log.

Models are deterministic, so a copy needs nothing from the owner but the group's offsets. It stops
at those, where the next owner must begin to publish. A commit also names its task's lineage, which
changes when the owner does what no replay would. A copy of another lineage is restored again.
"""

import logging
import math
import threading
import time
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

from streamer.errors import Unavailable
from streamer.jobs.guarded import ModelFault
from streamer.monitor import Monitor
from streamer.transports.kafka.client import CommittedOffset, Partition, RetriableError
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.recovery import promote, recover, restore_copy
from streamer.transports.kafka.restorer import Restorer
from streamer.transports.kafka.tail import Tail
from streamer.transports.kafka.tasks import ModelTask, Task
from streamer.transports.kafka.watcher import ClusterWatcher
from streamer.transports.pacing import StallDetector
from streamer.transports.retry import Retry

log = logging.getLogger(__name__)

FAR_BEHIND_SECONDS = 10

_IDLE_SECONDS, _BUSY_SECONDS = 1.0, 0.1  # between two looks at the group's offsets
_TIDY_SECONDS = 60
_CLOSE_SECONDS = 5
_NO_COMMIT = CommittedOffset(0, "")


@dataclass
class _Copy:
    task: ModelTask | None = None
    is_assigned: bool = False
    """Whether the group has given the task to this worker, which then does not follow it."""
    lock: threading.Lock = field(default_factory=threading.Lock)
    """Held while it is replayed or promoted."""
    commit: CommittedOffset = _NO_COMMIT
    goal: tuple[int, float] | None = None
    """The first commit that it has yet to reach, and when that was seen."""
    level_at: float = -math.inf
    """When the last commit that it has reached was seen."""

    def is_sound(self) -> bool:
        task = self.task
        return task is not None and (self.is_assigned or task.lineage == self.commit.lineage)

    def note_progress(self, looked: float) -> None:
        """`looked` is when `commit` was seen."""
        if self.task and self.is_sound():
            if self.task.offset >= self.commit.offset:
                self.level_at, self.goal = looked, None
            elif self.goal and self.task.offset >= self.goal[0]:
                self.level_at, self.goal = self.goal[1], None


class Replica:
    """Follows on a thread of its own. The stage tells it which tasks are this worker's."""

    def __init__(self, watcher: ClusterWatcher, monitor: Monitor) -> None:
        self.failure: Exception | None = None
        """What must end the run."""
        self.is_warm = False
        """Whether it has restored all that it can, so that a task could move here at no cost."""
        self._context = context = watcher.context
        self._monitor = monitor
        self._restores = monitor.metrics.replica_restores.labels(monitor.name)
        self._group = context.topics.group_of(context.task_topic.name)
        self._copies = {partition: _Copy() for partition in context.task_topic.partitions}
        self._assigning = threading.Lock()
        self._retry = Retry(monitor, longest_pause=2)
        reader, restore = LogReader(context.cluster, self._group), partial(restore_copy, context)
        self._recovery = Restorer(reader, restore, Retry(monitor, longest_pause=2))
        self._tail = Tail(context, self._group)
        self._stalls = StallDetector(lambda: watcher.is_reachable)
        self._started = self._tidied = time.monotonic()
        self._looked = -math.inf
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._work, name="replica", daemon=True)
        self._thread.start()

    def tasks(self) -> list[ModelTask]:
        """Return all that can answer, owned or not."""
        return [task for copy in self._copies.values() if (task := copy.task)]

    def followed(self) -> int:
        return sum(bool(copy.task) and not copy.is_assigned for copy in self._copies.values())

    def lag(self) -> int:
        reached = ((c.commit.offset, getattr(c.task, "offset", 0)) for c in self._copies.values())
        return sum(max(0, committed - offset) for committed, offset in reached)

    def lag_seconds(self) -> float:
        level_at = min(copy.level_at for copy in self._copies.values())
        return time.monotonic() - max(level_at, self._started)

    def unready(self) -> str | None:
        cause = self._retry.reason or self._recovery.retry.reason
        copies = self._copies.values()
        if missing := sum(copy.task is None or copy.level_at == -math.inf for copy in copies):
            return cause or f"the replica is restoring {missing} tasks"
        if (seconds := self.lag_seconds()) > FAR_BEHIND_SECONDS:
            return f"the replica is {seconds:.0f} s behind" + (f"; {cause}" if cause else "")
        return None

    def assign(self, partition: Partition, is_assigned: bool) -> None:
        """A task that is revoked must have been abandoned first."""
        if copy := self._copies.get(partition):
            with self._assigning:
                copy.is_assigned = is_assigned

    def hold(self, partition: Partition, task: ModelTask | None) -> None:
        """Answer from this task, which the worker owns, or from none."""
        self._copies[partition].task = task

    def take_over(
        self, reader: LogReader, partition: Partition, abandoned: threading.Event
    ) -> tuple[Task, int]:
        """Like `recover`, but from the copy if that will do. It answers queries meanwhile."""
        copy = self._copies.get(partition, _Copy())
        with copy.lock:
            try:
                if (task := copy.task) and promote(self._context, reader, task, abandoned):
                    log.debug("took %s over from its copy, at offset %d", partition, task.offset)
                    return task, 0
            except ModelFault:
                copy.task = None
                raise
        recovered = recover(self._context, reader, partition, abandoned)
        self._restores.inc()
        return recovered

    def close(self) -> None:
        self._closed.set()
        self._thread.join(_CLOSE_SECONDS)

    def _work(self) -> None:
        with closing(self._recovery), closing(self._tail):
            while not self._closed.wait(self._retry.seconds_left()):
                try:
                    self._step()
                    self._retry.succeeded()
                except (RetriableError, Unavailable) as error:
                    self._retry.failed(f"following the other workers will be tried again: {error}")
                    self._tail.close()
                    self._stalls.end_all()
                except Exception as error:
                    self.failure = error
                    return

    def _step(self) -> None:
        if self._retry.reason:
            self._check_logs()
        if time.monotonic() >= self._next_look():
            self._look()
        self._restore()
        followed = {
            partition: task
            for partition, copy in self._copies.items()
            if (task := copy.task) and not copy.is_assigned and copy.is_sound()
        }
        self._tail.follow(followed)
        for partition, task in followed.items():
            self._replay(self._copies[partition], task)
        for copy in self._copies.values():
            copy.note_progress(self._looked)
        if time.monotonic() > self._tidied + _TIDY_SECONDS:
            self._tidy()
        seconds = max(0.0, self._next_look() - time.monotonic())
        if followed:  # reading past markers returns nothing, and would take the whole wait
            self._tail.fetch(min(seconds, _BUSY_SECONDS) if self.lag() else seconds)
        else:
            self._closed.wait(seconds)

    def _next_look(self) -> float:
        is_busy = self._tail.is_waiting() or self._recovery
        return self._looked + (_BUSY_SECONDS if is_busy else _IDLE_SECONDS)

    def _look(self) -> None:
        now, commits = time.monotonic(), self._context.commits(self._group)
        self._looked = now
        for partition, copy in self._copies.items():
            copy.commit = commits.get(partition, _NO_COMMIT)
            copy.goal = copy.goal or (copy.commit.offset, now)

    def _restore(self) -> None:
        """A copy that is not sound goes on answering until its successor is there."""
        for task, _ in (finished := self._recovery.finished()):
            assert isinstance(task, ModelTask)
            self._restores.inc()
            copy = self._copies[task.partition]
            with self._assigning:
                if not copy.is_assigned:
                    copy.task, copy.goal = task, None
        if finished:
            self._look()  # a task may be of a lineage that began after the last look
        for partition, copy in self._copies.items():
            if copy.is_assigned or copy.is_sound():
                self._recovery.abandon(partition)
            elif partition not in self._recovery:
                self._recovery.begin(partition)
        # Some snapshots only an owner can mend, and this worker may have to become that owner.
        self.is_warm = self.is_warm or not self._recovery or bool(self._recovery.retry.reason)

    def _replay(self, copy: _Copy, task: ModelTask) -> None:
        if task.offset >= copy.commit.offset or not copy.lock.acquire(blocking=False):
            self._stalls.end(task.partition)
            return
        try:
            if not copy.is_assigned:
                self._tail.replay(task, copy.commit.offset, self._monitor.replayed)
        except ModelFault:
            with self._assigning:
                copy.task = None if copy.task is task else copy.task
        finally:
            copy.lock.release()
        if self._tail.is_throttled():
            self._stalls.end(task.partition)
        elif self._stalls.is_stuck(task.partition, task.offset):
            raise RetriableError(f"{task.partition} has records that do not arrive")

    def _check_logs(self) -> None:
        """Find the copies whose next records are gone, since owners delete what they have saved."""
        cluster, partitions = self._context.cluster, list(self._copies)
        starts, ends = (
            cluster.start_offsets(partitions),
            cluster.end_offsets(partitions, stable=False),
        )
        for partition, copy in self._copies.items():
            with self._assigning:
                task = copy.task
                if not task or copy.is_assigned or task.lineage is None:
                    continue
                if not starts[partition] <= task.offset <= ends[partition]:
                    log.warning("%s no longer has offset %d; restoring it", partition, task.offset)
                    task.lineage = None

    def _tidy(self) -> None:
        self._tidied = time.monotonic()
        for copy in self._copies.values():
            if copy.lock.acquire(blocking=False):
                try:
                    if copy.task and not copy.is_assigned:
                        copy.task.forget_changes()
                finally:
                    copy.lock.release()
