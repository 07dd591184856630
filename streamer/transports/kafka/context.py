"""What all parts of a worker share, once its topics exist."""

import logging
import uuid
import zlib
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from streamer.formats.decoder import MessageDecoder
from streamer.transports.kafka.client import CommittedOffset, Partition, TopicInfo, Transactions
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.identity import InputIdentity
from streamer.transports.kafka.limits import Pace, TopicLimits
from streamer.transports.kafka.sender import Sender
from streamer.transports.kafka.settings import KafkaSettings
from streamer.transports.kafka.topic_checks import TopicChecks
from streamer.transports.kafka.topics import TopicNames, prepare_topics
from streamer.transports.spec import JobSpec

log = logging.getLogger(__name__)


class WorkerContext:
    def __init__(
        self, spec: JobSpec, cluster: Cluster, topics: TopicNames, input: TopicInfo
    ) -> None:
        """Create the topics that are missing, and check those that are not."""
        self.spec, self.cluster, self.topics = spec, cluster, topics
        self.settings = spec.settings(KafkaSettings)
        self.limits = TopicLimits(cluster)
        self.room = self.limits.room
        self.pace = Pace.of(cluster)
        events = prepare_topics(cluster, topics, input, self.settings.tasks)
        self.checks = TopicChecks(cluster, topics, self.limits)
        self.checks.at_start()
        self.identity = InputIdentity(cluster, topics, input, self.new_sender)
        self.input_topic = self.identity.topic
        self.task_topic = events if topics.events else self.input_topic
        """The topic whose partitions are the tasks: the events or, with `--direct`, the input."""
        self.guarded: set[Partition] = set()
        """The tasks in which a model has raised."""
        self._cluster_id = cluster.cluster_id()
        self._decoders: dict[Partition, MessageDecoder[Any]] = {}
        self._warn_once = cache(partial(log.warning, "the topic %s: %s", input.name))

    def new_decoder(self, partition: Partition) -> MessageDecoder[Any]:
        formats = self.cluster.connection.with_registry(self.spec.formats)
        decoder = MessageDecoder(self.spec.recipe.events, formats, self._warn_once)
        self._decoders[partition] = decoder
        return decoder

    def input_notes(self) -> list[str]:
        """Say which fields of the input are used."""
        notes = [decoder.notes() for decoder in list(self._decoders.values())]
        return next(filter(None, notes), [])

    def new_sender(self, gives_up: Callable[[], bool] = lambda: False) -> Sender:
        # Fencing is by group generation (KIP-447), so the id need not be tied to any partition.
        transactions = Transactions(self.topics.group, uuid.uuid4().hex[:12])
        wanted = None if self.settings.at_least_once else transactions
        return Sender(self.cluster, self.limits, self.pace, wanted, gives_up)

    def stamp(self, topic: str) -> str:
        """Return what marks a commit as one for this very topic, and not another of its name."""
        known = self.input_topic if topic == self.input_topic.name else self.task_topic
        # Ids compare only within a cluster, and only if both or neither come from its brokers.
        scope, id = f"{self._cluster_id} {known.has_id}", known.id
        return f"@{zlib.crc32(scope.encode()):08x}:{zlib.crc32(id.encode()):08x}"

    def commits(self, group: str) -> dict[Partition, CommittedOffset]:
        """Return a group's offsets for today's topics. An open transaction is not waited for."""
        found = self.cluster.group_offsets(group)
        return {p: each for p, each in found.items() if not self.is_stale(p, each)}

    def is_stale(self, partition: Partition, committed: CommittedOffset) -> bool:
        """Return whether an offset was committed for an earlier topic of the same name."""
        stamp = self.stamp(partition.topic)
        return stamp.partition(":")[0] in committed.commit_id and stamp not in committed.commit_id
