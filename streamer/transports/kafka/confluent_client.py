"""The client interface on confluent-kafka, which the `fast` extra installs."""

import logging
import re
import struct
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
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
    CommittedOffset,
    Consumer,
    Offsets,
    Partition,
    ProducerRecords,
    RetriableError,
    Throttle,
    Transactions,
    TxnOffsets,
    within,
)
from streamer.transports.kafka.refusals import SASL_AUTHENTICATION_FAILED, UNSUPPORTED_VERSION, Call

log = logging.getLogger(__name__)

_Record = confluent.Message
_CALL_SECONDS = 5
_HIGHEST_CODE = 100  # above every refusal that has a cure
_AS_IN_THE_PROTOCOL = {  # the library's own codes for what a broker could have said
    KafkaError._AUTHENTICATION: SASL_AUTHENTICATION_FAILED,
    KafkaError._UNSUPPORTED_FEATURE: UNSUPPORTED_VERSION,
}
_OUT_OF_RANGE = {KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE}


class _AtDebugLevel(logging.LoggerAdapter[logging.Logger]):
    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        log.debug(f"librdkafka: {msg}", *args)


_COMMON = {
    "logger": _AtDebugLevel(log),
    "reconnect.backoff.max.ms": 1000,
    "allow.auto.create.topics": False,
}


def _refusal(error: Any, call: Call) -> UserError | None:
    """Return the error that ends the run, or None if trying again can help."""
    if error.code() == KafkaError._INVALID_ARG:
        return UserError(
            f"confluent-kafka cannot work as set up ({error.str()}); check the client settings"
        )
    return call.refusal(_AS_IN_THE_PROTOCOL.get(error.code(), error.code()), error.str())


def _quoted_refusal(text: str, call: Call) -> UserError | None:
    """Return the broker's refusal behind a gap, which the library may report in words alone."""
    if found := re.search(r"ProduceRequest for (\S+) .* failed: (.*)", text):
        for code in range(1, _HIGHEST_CODE):
            if found[2].startswith(KafkaError(code).str()):
                return _refusal(KafkaError(code), call.on(found[1]))
    return None


@contextmanager
def _translated(call: Call) -> Iterator[None]:
    try:
        yield
    except KafkaException as exception:
        error = exception.args[0]
        raise _refusal(error, call) or RetriableError(error.str()) from exception


class ConfluentConsumer(Consumer):
    def __init__(self, config: Mapping[str, str], fetch_wait_ms: int) -> None:
        self._changes = deque()
        self._topic = ""
        self._call = Call(config["bootstrap.servers"], "Read", group=config["group.id"])
        self._throttle = throttle = Throttle()
        defaults = {
            "throttle_cb": lambda event: throttle.note(event.throttle_time),
            "enable.auto.commit": False,
            "auto.offset.reset": "error",
            "isolation.level": "read_committed",
            "partition.assignment.strategy": "cooperative-sticky",
            "fetch.wait.max.ms": fetch_wait_ms,
            "fetch.queue.backoff.ms": 10,
        }
        with _translated(self._call):
            self._consumer = confluent.Consumer({**_COMMON, **defaults, **config})

    def subscribe(self, topic: str) -> None:
        self._topic, self._call = topic, self._call.on(topic)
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
        with _translated(self._call):
            metadata = self._consumer.consumer_group_metadata()
        # The broker lets generation -1 commit unchecked, and only these bytes reveal it.
        known = metadata.startswith(b"CGMDv2:")
        return None if known and struct.unpack_from("=i", metadata, 7)[0] < 0 else metadata

    def is_throttled(self) -> bool:
        return self._throttle.is_on()

    def assign(self, offsets: Mapping[Partition, int]) -> None:
        self._topic = next(iter(offsets)).topic
        self._call = self._call.on(self._topic)
        with _translated(self._call):
            self._consumer.incremental_unassign(self._consumer.assignment())
            # A pause outlasts its assignment.
            self._consumer.resume([TopicPartition(*partition) for partition in offsets])
            self._consumer.incremental_assign([TopicPartition(*p, at) for p, at in offsets.items()])

    def poll(self, seconds: float, limit: int) -> dict[Partition, list[Message]]:
        with _translated(self._call):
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
        rows = zip(*fields, stamps, _headers(records), strict=True)
        messages = map(tuple.__new__, repeat(Message), rows)
        fetched: dict[Partition, list[Any]] = defaultdict(list)
        for number, run in groupby(map(_Record.partition, records)):
            fetched[Partition(self._topic, number)] += islice(messages, len(list(run)))
        return fetched

    def _handle(self, record: Any) -> None:
        error = record.error()
        if error.fatal() or error.code() in _OUT_OF_RANGE or _refusal(error, self._call):
            raise KafkaException(error)
        log.debug("librdkafka: %s", error.str())

    def position(self, partition: Partition) -> int | None:
        with _translated(self._call):
            (found,) = self._consumer.position([TopicPartition(*partition)])
        return int(found.offset) if found.offset >= 0 else None

    def seek(self, partition: Partition, offset: int) -> None:
        place = TopicPartition(*partition, offset)
        with _translated(self._call):
            self._consumer.seek(place)
            self._consumer.resume([place])

    def pause(self, partition: Partition) -> None:
        with _translated(self._call):
            self._consumer.pause([TopicPartition(*partition)])

    def committed(self, partitions: Sequence[Partition]) -> dict[Partition, CommittedOffset]:
        with _translated(self._call):
            wanted = [TopicPartition(*partition) for partition in partitions]
            found = self._consumer.committed(wanted, _CALL_SECONDS)
            for each in found:
                if each.error:
                    raise KafkaException(each.error)
        stored = [each for each in found if each.offset >= 0]
        return {_partition(p): CommittedOffset(p.offset, p.metadata or "") for p in stored}

    def commit(self, offsets: Offsets) -> None:
        with _translated(self._call):
            self._consumer.commit(offsets=_native(offsets), asynchronous=False)

    def close(self) -> None:
        with suppress(KafkaException, RuntimeError, RetriableError):
            within(_CALL_SECONDS, self._consumer.close)


