"""Results sent to a topic."""

import logging
import time
from contextlib import closing
from operator import methodcaller

from streamer.errors import UserError, as_user_error
from streamer.formats.base import Format
from streamer.formats.output.encoders import encoder_for
from streamer.results import Results
from streamer.transports.base import Sink
from streamer.transports.kafka.client import Producer, ProducerRecords, RetriableError
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.settings import ConnectionSettings, TopicAddress
from streamer.transports.spec import JobSpec

log = logging.getLogger(__name__)

_RECORDS_PER_SEND = 10_000
_RETRY_SECONDS = 120


def result_records(topic: str, results: Results, encoder: Format) -> ProducerRecords:
    keys = list(map(str.encode, map(methodcaller("message_key"), results)))
    return ProducerRecords(topic, keys, encoder.messages(results))


class TopicSink(Sink):
    """A topic cannot be cut back, so a resumed run may repeat its last results."""

    def __init__(self, address: TopicAddress, spec: JobSpec) -> None:
        self._topic = address.topic
        self._encoder = encoder_for("", spec.recipe.events, spec.formats)
        self._producer: Producer | None = None
        self._failure = f"cannot write to the topic {address.topic}"
        cluster = Cluster(address.servers, spec.settings(ConnectionSettings))
        self._connection = cluster.connection
        with closing(cluster), as_user_error(self._failure, RetriableError):
            cluster.ensure_topic(address.topic, None, {})

    def write(self, results: Results) -> None:
        for start in range(0, len(results), _RECORDS_PER_SEND):
            part = results[start : start + _RECORDS_PER_SEND]
            self._send(result_records(self._topic, part, self._encoder))

    def _send(self, records: ProducerRecords) -> None:
        give_up = time.monotonic() + _RETRY_SECONDS
        while True:
            try:
                self._producer = self._producer or self._connection.producer(None)
                return self._producer.send([records])
            except RetriableError as error:
                self.close()
                if time.monotonic() > give_up:
                    raise UserError(f"{self._failure}: {error}") from error
                log.warning("writing to the topic %s will be tried again: %s", self._topic, error)
                time.sleep(1)

    def close(self) -> None:
        if self._producer:
            self._producer.close()
        self._producer = None
