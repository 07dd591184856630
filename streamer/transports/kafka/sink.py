"""Results sent to a topic."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from operator import methodcaller

from streamer.errors import UserError
from streamer.formats.output.encoders import Encoder
from streamer.results import Results
from streamer.state.folder import Mark
from streamer.transports.kafka.admin import Cluster
from streamer.transports.kafka.client import Producer, Records, Trouble
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.settings import Address, ConnectionSettings
from streamer.transports.kafka.topics import ensure

log = logging.getLogger(__name__)

_RECORDS_PER_SEND = 10_000
_PATIENCE_SECONDS = 120


def result_records(topic: str, results: Results, encoder: Encoder) -> Records:
    keys = list(map(str.encode, map(methodcaller("message_key"), results)))
    return Records(topic, keys, encoder.messages(results))


class TopicSink:
    """A `Sink` that cannot take results back, so a resumed run may repeat the last of them."""

    def __init__(self, address: Address, settings: ConnectionSettings, encoder: Encoder) -> None:
        self._topic = address.topic
        self._encoder = encoder
        self._connection = Connection(address.servers, settings)
        self._producer: Producer | None = None
        with Cluster(self._connection) as cluster, self._explained():
            ensure(cluster, address.topic, None, {})

    def resume(self, marks: Mapping[str, Mark], keep: bool) -> bool:
        return False

    def write(self, results: Results) -> None:
        for start in range(0, len(results), _RECORDS_PER_SEND):
            part = results[start : start + _RECORDS_PER_SEND]
            with self._explained():
                self._send(result_records(self._topic, part, self._encoder))

    def _send(self, records: Records) -> None:
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                self._producer = self._producer or self._connection.producer(None)
                return self._producer.send([records])
            except Trouble as error:
                self.close()
                if time.monotonic() > give_up:
                    raise
                log.warning("writing to the topic %s will be tried again: %s", self._topic, error)
                time.sleep(1)

    def sync(self) -> dict[str, Mark]:
        return {}

    def close(self) -> None:
        if self._producer:
            self._producer.close()
        self._producer = None

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Trouble as error:
            raise UserError(f"cannot write to the topic {self._topic}: {error}") from error
