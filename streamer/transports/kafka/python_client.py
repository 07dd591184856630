"""The client interface on kafka-python."""

import logging
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import kafka
from kafka import errors
from kafka.partitioner import murmur2
from kafka.structs import OffsetAndMetadata, TopicPartition

from streamer.errors import UserError
from streamer.events import Message
from streamer.transports.kafka import python_patches as patches
from streamer.transports.kafka.client import (
    RECORD_BYTES,
    TRANSACTION_SECONDS,
    Change,
    Committed,
    Partition,
    Records,
    Trouble,
    within,
)

log = logging.getLogger(__name__)

_CLIENTS = (kafka.KafkaConsumer, kafka.KafkaProducer, kafka.KafkaAdminClient)
_SPELLINGS = {
    "ssl.ca.location": "ssl_cafile",
    "ssl.certificate.location": "ssl_certfile",
    "ssl.key.location": "ssl_keyfile",
    "ssl.key.password": "ssl_password",
    "sasl.username": "sasl_plain_username",
    "sasl.password": "sasl_plain_password",
}
SETTING_NAMES = {name.replace("_", ".") for c in _CLIENTS for name in c.DEFAULT_CONFIG}
SETTING_NAMES.update(_SPELLINGS)

_COMMON = {
    "metrics_enabled": False,
    "reconnect_backoff_max_ms": 1000,
    "bootstrap_timeout_ms": 8000,
    "allow_auto_create_topics": False,
}
_CALL_MS = 5000
_POLL_RECORDS = 1000  # parsing them takes some 10 ms
_HOPELESS = (
    errors.AuthorizationError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.KafkaConfigurationError,
    errors.IncompatibleBrokerVersion,
    errors.UnsupportedCodecError,
    errors.InvalidSessionTimeoutError,
    errors.InconsistentGroupProtocolError,
    errors.FencedInstanceIdError,
    errors.InvalidTransactionTimeoutError,
    errors.MessageSizeTooLargeError,
)


class _LibraryLog(logging.Handler):
    """Shows the library's warnings at debug level, and keeps the cause of a failed connection.

    The library retries whatever the cause, and then reports only that time ran out.
    """

    cause: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        log.debug("kafka-python: %s", record.getMessage())
        if str(record.msg).startswith("Bootstrap connection") and isinstance(record.args, tuple):
            self.cause = next((arg for arg in record.args if isinstance(arg, Exception)), None)


library_log = _LibraryLog(logging.WARNING)
logging.getLogger("kafka").addHandler(library_log)
logging.getLogger("kafka").propagate = False


@lru_cache(maxsize=1 << 16)
def key_hash(key: bytes) -> int:
    """Return the hash by which Kafka's Java client picks a key's partition."""
    return int(murmur2(key)) & 0x7FFFFFFF


@contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except _HOPELESS as error:
        raise UserError(f"Kafka refused: {error}") from error
    except (Trouble, UserError):
        raise
    except Exception as error:  # races with its I/O thread surface as KeyError and the like
        raise Trouble(
            str(error) if isinstance(error, errors.KafkaError) else repr(error)
        ) from error


def admin_client(config: Mapping[str, str]) -> Any:
    return _connect(kafka.KafkaAdminClient, config, request_timeout_ms=_CALL_MS)


def _connect(client: Any, config: Mapping[str, str], **defaults: object) -> Any:
    known = client.DEFAULT_CONFIG
    arguments = {name: value for name, value in (_COMMON | defaults).items() if name in known}
    for dotted, text in config.items():
        name = _SPELLINGS.get(dotted, dotted.replace(".", "_"))
        if name in known:
            arguments[name] = _typed(dotted, text, known[name])
    with translated():
        return client(**arguments)


def _typed(name: str, text: str, default: object) -> object:
    if isinstance(default, bool):
        return text.lower() == "true"
    if name == "compression.type" and text == "none":
        return None
    if isinstance(default, int | float) or name.endswith(".bytes"):
        if not text.isdecimal():
            raise UserError(f"the client setting {name} must be a whole number")
        return int(text)
    return text


