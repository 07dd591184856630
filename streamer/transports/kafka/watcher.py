"""Polls the cluster for what a consumer cannot see: end offsets and the group's progress."""

import threading
import time
from collections.abc import Mapping

from streamer.errors import UserError
from streamer.monitor import Monitor
from streamer.transports.kafka.client import FINISHED, Partition, RetriableError
from streamer.transports.kafka.context import WorkerContext
from streamer.transports.kafka.refusals import TopicDenied

_SILENCE_SECONDS = 6
_PURGE_SECONDS = 30
_CHECK_SECONDS = 10
_FINISH_SECONDS = 15


class ClusterWatcher:
    """Runs on its own thread, which also checks the topics and deletes what snapshots hold."""

    def __init__(self, context: WorkerContext, monitor: Monitor) -> None:
        self.failure: UserError | None = None
        """What must end the run."""
        self._monitor = monitor
        self._cause = ""
        self._next_check = time.monotonic() + _CHECK_SECONDS
        self.end_offsets: dict[Partition, int] = {}
        self.reached_end = False
        self.purgeable: dict[Partition, int] = {}
        """Set by the worker: the offsets of the events topic that committed snapshots reflect."""
        self.context = context
        self._cluster = context.cluster
        self._answered = time.monotonic()
        self._ripe: dict[Partition, int] = {}
        self._purged: dict[Partition, int] = {}
        self._next_purge = time.monotonic() + _PURGE_SECONDS
        self._leave_at = float("inf")
        self._closed = threading.Event()
        ends = self._cluster.end_offsets(context.input_topic.partitions, stable=True)
        self._goal = self._unread(ends)
        self._goal_is_last = context.topics.events is None
        threading.Thread(target=self._work, daemon=True).start()

    @property
    def is_reachable(self) -> bool:
        return time.monotonic() < self._answered + _SILENCE_SECONDS

    def unready(self) -> str | None:
        if missing := self.context.checks.missing:
            return f"the topic {missing} has been deleted; create it, or start the job again"
        if not self.is_reachable:
            return f"Kafka at {self._cluster.servers} does not answer{self._cause}"
        return None

    def may_leave(self) -> bool:
        """Return whether all tasks have finished. Another worker's may never, so this times out."""
        return time.monotonic() >= self._leave_at

    def close(self) -> None:
        self._closed.set()

    def _work(self) -> None:
        pause = 0.0
        while not self._closed.wait(pause):
            pause = 0.1 if self.context.spec.run.until_end else 2.0
            try:
                self._poll()
            except RetriableError as error:
                self._cause = f": {error}"
                self._monitor.retries.inc()
                pause = 2.0
            except UserError as error:
                self.failure = (
                    self._cluster.narrowed(error) if isinstance(error, TopicDenied) else error
                )
                return

    def _poll(self) -> None:
        if time.monotonic() > self._next_check:
            self._next_check = time.monotonic() + _CHECK_SECONDS
            self.context.checks.again()
            self.context.identity.verify()
        partitions = {*self.context.input_topic.partitions, *self.context.task_topic.partitions}
        self.end_offsets = self._cluster.end_offsets(list(partitions), stable=True)
        self._answered, self._cause = time.monotonic(), ""
        if self.context.spec.run.until_end:
            self._check_goal()
        if self.context.topics.events and time.monotonic() > self._next_purge:
            self._purge()

    def _check_goal(self) -> None:
        """The group as a whole must get through the input, and then through what it re-keyed."""
        topic = self.context.task_topic if self._goal_is_last else self.context.input_topic
        committed = self.context.commits(self.context.topics.group_of(topic.name))
        if any(p not in committed or committed[p].offset < end for p, end in self._goal.items()):
            return
        tasks = self.context.task_topic.partitions
        ends = self._cluster.end_offsets([*tasks, *self._goal], stable=False)
        if any(committed[p].offset > ends[p] for p in self._goal):
            return  # the log was cut back, which its task has yet to report
        if not self._goal_is_last:
            self._goal = self._unread({p: ends[p] for p in tasks})
            self._goal_is_last = True
            return
        own = [each.commit_id for p, each in committed.items() if p.topic == topic.name]
        holds_results = self.context.spec.recipe.holds_results
        is_done = not holds_results or all(id.endswith(FINISHED) for id in own)
        self._leave_at = min(self._leave_at, time.monotonic() + (0 if is_done else _FINISH_SECONDS))
        self.reached_end = True

    def _unread(self, ends: Mapping[Partition, int]) -> dict[Partition, int]:
        starts = self._cluster.start_offsets(list(ends))
        return {partition: end for partition, end in ends.items() if end > starts[partition]}

    def _purge(self) -> None:
        self._next_purge = time.monotonic() + _PURGE_SECONDS
        # A round late, so that a replica which is a moment behind still finds its next records.
        due = {p: at for p, at in self._ripe.items() if at > self._purged.get(p, 0)}
        self._ripe = dict(self.purgeable)
        try:
            if due:
                self._cluster.delete_before(due)
                self._purged |= due
        except UserError as error:
            self.context.checks.warn(
                f"{self.context.topics.events} will grow without bound: {error}"
            )
