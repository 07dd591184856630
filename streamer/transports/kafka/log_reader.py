"""Reads ranges of partitions on behalf of a group, without joining it."""

import time
from collections.abc import Iterator
from itertools import chain

from streamer.events import Message
from streamer.transports.kafka.client import Consumer, Partition, RetriableError
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.snapshots import SnapshotLog

_STALL_SECONDS = 30


class LogReader:
    def __init__(self, cluster: Cluster, group: str) -> None:
        self.cluster = cluster
        self._group = group
        self._consumer: Consumer | None = None

    @property
    def consumer(self) -> Consumer:
        if self._consumer is None:
            self._consumer = self.cluster.connection.consumer(self._group, None, wait_ms=10)
        return self._consumer

    def close(self) -> None:
        """Close the connections; the next read makes new ones."""
        if self._consumer:
            self._consumer.close()
        self._consumer = None

    def bounds(self, partition: Partition) -> tuple[int, int]:
        start = self.cluster.start_offsets([partition])[partition]
        return start, self.cluster.end_offsets([partition], stable=False)[partition]

    def read(self, partition: Partition, start: int, end: int) -> Iterator[list[Message]]:
        """Yield the committed records in [start, end), of which the last may be a marker."""
        if start >= end:
            return
        self.consumer.assign({partition: start})
        position, moved = start, time.monotonic()
        while position < end:
            messages = self.consumer.poll(0.02, 1000).get(partition, [])
            if wanted := [message for message in messages if position <= message.origin < end]:
                yield wanted
            reached = messages[-1].origin + 1 if messages else self.consumer.position(partition)
            if reached is not None and reached > position:
                position, moved = reached, time.monotonic()
            elif self.consumer.is_throttled():
                moved = time.monotonic()
            elif time.monotonic() > moved + _STALL_SECONDS:
                raise RetriableError(f"reading {partition} has stalled at offset {position}")
        self.consumer.pause(partition)

    def everything(self, partition: Partition) -> Iterator[Message]:
        return chain.from_iterable(self.read(partition, *self.bounds(partition)))

    def snapshots(self, partition: Partition) -> SnapshotLog:
        """Read a whole partition of the snapshot topic. Raises `SnapshotError`."""
        stored = SnapshotLog(partition)
        stored.read(self.everything(partition))
        return stored
