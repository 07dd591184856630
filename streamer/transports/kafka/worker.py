"""A job on Kafka, as the command and the web server see it."""

import logging
import math
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial
from typing import Any

from streamer.errors import Unavailable, UserError
from streamer.jobs.job import Job
from streamer.transports.base import JobContext, OwnedElsewhere, Runner, Sink
from streamer.transports.kafka.client import Partition, RetriableError
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.context import WorkerContext
from streamer.transports.kafka.replica import Replica
from streamer.transports.kafka.settings import ConnectionSettings, KafkaSettings, TopicAddress
from streamer.transports.kafka.stage import Stage
from streamer.transports.kafka.tasks import ModelTask
from streamer.transports.kafka.topics import TopicNames, task_of
from streamer.transports.kafka.transfer import attach_folder
from streamer.transports.kafka.watcher import ClusterWatcher
from streamer.transports.retry import Retry

log = logging.getLogger(__name__)

_CLIENT_ID = "lowrank@"  # followed by the worker's URL, which is how workers find each other
_OWNERS_SECONDS = 1.0


class Worker(Runner):
    """Shares a job with the other members of its consumer group."""

    def __init__(self, input: TopicAddress, job: JobContext) -> None:
        super().__init__(job)
        self._spec = spec = job.spec
        self._settings = spec.settings(KafkaSettings)
        self._cluster = Cluster(input.servers, spec.settings(ConnectionSettings))
        job.resources.callback(self._cluster.close)
        output, rejected = self._output_topic(), spec.run.rejected or ""
        self._topics = TopicNames.of(self.kind, input.topic, output, self._settings, rejected)
        self._sink = None if output else job.open_sink(True)
        self._state = job.open_state()
        if self._sink:
            self._sink.serve(self.monitor, self._stopping)
        self._waiting_for = "starting"
        self._retry = Retry(self.monitor)
        self._stages: list[Stage] = []
        """The one that holds the models, then the one that re-keys."""
        self._replica: Replica | None = None
        self._owners: tuple[float, dict[str, list[Partition]]] = (-math.inf, {})

    def _output_topic(self) -> str | None:
        """Return the output if it is a topic of the input's cluster, as a transaction needs."""
        if not self._spec.run.output.startswith("kafka://"):
            return None
        output = TopicAddress.parse(self._spec.run.output)
        if self._cluster.is_at(output.servers):
            return output.topic
        if not self._settings.at_least_once:
            raise UserError(
                f"{self._cluster.servers} and {output.servers} are different clusters, "
                "which no transaction spans; add --at-least-once to accept that"
            )
        return None

    def _advertised_url(self) -> str:
        """Return where other workers send the queries for this one's keys."""
        url = self.url
        for wildcard in ("0.0.0.0", "[::]"):
            url = url.replace(f"//{wildcard}:", f"//{socket.gethostname()}:")
        return (self._settings.advertise or url).rstrip("/")

    def run(self) -> None:
        with closing(self._sink or Sink()):
            watcher = None
            while watcher is None and not self._stopping.is_set():
                try:
                    watcher = self._prepare()
                except RetriableError as error:
                    self._waiting_for = f"waiting for Kafka: {error}"
                    self._retry.failed(self._waiting_for)
                    self._stopping.wait(self._retry.seconds_left())
            if watcher:
                with closing(watcher), self._following(watcher):
                    self._work(watcher)

    def _following(self, watcher: ClusterWatcher) -> AbstractContextManager[object]:
        if not self._settings.replica:
            return nullcontext()
        self._replica = replica = Replica(watcher, self.monitor)
        metrics, name = self.monitor.metrics, self.monitor.name
        metrics.replica_tasks.labels(name).set_function(replica.followed)
        metrics.replica_lag.labels(name).set_function(replica.lag)
        metrics.replica_lag_seconds.labels(name).set_function(replica.lag_seconds)
        return closing(replica)

    def _work(self, watcher: ClusterWatcher) -> None:
        client_id = _CLIENT_ID + self._advertised_url()
        new_stage = partial(Stage, watcher, self.monitor, self._stopping, client_id)
        models = new_stage(watcher.context.task_topic.name, self._sink, self._state, self._replica)
        self._stages = [models, new_stage(self._topics.input)] if self._topics.events else [models]
        tasks = self.monitor.metrics.tasks.labels(self.monitor.name)
        tasks.set_function(lambda: len(models.model_tasks()))
        self.monitor.measure_lag = lambda: sum(stage.lag() for stage in self._stages)
        with ThreadPoolExecutor(len(self._stages)) as threads:
            list(threads.map(self._run_stage, self._stages))

    def _run_stage(self, stage: Stage) -> None:
        try:
            with closing(stage):
                stage.run()
        except BaseException:
            self.stop()
            raise

    def _prepare(self) -> ClusterWatcher | None:
        """Check and create the topics. Return None if the input does not exist yet."""
        spec, cluster, topics = self._spec, self._cluster, self._topics
        input = cluster.topic(topics.input)
        if input is None:
            if spec.run.until_end:
                raise UserError(f"Kafka at {cluster.servers} has no topic {topics.input}")
            self._wait(f"waiting for the topic {topics.input}, which does not exist yet")
            return None
        context = WorkerContext(spec, cluster, topics, input)
        if self._state:
            attach_folder(self._state, context)
        log.info(
            "group %s: %s, %s; rejected records go to %s",
            topics.group,
            "at least once" if self._settings.at_least_once or self._sink else "exactly once",
            cluster.connection.library,
            topics.rejected,
        )
        return ClusterWatcher(context, self.monitor)

    def _wait(self, reason: str) -> None:
        if reason != self._waiting_for:
            log.warning("%s", reason)
        self._waiting_for = reason
        self._stopping.wait(0.5)

    def unready(self) -> str | None:
        if self._stopping.is_set():
            return "stopping"
        if not self._stages:
            return self._waiting_for
        if self._replica:  # it answers through a rebalance, when it is needed most
            outages = (stage.outage() for stage in self._stages)
            return next(filter(None, outages), None) or self._replica.unready()
        return next(filter(None, (stage.unready() for stage in self._stages)), None)

    def locked_job(self, key: str) -> AbstractContextManager[Job[Any]]:
        if not self._stages:
            raise Unavailable(self._waiting_for)
        tasks, topic = self._model_tasks(), self._stages[0].context.task_topic
        partition = Partition(topic.name, task_of(key, topic.size))
        # With --direct, the user's producer chose the partition, perhaps by another hash.
        own = [] if self._topics.events else [task for task in tasks if task.job.holds(key)]
        own = own or [task for task in tasks if task.partition == partition]
        if own:
            return own[0].models.reading()
        url = None if self._replica else self._owner(partition)
        if url is None or url == self._advertised_url():
            raise Unavailable("the key's task is being moved or restored; try again shortly")
        if not url:
            raise Unavailable("the worker that holds the key was started without --listen")
        raise OwnedElsewhere(url)

    def _owner(self, partition: Partition) -> str | None:
        asked, owners = self._owners
        if time.monotonic() > asked + _OWNERS_SECONDS:
            try:
                owners = self._cluster.assignments(self._stages[0].group)
            except (RetriableError, UserError) as error:
                raise Unavailable(f"cannot ask Kafka who holds the key: {error}") from error
            self._owners = time.monotonic(), owners
        for client_id, partitions in owners.items():
            if partition in partitions:
                return client_id.partition(_CLIENT_ID)[2]
        return None

    def locked_jobs(self) -> Iterator[AbstractContextManager[Job[Any]]]:
        return (task.models.reading() for task in self._model_tasks())

    def _model_tasks(self) -> list[ModelTask]:
        if self._replica:
            return self._replica.tasks()
        return self._stages[0].model_tasks() if self._stages else []

    def summary(self) -> list[str]:
        busy = [task.job for task in self._model_tasks() if task.job.model_count()]
        lines = self._stages[0].context.input_notes() if self._stages else []
        lines += [line for job in busy[:3] for line in job.summary()]
        return [*lines, f"and the models of {len(busy) - 3} more tasks"] if len(busy) > 3 else lines
