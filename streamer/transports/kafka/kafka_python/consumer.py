"""The consumer, with repairs to the library's fetching and rebalancing."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import kafka
from kafka import errors
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.structs import OffsetAndMetadata, TopicPartition

from streamer.errors import UserError
from streamer.events import Message
from streamer.transports.kafka.client import (
    CommittedOffset,
    Consumer,
    Offsets,
    Partition,
    RetriableError,
    within,
)
from streamer.transports.kafka.kafka_python.config import CALL_MS, connect, forbid_creating_topics
from streamer.transports.kafka.kafka_python.failures import library_log, translated
from streamer.transports.kafka.refusals import Call

_POLL_RECORDS = 1000  # parsing them takes some 10 ms


class _Assignor(CooperativeStickyAssignor):  # type: ignore[misc]
    """Remembers the generation and the partitions of the last assignment as one value."""

    latest: tuple[int, frozenset[Any]] = (-1, frozenset())

    def on_assignment(self, assignment: Any, generation: int) -> None:
        super().on_assignment(assignment, generation)
        self.latest = (generation, frozenset(assignment.partitions()))


def _fetch_only_when_drained(consumer: Any) -> None:
    """Keep a fetch for idle partitions alone from holding up the next one for the busy ones.

    The library leaves out of a fetch every partition of which it still holds records.
    """
    fetcher = consumer._fetcher
    fetchable = fetcher._fetchable_partitions
    fetcher._fetchable_partitions = lambda: (
        [] if fetcher._completed_fetches or fetcher._next_partition_records else fetchable()
    )


def _keep_finished_joins(consumer: Any, assignor: _Assignor) -> None:
    """Use an assignment that arrived between two polls.

    The library drops it and joins again, which can make the whole group rebalance without end.
    """
    coordinator = consumer._coordinator
    join, assignment = coordinator._do_join_and_sync_async, b""
    generation: Any = None

    async def join_unless_done() -> bytes:
        nonlocal generation, assignment
        current = coordinator._generation
        if current is not generation or current.generation_id == assignor.latest[0]:
            assignment = await join()
            generation = coordinator._generation
        return assignment

    coordinator._do_join_and_sync_async = join_unless_done


class KafkaPythonConsumer(Consumer, kafka.ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, config: Mapping[str, str], fetch_wait_ms: int) -> None:
        self._call = Call(config["bootstrap.servers"], "Read", group=config["group.id"])
        self._assignor = _Assignor()
        self._changes = deque()
        self._owned: set[Any] = set()
        self._consumer = connect(
            kafka.KafkaConsumer,
            config,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            partition_assignment_strategy=[self._assignor],
            fetch_max_wait_ms=fetch_wait_ms,
            retry_backoff_ms=50,
        )
        forbid_creating_topics(self._consumer._cluster)
        _fetch_only_when_drained(self._consumer)
        _keep_finished_joins(self._consumer, self._assignor)

    def subscribe(self, topic: str) -> None:
        self._call = self._call.on(topic)
        with translated(self._call):
            self._consumer.subscribe([topic], listener=self)
            # A leader that has not yet heard of the partitions would assign none at first.
            within(CALL_MS / 1000, lambda: self._consumer.partitions_for_topic(topic))

    def on_partitions_assigned(self, assigned: Any) -> None:
        for partition in assigned:
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)  # a place holder; poll refuses to run without one
            self._changes.append((Partition(*partition), True))
        self._owned.update(assigned)

    def on_partitions_revoked(self, revoked: Any) -> None:
        self._changes.extend((Partition(*each), False) for each in revoked)
        self._owned.difference_update(revoked)

    def on_partitions_lost(self, lost: Any) -> None:
        # Otherwise the assignor claims them on rejoining, though they have a new owner.
        self._assignor.member_assignment = None
        self.on_partitions_revoked(lost)

    def group_metadata(self) -> object | None:
        metadata = self._consumer.group_metadata()
        # The broker checks the generation alone, not who owns what, and lets -1 through. So wait
        # until this generation's assignment has arrived and all of it shows in `changes`.
        settled = self._assignor.latest == (metadata.generation_id, frozenset(self._owned))
        return metadata if settled and metadata.generation_id > 0 else None

    def is_rebalancing(self) -> bool:
        return bool(self._consumer._coordinator.rejoining)

    def is_throttled(self) -> bool:
        return library_log.fetches.is_on()

    def assign(self, offsets: Mapping[Partition, int]) -> None:
        self._call = self._call.on(next(iter(offsets)).topic)
        with translated(self._call):
            self._consumer.assign([TopicPartition(*partition) for partition in offsets])
            for partition, offset in offsets.items():
                self.seek(partition, offset)

    def poll(self, seconds: float, limit: int) -> dict[Partition, list[Message]]:
        with translated(self._call):
            try:
                fetched = self._consumer.poll(seconds * 1000, min(limit, _POLL_RECORDS))
            except errors.NoOffsetForPartitionError:  # assigned an instant ago, and not yet paused
                return {}
        return {
            Partition(*partition): [
                Message(r.offset, r.key, r.value, r.timestamp, r.headers) for r in records
            ]
            for partition, records in fetched.items()
        }

    def position(self, partition: Partition) -> int | None:
        with (
            translated(self._call),
            suppress(errors.IllegalStateError, errors.NoOffsetForPartitionError),
        ):
            return self._consumer.position(TopicPartition(*partition), 0)  # type: ignore[no-any-return]
        return None

    def seek(self, partition: Partition, offset: int) -> None:
        with suppress(KeyError, ValueError):  # revoked meanwhile, which `changes` will tell
            self._consumer.seek(TopicPartition(*partition), offset)
            self._consumer.resume(TopicPartition(*partition))

    def pause(self, partition: Partition) -> None:
        with suppress(KeyError):
            self._consumer.pause(TopicPartition(*partition))

    def committed(self, partitions: Sequence[Partition]) -> dict[Partition, CommittedOffset]:
        with translated(self._call):
            found = {
                partition: self._consumer.committed(TopicPartition(*partition), True, CALL_MS)
                for partition in partitions
            }
        return {p: CommittedOffset(c.offset, c.metadata or "") for p, c in found.items() if c}

    def commit(self, offsets: Offsets) -> None:
        with translated(self._call):
            self._consumer.commit(native_offsets(offsets), CALL_MS)

    def close(self) -> None:
        with suppress(RetriableError, UserError), translated(self._call):
            within(4, lambda: self._consumer.close(autocommit=False, timeout_ms=3000))


def native_offsets(offsets: Offsets) -> dict[Any, Any]:
    return {TopicPartition(*p): OffsetAndMetadata(*c, -1) for p, c in offsets.items()}
