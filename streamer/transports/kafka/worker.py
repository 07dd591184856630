"""A job on Kafka, as the command and the web server see it."""

import logging
import math
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from typing import Any

from streamer.errors import UserError
from streamer.events import Message
from streamer.jobs.job import Job, Outcome
from streamer.monitor import Monitor
from streamer.state.folder import StateFolder
from streamer.transports.kafka.admin import Cluster
from streamer.transports.kafka.client import Partition, Trouble
from streamer.transports.kafka.plan import Plan
from streamer.transports.kafka.session import Session
from streamer.transports.kafka.tasks import ModelTask
from streamer.transports.kafka.topics import Layout, prepare, task_of
from streamer.transports.kafka.transfer import attach_folder
from streamer.transports.kafka.watcher import Watcher
from streamer.transports.local.outputs import Sink
from streamer.transports.runner import Elsewhere, NotAccepted, Unavailable

log = logging.getLogger(__name__)

_CLIENT_ID = "lowrank@"  # followed by the worker's URL, which is how workers find each other
_OWNERS_SECONDS = 1.0


class Worker:
    """A `Runner` on Kafka. `sink` takes results that do not go to a topic of the same cluster."""

    def __init__(
        self,
        plan: Plan,
        cluster: Cluster,
        monitor: Monitor,
        sink: Sink | None,
        state: StateFolder | None,
    ) -> None:
        self.kind = plan.recipe.kind
        self.monitor = monitor
        self._plan = plan
        self._cluster = cluster
        self._sink = sink
        self._state = state
        self._url = plan.settings.advertise or ""
        self._stopping = threading.Event()
        self._waiting_for = "starting"
        self._sessions: list[Session] = []
        """The one that holds the models, then the one that re-keys."""
        self._owners: tuple[float, dict[str, list[Partition]]] = (-math.inf, {})

    def advertise(self, url: str) -> None:
        """Tell other workers where this one serves, unless `--advertise` has."""
        for wildcard in ("0.0.0.0", "[::]"):
            url = url.replace(f"//{wildcard}:", f"//{socket.gethostname()}:")
        self._url = self._url or url

    def run(self) -> None:
        with ExitStack() as resources:
            if self._sink:
                resources.callback(self._sink.close)
            if watcher := self._connect():
                resources.callback(watcher.close)
                self._work(watcher)

    def _connect(self) -> Watcher | None:
        """Wait until the topics are there, or for a stop."""
        while not self._stopping.is_set():
            try:
                if layout := self._prepare():
                    return Watcher(self._plan, layout, self._cluster)
            except Trouble as error:
                self._wait(f"waiting for Kafka: {error}")
        return None

    def _work(self, watcher: Watcher) -> None:
        client_id, log_topic = _CLIENT_ID + self._url.rstrip("/"), watcher.layout.log.name
        models = Session(log_topic, watcher, self.monitor, client_id, self._sink, self._state)
        self._sessions = [models]
        if self._plan.topics.events:
            self._sessions.append(
                Session(self._plan.topics.input, watcher, self.monitor, client_id)
            )
        tasks = self.monitor.metrics.tasks.labels(self.monitor.name)
        tasks.set_function(lambda: len(models.model_tasks()))
        self.monitor.measure_lag = lambda: sum(session.lag() for session in self._sessions)
        with ThreadPoolExecutor(len(self._sessions)) as threads:
            list(threads.map(self._run_session, self._sessions))

    def _run_session(self, session: Session) -> None:
        try:
            with closing(session):
                session.run(self._stopping)
        except BaseException:
            self.stop()
            raise

    def _prepare(self) -> Layout | None:
        topics = self._plan.topics
        source = self._cluster.topic(topics.input)
        if source is None:
            if self._plan.until_end:
                raise UserError(
                    f"Kafka at {self._cluster.connection.servers} has no topic {topics.input}"
                )
            self._wait(f"waiting for the topic {topics.input}, which does not exist yet")
            return None
        layout = prepare(self._cluster, topics, source, self._plan.settings.tasks)
        if self._state:
            attach_folder(self._state, self._plan, self._cluster)
        log.info(
            "group %s: %s, %s; rejected records go to %s",
            topics.group,
            "at least once" if self._plan.settings.at_least_once or self._sink else "exactly once",
            self._cluster.connection.library,
            topics.rejected,
        )
        return layout

    def _wait(self, reason: str) -> None:
        if reason != self._waiting_for:
            log.warning("%s", reason)
        self._waiting_for = reason
        self._stopping.wait(0.5)

    def stop(self) -> None:
        self._stopping.set()

    def unready(self) -> str | None:
        if self._stopping.is_set():
            return "stopping"
        if not self._sessions:
            return self._waiting_for
        return next(filter(None, (session.unready() for session in self._sessions)), None)

    def reading(self, key: str) -> AbstractContextManager[Job[Any]]:
        if not self._sessions:
            raise Unavailable(self._waiting_for)
        tasks, log_topic = self._model_tasks(), self._sessions[0].layout.log
        partition = Partition(log_topic.name, task_of(key, log_topic.size))
        # With --direct, the user's producer chose the partition, perhaps by another hash.
        own = [task for task in tasks if task.holds(key)]
        own = own or [task for task in tasks if task.partition == partition]
        if own:
            return _held(own[0])
        url = self._owner(partition)
        if url is None or url == self._url.rstrip("/"):
            raise Unavailable("the key's task is being moved or restored; try again shortly")
        if not url:
            raise Unavailable("the worker that holds the key was started without --listen")
        raise Elsewhere(url)

    def _owner(self, partition: Partition) -> str | None:
        asked, owners = self._owners
        if time.monotonic() > asked + _OWNERS_SECONDS:
            try:
                owners = self._cluster.owners(self._sessions[0].group)
            except (Trouble, UserError) as error:
                raise Unavailable(f"cannot ask Kafka who holds the key: {error}") from error
            self._owners = time.monotonic(), owners
        for client_id, partitions in owners.items():
            if partition in partitions:
                return (
                    client_id.removeprefix(_CLIENT_ID) if client_id.startswith(_CLIENT_ID) else ""
                )
        return None

    def each_job(self) -> Iterator[AbstractContextManager[Job[Any]]]:
        return map(_held, self._model_tasks())

    def _model_tasks(self) -> list[ModelTask]:
        return self._sessions[0].model_tasks() if self._sessions else []

    def submit(self, messages: Sequence[Message]) -> Outcome:
        raise NotAccepted(
            f"this job reads Kafka; send events to the topic {self._plan.topics.input}"
        )

    def summary(self) -> list[str]:
        busy = [task.job for task in self._model_tasks() if task.job.model_count()]
        lines = [line for job in busy[:3] for line in job.summary()]
        return [*lines, f"and the models of {len(busy) - 3} more tasks"] if len(busy) > 3 else lines


@contextmanager
def _held(task: ModelTask) -> Iterator[Job[Any]]:
    with task.lock:
        yield task.job
