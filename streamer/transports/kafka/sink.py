"""Results sent to a topic."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from operator import methodcaller

from streamer.errors import UserError
from streamer.formats.encoders import Encoder
from streamer.results import Results
from streamer.state.folder import Mark
from streamer.transports.kafka.admin import Cluster
from streamer.transports.kafka.client import Records, Trouble
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.settings import Address, ConnectionSettings
from streamer.transports.kafka.topics import ensure

_RECORDS_PER_SEND = 10_000


def result_records(topic: str, results: Results, encoder: Encoder) -> Records:
    keys = list(map(str.encode, map(methodcaller("message_key"), results)))
    return Records(topic, keys, encoder.messages(results))


class TopicSink:
    """A `Sink` that cannot take results back, so a resumed run may repeat the last of them."""

    def __init__(self, address: Address, settings: ConnectionSettings, encoder: Encoder) -> None:
        self._topic = address.topic
        self._encoder = encoder
        connection = Connection(address.servers, settings)
        with Cluster(connection) as cluster, self._explained():
            ensure(cluster, address.topic, None, {})
            self._producer = connection.producer(None)

    def resume(self, marks: Mapping[str, Mark]) -> bool:
        return False

    def write(self, results: Results) -> None:
        with self._explained():
            for start in range(0, len(results), _RECORDS_PER_SEND):
                part = results[start : start + _RECORDS_PER_SEND]
                self._producer.send([result_records(self._topic, part, self._encoder)])

    def sync(self) -> dict[str, Mark]:
        return {}

    def close(self) -> None:
        self._producer.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Trouble as error:
            raise UserError(f"cannot write to the topic {self._topic}: {error}") from error
