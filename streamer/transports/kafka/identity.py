"""Tells the input from an earlier topic of the same name, whose offsets mean other records.

Brokers from Kafka 2.8 on give each topic an id. For the others, a *landmark* stands in: the place
and checksum of one record that was read, kept in the snapshot topic. If another record lies there,
the topic is a new one, and gets a new id of our own making.
"""

import threading
import zlib
from collections.abc import Callable
from contextlib import closing

import msgspec

from solvers import snapshot
from streamer.errors import UserError, as_user_error
from streamer.events import Message
from streamer.transports.kafka.client import Partition, ProducerRecords, RetriableError, TopicInfo
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.sender import Sender
from streamer.transports.kafka.snapshots import LANDMARK_KEY
from streamer.transports.kafka.topics import TopicNames


class Landmark(msgspec.Struct, frozen=True):
    generation: int
    """How many topics of this name the group read before this one."""
    partition: int
    offset: int
    checksum: int


def made_anew(topic: str) -> UserError:
    return UserError(
        f"the topic {topic} was deleted and made anew; start the job again, and its models go on "
        "with the new topic"
    )


class InputIdentity:
    def __init__(
        self, cluster: Cluster, topics: TopicNames, input: TopicInfo, sender: Callable[[], Sender]
    ) -> None:
        self._cluster, self._topics, self._new_sender = cluster, topics, sender
        self._stored_in = Partition(topics.snapshots, 0)
        self._lock = threading.Lock()
        self._landmark: Landmark | None = None
        self._needs_landmark = not input.has_id
        self._generation = 0
        self.topic = input
        """The input, with the id by which the group knows it."""
        if not input.has_id:
            self._generation = self._look_up()
            if self._generation:
                self.topic = input._replace(id=f"{input.name}#{self._generation}")

    def note(self, partition: Partition, message: Message) -> None:
        """Make a record the landmark if one is needed. Call it before learning the record."""
        if not self._needs_landmark:
            return
        with self._lock:
            if self._look_up() != self._generation:
                raise made_anew(self.topic.name)
            if self._needs_landmark:
                mark = Landmark(self._generation, partition[1], message.origin, _checksum(message))
                packed = snapshot.pack("landmark", msgspec.to_builtins(mark))
                with closing(self._new_sender()) as sender:
                    sender.send([ProducerRecords(self._stored_in[0], [LANDMARK_KEY], [packed], 0)])
                self._landmark, self._needs_landmark = mark, False

    def verify(self) -> None:
        """Raise `UserError` if the input is no longer the topic with which the run began."""
        if self.topic.is_replaced_by(self._cluster.topic(self.topic.name)):
            raise made_anew(self.topic.name)
        with self._lock:
            if self._landmark:
                if (is_there := self._is_there(self._landmark)) is False:
                    raise made_anew(self.topic.name)
                self._needs_landmark = is_there is None

    def _look_up(self) -> int:
        """Return the generation of the topic that has the input's name now."""
        # Brokers delete a group's offsets along with their topic. This is asked first, since
        # another worker that begins to learn meanwhile stores a landmark before it does.
        is_in_doubt = not self._has_offsets() and self._has_learnt()
        stored = self._stored()
        is_there = self._is_there(stored) if stored else None
        if is_there is None and is_in_doubt:
            raise UserError(
                f"cannot tell whether {self.topic.name} is the topic that the group "
                f"{self._topics.group} learnt from: the brokers have no topic ids, and the group's "
                "offsets are gone. If it is, set them with kafka-consumer-groups.sh "
                "--reset-offsets; if not, move the models to a new --group with "
                "`lowrank state export` and `lowrank state import`"
            )
        self._landmark, self._needs_landmark = (stored, False) if is_there else (None, True)
        return stored.generation + (is_there is False) if stored else 0

    def _stored(self) -> Landmark | None:
        with closing(LogReader(self._cluster, self._topics.group)) as reader:
            batches = reader.read(self._stored_in, *reader.bounds(self._stored_in))
            values = [m.value for batch in batches for m in batch if m.key == LANDMARK_KEY]
        with as_user_error(
            f"cannot read the landmark in {self._stored_in}", snapshot.SnapshotError
        ):
            latest = values[-1] if values else None
            return snapshot.unpack_as(Landmark, "landmark", latest) if latest else None

    def _is_there(self, landmark: Landmark) -> bool | None:
        """Return None if retention or compaction has removed what lay at its place."""
        if (topic := self._cluster.topic(self.topic.name)) is None:
            raise RetriableError(f"the topic {self.topic.name} has been deleted")
        if landmark.partition >= topic.size:
            return False
        partition, offset = Partition(topic.name, landmark.partition), landmark.offset
        with closing(LogReader(self._cluster, self._topics.group)) as reader:
            start, end = reader.bounds(partition)
            if not start <= offset < end:
                return None if offset < start else False
            found = [m for batch in reader.read(partition, offset, offset + 1) for m in batch]
        if found:
            return _checksum(found[0]) == landmark.checksum
        # Without compaction, only a transaction's marker or an aborted record can lie there.
        return None if "compact" in self._policy() else False

    def _policy(self) -> str:
        return self._cluster.topic_settings(self.topic.name).get("cleanup.policy", "compact")

    def _has_offsets(self) -> bool:
        offsets = self._cluster.group_offsets(self._topics.group)
        return any(partition.topic == self.topic.name for partition in offsets)

    def _has_learnt(self) -> bool:
        topic = self._cluster.topic(self._topics.events or self._topics.snapshots)
        partitions = topic.partitions if topic else []
        if self._topics.events:
            return any(self._cluster.end_offsets(partitions, stable=False).values())
        with closing(LogReader(self._cluster, self._topics.group)) as reader:
            manifests = (reader.snapshots(partition).manifest for partition in partitions)
            return any(manifest and manifest.log_id for manifest in manifests)


def _checksum(message: Message) -> int:
    return zlib.crc32(repr((message.key, message.value, message.timestamp_ms)).encode())