class ConfluentProducer:
    def __init__(self, config: Mapping[str, str], transactions: Transactions | None) -> None:
        self._transactional = transactions is not None
        group = transactions.group if transactions else ""
        self._call = Call(config["bootstrap.servers"], "Write", prefix=group)
        self._timeout = int(config["transaction.timeout.ms"]) / 1000
        self._failures: list[tuple[str, Any]] = []
        failed = self._failures.append
        defaults: dict[str, object] = {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",  # where kafka-python and Java put a key
            "compression.type": "lz4",
            "message.max.bytes": RECORD_BYTES,
            "queue.buffering.max.messages": 0,  # the worker bounds what one commit holds
            "retry.backoff.ms": 10,
            "delivery.report.only.error": True,
            "on_delivery": lambda error, record: failed((record.topic(), error)),
        }
        if transactions:
            defaults["transactional.id"] = transactions.id
        else:  # otherwise the records behind a refused one are sent again, and overtake it
            defaults["enable.gapless.guarantee"] = True
        with _translated(self._call):
            self._producer = confluent.Producer({**_COMMON, **defaults, **config})
            if self._transactional:
                self._producer.init_transactions(_CALL_SECONDS)

    def send(self, records: Sequence[ProducerRecords], txn: TxnOffsets | None = None) -> None:
        topics = sorted({each.topic for each in records})
        call = replace(self._call, topics=topics, group=txn.group if txn else "")
        with _translated(call):
            try:
                self._send(records, txn)
            except (KafkaException, RetriableError, SystemError) as error:
                # An error that the library raises during a callback comes wrapped in this one.
                failure = RetriableError(error.__cause__) if type(error) is SystemError else error
                raise (
                    _quoted_refusal(str(failure), call) or self._first_refusal(call) or failure
                ) from None

    def _send(self, records: Sequence[ProducerRecords], txn: TxnOffsets | None) -> None:
        producer = self._producer
        if self._transactional:
            producer.begin_transaction()
        for topic, keys, values, partition, headers in records:
            produce: Any = producer.produce
            if partition is not None or headers:
                chosen = -1 if partition is None else partition
                produce = partial(produce, partition=chosen, headers=headers)
            with _translated(self._call.on(topic)):
                deque(map(produce, repeat(topic), values, keys), maxlen=0)  # a loop in C
        unsent = producer.flush(self._timeout)
        if self._failures:
            raise KafkaException(self._failures[0][1])
        if unsent:
            raise RetriableError(f"Kafka did not answer within {self._timeout:g} s")
        if self._transactional:
            if txn:
                offsets, read = _native(txn.offsets), sorted({p.topic for p in txn.offsets})
                with _translated(replace(self._call, right="Read", topics=read, group=txn.group)):
                    producer.send_offsets_to_transaction(offsets, txn.group_metadata, self._timeout)
            producer.commit_transaction(self._timeout)

    def _first_refusal(self, call: Call) -> UserError | None:
        """Find the cause among its effects: one refusal purges all else that is queued."""
        with suppress(KafkaException, SystemError):
            self._producer.poll(0.05)
        for topic, error in self._failures:
            if found := _refusal(error, call.on(topic)):
                return found
        if self._transactional:
            try:  # no call reads a transaction's error, but each reports it
                self._producer.begin_transaction()
            except KafkaException as exception:
                return _refusal(exception.args[0], call)
        return None

    def close(self) -> None:
        with suppress(KafkaException, SystemError):
            self._producer.purge()
            self._producer.flush(0)


def _headers(records: list[Any]) -> list[Any]:
    """Return each record's headers; None if the library cannot decode one of their names."""
    found: list[Any] = []
    unread = map(_Record.headers, records)  # asked again, a record would give a half-made list
    while len(found) < len(records):
        try:
            found.extend(unread)
        except (SystemError, UnicodeDecodeError):
            found.append(None)
    return found


def _partition(native: Any) -> Partition:
    return Partition(native.topic, native.partition)


def _native(offsets: Offsets) -> list[Any]:
    return [TopicPartition(*partition, *committed) for partition, committed in offsets.items()]