class PythonConsumer(kafka.ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, config: Mapping[str, str], fetch_wait_ms: int) -> None:
        self._assignor = patches.Assignor()
        self._changes: deque[Change] = deque()  # filled on the library's I/O thread
        self._owned: set[Any] = set()
        self._consumer = _connect(
            kafka.KafkaConsumer,
            config,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            partition_assignment_strategy=[self._assignor],
            fetch_max_wait_ms=fetch_wait_ms,
            retry_backoff_ms=50,
        )
        patches.fetch_only_when_drained(self._consumer._fetcher)
        patches.keep_finished_joins(self._consumer._coordinator, self._assignor)

    def subscribe(self, topic: str) -> None:
        with translated():
            self._consumer.subscribe([topic], listener=self)
            # A leader that has not yet heard of the partitions would assign none at first.
            within(_CALL_MS / 1000, lambda: self._consumer.partitions_for_topic(topic))

    def on_partitions_assigned(self, assigned: Any) -> None:
        for partition in assigned:
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)  # a place holder; poll refuses to run without one
            self._changes.append(Change(Partition(*partition), True))
        self._owned.update(assigned)

    def on_partitions_revoked(self, revoked: Any) -> None:
        self._changes.extend(Change(Partition(*partition), False) for partition in revoked)
        self._owned.difference_update(revoked)

    def on_partitions_lost(self, lost: Any) -> None:
        # Left alone, the assignor claims them on rejoining, though they have a new owner.
        self._assignor.member_assignment = None
        self.on_partitions_revoked(lost)

    def changes(self) -> list[Change]:
        return [self._changes.popleft() for _ in range(len(self._changes))]

    def membership(self) -> object | None:
        metadata = self._consumer.group_metadata()
        # The broker checks the generation alone, not who owns what, and lets -1 through. So wait
        # until this generation's assignment has arrived and all of it shows in `changes`.
        settled = self._assignor.latest == (metadata.generation_id, frozenset(self._owned))
        return metadata if settled and metadata.generation_id > 0 else None

    def is_held_up(self) -> bool:
        return bool(self._consumer._coordinator.rejoining)

    def assign(self, partition: Partition, offset: int) -> None:
        with translated():
            self._consumer.assign([TopicPartition(*partition)])
            self._consumer.seek(TopicPartition(*partition), offset)

    def poll(self, seconds: float, limit: int) -> dict[Partition, list[Message]]:
        with translated():
            try:
                fetched = self._consumer.poll(seconds * 1000, min(limit, _POLL_RECORDS))
            except errors.NoOffsetForPartitionError:  # assigned an instant ago, and not yet paused
                return {}
        return {
            Partition(*partition): [Message(r.offset, r.key, r.value, r.timestamp) for r in records]
            for partition, records in fetched.items()
        }

    def position(self, partition: Partition) -> int | None:
        with translated(), suppress(errors.IllegalStateError, errors.NoOffsetForPartitionError):
            return self._consumer.position(TopicPartition(*partition), 0)  # type: ignore[no-any-return]
        return None

    def seek(self, partition: Partition, offset: int) -> None:
        with suppress(KeyError, ValueError):  # revoked meanwhile, which `changes` will tell
            self._consumer.seek(TopicPartition(*partition), offset)
            self._consumer.resume(TopicPartition(*partition))

    def pause(self, partition: Partition) -> None:
        with suppress(KeyError):
            self._consumer.pause(TopicPartition(*partition))

    def committed(self, partitions: Sequence[Partition]) -> dict[Partition, Committed]:
        with translated():
            found = {
                partition: self._consumer.committed(TopicPartition(*partition), True, _CALL_MS)
                for partition in partitions
            }
        return {p: Committed(c.offset, c.metadata or "") for p, c in found.items() if c}

    def commit(self, offsets: Mapping[Partition, Committed]) -> None:
        with translated():
            self._consumer.commit(_native(offsets), _CALL_MS)

    def close(self) -> None:
        with suppress(Trouble), translated():
            within(4, lambda: self._consumer.close(autocommit=False, timeout_ms=3000))


class PythonProducer:
    def __init__(self, config: Mapping[str, str], transactional_id: str | None) -> None:
        self._transactional = transactional_id is not None
        self._producer = _connect(
            kafka.KafkaProducer,
            config,
            transactional_id=transactional_id,
            transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
            compression_type="lz4",
            batch_size=256 << 10,
            linger_ms=50,  # a commit flushes, so this only makes batches larger
            max_request_size=RECORD_BYTES,
            max_block_ms=_CALL_MS,
            retry_backoff_ms=10,
        )
        self._patience = self._producer.config["transaction_timeout_ms"] / 1000
        if self._transactional:
            try:
                with translated():
                    self._producer.init_transactions()
            except BaseException:
                self.close()
                raise

    def send(
        self,
        records: Sequence[Records],
        offsets: Mapping[Partition, Committed] | None = None,
        membership: object = None,
    ) -> None:
        with translated():
            within(self._patience, lambda: self._send(records, offsets, membership))

    def _send(
        self,
        records: Sequence[Records],
        offsets: Mapping[Partition, Committed] | None,
        membership: object,
    ) -> None:
        producer = self._producer
        counts = {
            topic: len(producer.partitions_for(topic)) for topic in {r.topic for r in records}
        }
        if self._transactional:
            producer.begin_transaction()
        sent = []
        for topic, keys, values, given, headers in records:
            for key, value in zip(keys, values, strict=True):
                by_key = given is None and key is not None
                partition = key_hash(key) % counts[topic] if by_key else given
                sent.append(producer.send(topic, value, key, headers, partition))
        producer.flush()
        for future in sent:
            if not future.succeeded():
                future.get()
        if self._transactional:
            manager = producer._transaction_manager
            if offsets:
                self._wait_for(manager.send_offsets_to_transaction(_native(offsets), membership))
            self._wait_for(manager.begin_commit())

    def _wait_for(self, request: Any) -> None:
        """The public calls wait for ever, even once closed, and each outage would leak a thread."""
        self._producer._sender.wakeup()
        if not request.wait(1000 * self._patience):
            raise Trouble("Kafka did not answer")

    def close(self) -> None:
        with suppress(Trouble), translated():
            within(2, self._force_close)

    def _force_close(self) -> None:
        # `close` flushes first, and leaves the sender running if that times out.
        try:
            self._producer.close(0)
        finally:
            self._producer._sender.force_close()


def _native(offsets: Mapping[Partition, Committed]) -> dict[Any, Any]:
    return {TopicPartition(*p): OffsetAndMetadata(*c, -1) for p, c in offsets.items()}
