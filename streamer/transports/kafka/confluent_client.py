"""The client interface on confluent-kafka, which the `fast` extra installs."""

import logging
import struct
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import filterfalse, groupby, islice, repeat
from operator import itemgetter
from typing import Any

import confluent_kafka as confluent
from confluent_kafka import KafkaError, KafkaException, TopicPartition

from streamer.errors import UserError
from streamer.events import Message
from streamer.transports.kafka.client import (
    RECORD_BYTES,
    TRANSACTION_SECONDS,
    CommittedOffset,
    Consumer,
    Offsets,
    Partition,
    ProducerRecords,
    RetriableError,
    TxnOffsets,
    within,
)

log = logging.getLogger(__name__)

_Record = confluent.Message
_CALL_SECONDS = 5
_FATAL = {
    KafkaError._AUTHENTICATION,
    KafkaError._INVALID_ARG,
    KafkaError._UNSUPPORTED_FEATURE,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.FENCED_INSTANCE_ID,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
}
_OUT_OF_RANGE = {KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE}


class _AtDebugLevel(logging.LoggerAdapter[logging.Logger]):
    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        log.debug(f"librdkafka: {msg}", *args)


_COMMON = {"logger": _AtDebugLevel(log), "reconnect.backoff.max.ms": 1000}


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except KafkaException as exception:
        error = exception.args[0]
        if error.code() in _FATAL:
            raise UserError(f"Kafka refused: {error.str()}") from exception
        raise RetriableError(error.str()) from exception


class ConfluentConsumer(Consumer):
    def __init__(self, config: Mapping[str, str], fetch_wait_ms: int) -> None:
        self._changes = deque()
        self._topic = ""
        defaults = {
            "enable.auto.commit": False,
            "auto.offset.reset": "error",
            "isolation.level": "read_committed",
            "partition.assignment.strategy": "cooperative-sticky",
            "fetch.wait.max.ms": fetch_wait_ms,
            "fetch.queue.backoff.ms": 10,
        }
        with _translated():
            self._consumer = confluent.Consumer({**_COMMON, **defaults, **config})

    def subscribe(self, topic: str) -> None:
        self._topic = topic
        self._consumer.subscribe([topic], on_assign=self._assigned, on_revoke=self._revoked)

    def _assigned(self, _consumer: object, partitions: list[Any]) -> None:
        # Until the seek, nothing may be fetched or looked up: an offset outside the log turns the
        # partition's fetcher off for good, and the late answer to a lookup undoes the seek.
        self._consumer.position(partitions)  # a partition never asked about cannot be paused
        self._consumer.pause(partitions)
        self._consumer.incremental_assign(
            [TopicPartition(p.topic, p.partition, 0) for p in partitions]
        )
        self._changes += [(_partition(each), True) for each in partitions]

    def _revoked(self, _consumer: object, partitions: list[Any]) -> None:
        self._changes += [(_partition(each), False) for each in partitions]

    def group_metadata(self) -> object | None:
        with _translated():
            metadata = self._consumer.consumer_group_metadata()
        # The broker lets generation -1 commit unchecked, and only these bytes reveal it.
        known = metadata.startswith(b"CGMDv2:")
        return None if known and struct.unpack_from("=i", metadata, 7)[0] < 0 else metadata

    def assign(self, partition: Partition, offset: int) -> None:
        self._topic = partition.topic
        with _translated():
            self._consumer.incremental_unassign(self._consumer.assignment())
            self._consumer.resume([TopicPartition(*partition)])  # a pause outlasts its assignment
            self._consumer.incremental_assign([TopicPartition(*partition, offset)])

    def poll(self, seconds: float, limit: int) -> dict[Partition, list[Message]]:
        with _translated():
            # `consume` with a wait would hold the first record until the batch is full.
            records = self._consumer.consume(limit, 0)
            if not records and (first := self._consumer.poll(seconds)) is not None:
                records = [first, *self._consumer.consume(limit - 1, 0)]
            if any(map(_Record.error, records)):
                for record in filter(_Record.error, records):
                    self._handle(record)
                records = list(filterfalse(_Record.error, records))
        # No step here runs Python code for each record, which would double the cost of reading.
        stamps = map(itemgetter(1), map(_Record.timestamp, records))
        fields = (map(field, records) for field in (_Record.offset, _Record.key, _Record.value))
        messages = map(tuple.__new__, repeat(Message), zip(*fields, stamps, strict=True))
        fetched: dict[Partition, list[Any]] = defaultdict(list)
        for number, run in groupby(map(_Record.partition, records)):
            fetched[Partition(self._topic, number)] += islice(messages, len(list(run)))
        return fetched

    def _handle(self, record: Any) -> None:
        error = record.error()
        if error.fatal() or error.code() in _FATAL | _OUT_OF_RANGE:
            raise KafkaException(error)
        log.debug("librdkafka: %s", error.str())

    def position(self, partition: Partition) -> int | None:
        with _translated():
            (found,) = self._consumer.position([TopicPartition(*partition)])
        return int(found.offset) if found.offset >= 0 else None

    def seek(self, partition: Partition, offset: int) -> None:
        place = TopicPartition(*partition, offset)
        with _translated():
            self._consumer.seek(place)
            self._consumer.resume([place])

    def pause(self, partition: Partition) -> None:
        with _translated():
            self._consumer.pause([TopicPartition(*partition)])

    def committed(self, partitions: Sequence[Partition]) -> dict[Partition, CommittedOffset]:
        with _translated():
            wanted = [TopicPartition(*partition) for partition in partitions]
            found = self._consumer.committed(wanted, _CALL_SECONDS)
            for each in found:
                if each.error:
                    raise KafkaException(each.error)
        stored = [each for each in found if each.offset >= 0]
        return {_partition(p): CommittedOffset(p.offset, p.metadata or "") for p in stored}

    def commit(self, offsets: Offsets) -> None:
        with _translated():
            self._consumer.commit(offsets=_native(offsets), asynchronous=False)

    def close(self) -> None:
        with suppress(KafkaException, RuntimeError, RetriableError):
            within(_CALL_SECONDS, self._consumer.close)


