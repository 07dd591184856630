"""The demo's topics, for when it is given a broker."""

import logging
import uuid
from typing import Self

from streamer.cli.demo.stream import Stream
from streamer.cli.settings import JobSpec, RunSettings
from streamer.cli.values import build
from streamer.errors import UserError
from streamer.transports.kafka.admin import Cluster
from streamer.transports.kafka.client import Records, Trouble
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.settings import SCHEME, Address, ConnectionSettings, KafkaSettings
from streamer.transports.kafka.topics import ensure

log = logging.getLogger(__name__)


class DemoTopics:
    """Each run has topics of its own, so that it neither resumes nor disturbs another."""

    def __init__(self, broker: str) -> None:
        self._prefix = f"lowrank-demo-{uuid.uuid4().hex[:8]}"
        self._servers = Address.parse(f"{broker.rstrip('/')}/{self._prefix}").servers
        self._settings = build(ConnectionSettings, {})
        connection = Connection(self._servers, self._settings)
        self._cluster = Cluster(connection)
        self._producer = connection.producer(None)
        log.info("using topics named %s-* at %s; they stay afterwards", self._prefix, self._servers)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._cluster:
            self._producer.close()

    def job_for(self, stream: Stream) -> JobSpec:
        topic = self._topic(stream)
        try:
            ensure(self._cluster, topic, 1, {})
        except Trouble as error:
            raise UserError(f"cannot create the topic {topic}: {error}") from error
        input = f"{SCHEME}{self._servers}/{topic}"
        return JobSpec(
            input,
            stream.settings,
            RunSettings(output=f"{input}-results", name=stream.name),
            kafka=KafkaSettings(group=topic, tasks=2),
            connection=self._settings,
        )

    def send(self, stream: Stream, records: list[bytes]) -> None:
        topic = self._topic(stream)
        try:
            self._producer.send([Records(topic, [None] * len(records), records)])
        except Trouble as error:
            raise UserError(f"cannot write to the topic {topic}: {error}") from error

    def _topic(self, stream: Stream) -> str:
        return f"{self._prefix}-{stream.name}"
