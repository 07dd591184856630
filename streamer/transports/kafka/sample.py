"""The oldest records of a topic, read without joining a group, committing or creating anything."""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any

from streamer.errors import Unavailable, UserError, as_user_error
from streamer.events import Decoded
from streamer.formats.decoder import MessageDecoder
from streamer.transports.base import SAMPLED_RECORDS, EventSource, JobContext
from streamer.transports.kafka.client import Partition, RetriableError
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.settings import ConnectionSettings, KafkaSettings, TopicAddress
from streamer.transports.kafka.topics import TopicNames

_MOST_PARTITIONS = 20  # each costs a seek


class TopicSample(EventSource[Any]):
    """Partitions share the sample. Their offsets overlap, so origins count the records instead."""

    is_finite = True

    def __init__(self, address: TopicAddress, job: JobContext) -> None:
        spec = job.spec
        self.name, self._topic = f"the topic {address.topic}", address.topic
        cluster = Cluster(address.servers, spec.settings(ConnectionSettings))
        self._cluster = job.resources.enter_context(closing(cluster))
        formats = cluster.connection.with_registry(spec.formats)
        self._decoder = MessageDecoder(spec.recipe.events, formats)
        # A client needs a group's name all the same, and the user has rights to the job's.
        output = spec.run.output
        results = TopicAddress.parse(output).topic if output.startswith("kafka://") else None
        settings = spec.settings(KafkaSettings)
        names = TopicNames.of(spec.recipe.kind, address.topic, results, settings)
        self._reader = job.resources.enter_context(closing(LogReader(cluster, names.group)))
        self._places: list[tuple[Partition, int]] = []
        self._size = 0

    def __iter__(self) -> Iterator[Decoded[Any]]:
        with (
            as_user_error(f"Kafka at {self._cluster.servers} failed", RetriableError),
            as_user_error(f"cannot read {self.name}", Unavailable),
        ):
            ranges = self._ranges()
            for done, (partition, offsets) in enumerate(ranges):
                first = len(self._places)
                share = (SAMPLED_RECORDS - first) // (len(ranges) - done)
                batches = self._reader.read(partition, offsets.start, offsets.stop)
                messages = list(islice(chain.from_iterable(batches), share))
                self._places += [(partition, message.origin) for message in messages]
                yield self._decoder.decode(
                    [message._replace(origin=at) for at, message in enumerate(messages, first)]
                )

    def _ranges(self) -> list[tuple[Partition, range]]:
        """Return the committed offsets of the partitions to read, the shortest first."""
        cluster = self._cluster
        if (topic := cluster.topic(self._topic)) is None:
            raise UserError(f"Kafka at {cluster.servers} has no topic {self._topic}")
        self._size = topic.size
        starts = cluster.start_offsets(topic.partitions)
        ends = cluster.end_offsets(topic.partitions, stable=True)
        ranges = [(p, range(starts[p], ends[p])) for p in topic.partitions if starts[p] < ends[p]]
        return sorted(ranges, key=lambda each: len(each[1]))[-_MOST_PARTITIONS:]

    def place(self, origin: int) -> str:
        partition, offset = self._places[origin]
        return f"offset {offset} of {partition}"

    def notes(self) -> list[str]:
        if not self._places:
            return []
        read = len({partition for partition, _ in self._places})
        extent = f"read the oldest {len(self._places):,} in {read} of {self._size} partitions"
        return [extent, *self._decoder.notes()]
