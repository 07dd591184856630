"""`kafka://` addresses."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from streamer.errors import UserError, as_user_error
from streamer.state.export import Export
from streamer.transports.base import EventSource, JobContext, Runner, Sink, Transport
from streamer.transports.kafka import settings, transfer
from streamer.transports.kafka.client import RetriableError
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.sample import TopicSample
from streamer.transports.kafka.settings import ConnectionSettings, KafkaSettings, TopicAddress
from streamer.transports.kafka.sink import TopicSink
from streamer.transports.kafka.topics import TopicNames
from streamer.transports.kafka.worker import Worker
from streamer.transports.spec import JobSpec


class Kafka(Transport):
    def check(self, spec: JobSpec, role: str) -> None:
        places, rejected = (spec.input or "", spec.run.output), spec.run.rejected
        addresses = [TopicAddress.parse(each) for each in places if each.startswith("kafka://")]
        if len(set(addresses)) < len(addresses):
            raise UserError("the job would read its own results; name another output topic")
        is_taken = any(rejected == address.topic for address in addresses)
        if role == "input" and rejected and (is_taken or not settings.TOPIC.fullmatch(rejected)):
            raise UserError("with Kafka input, --rejected is the bare name of a topic of its own")

    def open_runner(self, job: JobContext) -> Runner:
        return Worker(TopicAddress.parse(self.address), job)

    def open_sample(self, job: JobContext) -> EventSource[Any]:
        return TopicSample(TopicAddress.parse(self.address), job)

    def open_sink(self, spec: JobSpec, append: bool) -> Sink:
        return TopicSink(TopicAddress.parse(self.address), spec)

    def load_models(self) -> Export:
        with self._connected() as cluster:
            return transfer.export_group(cluster, self.settings(KafkaSettings).group)

    def store_models(self, export: Export) -> None:
        input, chosen = TopicAddress.parse(self.address).topic, self.settings(KafkaSettings)
        with self._connected() as cluster:
            topics = TopicNames.of(export.recipe.kind, input, None, chosen)
            transfer.import_to_group(cluster, topics, chosen.tasks, export)

    @contextmanager
    def _connected(self) -> Iterator[Cluster]:
        servers = TopicAddress.parse(self.address).servers
        if self.settings(KafkaSettings).group is None:
            raise UserError("say which group's models you mean with --group")
        cluster = Cluster(servers, self.settings(ConnectionSettings))
        with closing(cluster), as_user_error(f"Kafka at {servers} failed", RetriableError):
            yield cluster