class ConfluentProducer:
    def __init__(self, config: Mapping[str, str], transactional_id: str | None) -> None:
        self._transactional = transactional_id is not None
        self._failures: list[Any] = []
        defaults: dict[str, object] = {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",  # where kafka-python and Java put a key
            "compression.type": "lz4",
            "batch.size": 256 << 10,
            "message.max.bytes": RECORD_BYTES,
            "queue.buffering.max.messages": 0,  # the worker bounds what one commit holds
            "retry.backoff.ms": 10,
            "delivery.report.only.error": True,
            "on_delivery": lambda error, _, failures=self._failures: failures.append(error),
        }
        if transactional_id:
            defaults["transactional.id"] = transactional_id
            defaults["transaction.timeout.ms"] = TRANSACTION_SECONDS * 1000
        merged = {**_COMMON, **defaults, **config}
        self._timeout = TRANSACTION_SECONDS
        if "transaction.timeout.ms" in config and config["transaction.timeout.ms"].isdecimal():
            self._timeout = int(config["transaction.timeout.ms"]) // 1000
        with _translated():
            self._producer = confluent.Producer(merged)
            if self._transactional:
                self._producer.init_transactions(_CALL_SECONDS)

    def send(self, records: Sequence[ProducerRecords], txn: TxnOffsets | None = None) -> None:
        producer, deadline = self._producer, time.monotonic() + self._timeout
        with _translated():
            if self._transactional:
                producer.begin_transaction()
            for topic, keys, values, partition, headers in records:
                produce: Any = producer.produce
                if partition is not None or headers:
                    chosen = -1 if partition is None else partition
                    produce = partial(produce, partition=chosen, headers=headers)
                deque(map(produce, repeat(topic), values, keys), maxlen=0)  # a loop in C
            unsent = producer.flush(max(0.1, deadline - time.monotonic()))
            if self._failures:
                raise KafkaException(self._failures[0])
            if unsent:
                raise RetriableError(f"Kafka did not answer within {self._timeout} s")
            if self._transactional:
                if txn:
                    # librdkafka 2.16 ignores this timeout once the coordinator has died.
                    arguments = _native(txn.offsets), txn.group_metadata, _CALL_SECONDS
                    within(_CALL_SECONDS, partial(producer.send_offsets_to_transaction, *arguments))
                producer.commit_transaction(_CALL_SECONDS)

    def close(self) -> None:
        with suppress(KafkaException):
            self._producer.purge()
            self._producer.flush(0)


def _partition(native: Any) -> Partition:
    return Partition(native.topic, native.partition)


def _native(offsets: Offsets) -> list[Any]:
    return [TopicPartition(*partition, *committed) for partition, committed in offsets.items()]
