"""Asks the cluster, beside the worker, what the worker cannot see from where it reads."""

import logging
import threading
import time
from collections.abc import Mapping

from streamer.errors import UserError
from streamer.transports.kafka.admin import Cluster
from streamer.transports.kafka.client import FINISHED, Partition, Trouble
from streamer.transports.kafka.plan import Plan
from streamer.transports.kafka.topics import Layout

log = logging.getLogger(__name__)

_SILENCE_SECONDS = 6
_PURGE_SECONDS = 30
_FINISH_SECONDS = 15


class Watcher:
    """Tracks the ends of the logs, whether Kafka answers, and the end of an `--until-end` run."""

    def __init__(self, plan: Plan, layout: Layout, cluster: Cluster) -> None:
        self.ends: dict[Partition, int] = {}
        self.reached_end = False
        self.purgeable: dict[Partition, int] = {}
        """Set by the worker: the offsets of the events topic that committed snapshots reflect."""
        self.plan = plan
        self.layout = layout
        self.cluster = cluster
        self._answered = time.monotonic()
        self._purged: dict[Partition, int] = {}
        self._next_purge = time.monotonic() + _PURGE_SECONDS
        self._leave_at = float("inf")
        self._closed = threading.Event()
        self._goal = self._unread(cluster.ends(layout.input.partitions, stable=True))
        self._goal_is_last = plan.topics.events is None
        threading.Thread(target=self._work, daemon=True).start()

    @property
    def hears_kafka(self) -> bool:
        return time.monotonic() < self._answered + _SILENCE_SECONDS

    def may_leave(self) -> bool:
        """Return whether every task has finished, or has had time to: its worker may run on."""
        return time.monotonic() >= self._leave_at

    def close(self) -> None:
        self._closed.set()

    def _work(self) -> None:
        pause = 0.0
        while not self._closed.wait(pause):
            pause = 0.1 if self.plan.until_end else 2.0
            try:
                self._look()
            except (Trouble, UserError) as error:
                log.debug("Kafka did not answer: %s", error)

    def _look(self) -> None:
        partitions = {*self.layout.input.partitions, *self.layout.log.partitions}
        self.ends = self.cluster.ends(list(partitions), stable=True)
        self._answered = time.monotonic()
        if self.plan.until_end:
            self._check_goal()
        if self.plan.topics.events and time.monotonic() > self._next_purge:
            self._purge()

    def _check_goal(self) -> None:
        """The group as a whole must get through the input, and then through what it re-keyed."""
        topic = self.layout.log if self._goal_is_last else self.layout.input
        committed = self.cluster.group_offsets(self.plan.topics.group_of(topic.name))
        if any(p not in committed or committed[p].offset < end for p, end in self._goal.items()):
            return
        ends = self.cluster.ends(self.layout.log.partitions + list(self._goal), stable=False)
        if any(committed[p].offset > ends[p] for p in self._goal):
            return  # the log was cut back, which its task has yet to report
        if not self._goal_is_last:
            self._goal = self._unread({p: ends[p] for p in self.layout.log.partitions})
            self._goal_is_last = True
            return
        own = [each.commit_id for p, each in committed.items() if p.topic == topic.name]
        is_done = not self.plan.recipe.holds_results or all(id.endswith(FINISHED) for id in own)
        self._leave_at = min(self._leave_at, time.monotonic() + (0 if is_done else _FINISH_SECONDS))
        self.reached_end = True

    def _unread(self, ends: Mapping[Partition, int]) -> dict[Partition, int]:
        starts = self.cluster.starts(list(ends))
        return {partition: end for partition, end in ends.items() if end > starts[partition]}

    def _purge(self) -> None:
        self._next_purge = time.monotonic() + _PURGE_SECONDS
        due = {p: at for p, at in dict(self.purgeable).items() if at > self._purged.get(p, 0)}
        try:
            if due:
                self.cluster.delete_before(due)
                self._purged |= due
        except UserError as error:
            self._next_purge = float("inf")
            log.warning("%s will grow without bound: %s", self.plan.topics.events, error)
