"""The client interface and the admin client on kafka-python. No other module imports it.

It uses private attributes, so the version is pinned, and its test lists each of them.
"""

import logging
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import kafka
from kafka import errors
from kafka.admin import ConfigResource, OffsetSpec
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.partitioner import murmur2
from kafka.structs import OffsetAndMetadata, TopicPartition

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
    TopicInfo,
    TxnOffsets,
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
_FATAL = (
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
            cause = next((arg for arg in record.args if isinstance(arg, Exception)), None)
            if not (self.cause and isinstance(cause, errors.KafkaTimeoutError)):
                self.cause = cause


_library_log = _LibraryLog(logging.WARNING)
logging.getLogger("kafka").addHandler(_library_log)
logging.getLogger("kafka").propagate = False


@lru_cache(maxsize=1 << 16)
def key_hash(key: bytes) -> int:
    """Return the hash by which Kafka's Java client picks a key's partition."""
    return int(murmur2(key)) & 0x7FFFFFFF


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except _FATAL as error:
        raise UserError(f"Kafka refused: {error}") from error
    except (RetriableError, UserError):
        raise
    except Exception as error:  # races with its I/O thread surface as KeyError and the like
        cause = str(error) if isinstance(error, errors.KafkaError) else repr(error)
        raise RetriableError(cause) from error


def _connect(client: Any, config: Mapping[str, str], **defaults: object) -> Any:
    known = client.DEFAULT_CONFIG
    arguments = {name: value for name, value in (_COMMON | defaults).items() if name in known}
    for dotted, text in config.items():
        name = _SPELLINGS.get(dotted, dotted.replace(".", "_"))
        if name in known:
            arguments[name] = _typed(dotted, text, known[name])
    with _translated():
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


class KafkaPythonAdmin:
    """Connects at once. Its methods raise `RetriableError`, and may be called from any thread."""

    def __init__(self, config: Mapping[str, str]) -> None:
        _library_log.cause = None
        try:
            self._admin = _connect(kafka.KafkaAdminClient, config, request_timeout_ms=_CALL_MS)
        except RetriableError as error:
            raise RetriableError(_library_log.cause or "no answer") from error

    def close(self) -> None:
        with suppress(RetriableError), _translated():
            self._admin.close()

    def cluster_id(self) -> object:
        with _translated():
            return self._admin.describe_cluster()["cluster_id"]

    def topic(self, name: str) -> TopicInfo | None:
        with _translated():
            (found,) = self._admin.describe_topics([name])
            error = errors.for_code(found["error_code"])
            if error is errors.UnknownTopicOrPartitionError:
                return None
            if error is not errors.NoError:
                raise error(name)
        return TopicInfo(name, str(found.get("topic_id") or name), len(found["partitions"]))

    def create_topic(self, name: str, size: int | None, configs: Mapping[str, str]) -> str | None:
        """Return the broker's reason if it refuses."""
        request = {name: {"num_partitions": size or -1, "configs": dict(configs)}}
        with _translated():
            try:
                self._admin.create_topics(request)
            except errors.TopicAlreadyExistsError:
                pass
            except errors.BrokerResponseError as error:
                if isinstance(error, errors.RetriableError):
                    raise
                return str(error.message)
        return None

    def topic_config(self, topic: str, name: str) -> str | None:
        """Return None if the user lacks the right to read it."""
        with _translated():
            found = self._admin.describe_configs([ConfigResource("TOPIC", topic)], False, "all")
        value: str | None = found["topic"][topic].get(name, {}).get("value")
        return value

    def start_offsets(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.EARLIEST, "read_uncommitted")

    def end_offsets(self, partitions: Sequence[Partition], *, stable: bool) -> dict[Partition, int]:
        """Return the high watermarks or, if `stable`, the last stable offsets."""
        isolation = "read_committed" if stable else "read_uncommitted"
        return self._offsets(partitions, OffsetSpec.LATEST, isolation)

    def _offsets(
        self, partitions: Sequence[Partition], spec: Any, isolation: str
    ) -> dict[Partition, int]:
        with _translated():
            wanted = {TopicPartition(*partition): spec for partition in partitions}
            found = self._admin.list_partition_offsets(wanted, isolation) if wanted else {}
            return {partition: found[partition].offset for partition in partitions}

    def group_offsets(self, group: str) -> dict[Partition, CommittedOffset]:
        with _translated():
            found = self._admin.list_group_offsets(group)[group]
        return {  # confluent-kafka stores the id with a zero byte after it
            Partition(*partition): CommittedOffset(each.offset, (each.metadata or "").rstrip("\0"))
            for partition, each in found.items()
        }

    def assignments(self, group: str) -> dict[str, list[Partition]]:
        """Return the partitions of each member of `group`, by its client id."""
        assigned: dict[str, list[Partition]] = {}
        with _translated():
            for member in self._admin.describe_groups([group])[group]["members"]:
                assignment = member["member_assignment"] or {}
                assigned.setdefault(member["client_id"], []).extend(
                    Partition(topic["topic"], number)
                    for topic in assignment.get("assigned_partitions", ())
                    for number in topic["partitions"]
                )
        return assigned

    def delete_before(self, offsets: Mapping[Partition, int]) -> None:
        with _translated():
            self._admin.delete_records({TopicPartition(*p): at for p, at in offsets.items()})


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
        self._assignor = _Assignor()
        self._changes = deque()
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
        _fetch_only_when_drained(self._consumer)
        _keep_finished_joins(self._consumer, self._assignor)

    def subscribe(self, topic: str) -> None:
        with _translated():
            self._consumer.subscribe([topic], listener=self)
            # A leader that has not yet heard of the partitions would assign none at first.
            within(_CALL_MS / 1000, lambda: self._consumer.partitions_for_topic(topic))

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

    def assign(self, partition: Partition, offset: int) -> None:
        with _translated():
            self._consumer.assign([TopicPartition(*partition)])
            self.seek(partition, offset)

    def poll(self, seconds: float, limit: int) -> dict[Partition, list[Message]]:
        with _translated():
            try:
                fetched = self._consumer.poll(seconds * 1000, min(limit, _POLL_RECORDS))
            except errors.NoOffsetForPartitionError:  # assigned an instant ago, and not yet paused
                return {}
        return {
            Partition(*partition): [Message(r.offset, r.key, r.value, r.timestamp) for r in records]
            for partition, records in fetched.items()
        }

    def position(self, partition: Partition) -> int | None:
        with _translated(), suppress(errors.IllegalStateError, errors.NoOffsetForPartitionError):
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
        with _translated():
            found = {
                partition: self._consumer.committed(TopicPartition(*partition), True, _CALL_MS)
                for partition in partitions
            }
        return {p: CommittedOffset(c.offset, c.metadata or "") for p, c in found.items() if c}

    def commit(self, offsets: Offsets) -> None:
        with _translated():
            self._consumer.commit(_native(offsets), _CALL_MS)

    def close(self) -> None:
        with suppress(RetriableError), _translated():
            within(4, lambda: self._consumer.close(autocommit=False, timeout_ms=3000))


class KafkaPythonProducer:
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
        self._timeout = self._producer.config["transaction_timeout_ms"] / 1000
        if self._transactional:
            try:
                with _translated():
                    self._producer.init_transactions()
            except BaseException:
                self.close()
                raise

    def send(self, records: Sequence[ProducerRecords], txn: TxnOffsets | None = None) -> None:
        with _translated():
            within(self._timeout, lambda: self._send(records, txn))

    def _send(self, records: Sequence[ProducerRecords], txn: TxnOffsets | None) -> None:
        producer = self._producer
        topics = {each.topic for each in records}
        counts = {topic: len(producer.partitions_for(topic)) for topic in topics}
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
            if txn:
                offsets = _native(txn.offsets)
                self._wait_for(manager.send_offsets_to_transaction(offsets, txn.group_metadata))
            self._wait_for(manager.begin_commit())

    def _wait_for(self, request: Any) -> None:
        """Wait with a time-out. The public calls have none, and would leak a thread per outage."""
        self._producer._sender.wakeup()
        if not request.wait(1000 * self._timeout):
            raise RetriableError("Kafka did not answer")

    def close(self) -> None:
        with suppress(RetriableError), _translated():
            within(2, self._force_close)

    def _force_close(self) -> None:
        # `close` flushes first, and leaves the sender running if that times out.
        try:
            self._producer.close(0)
        finally:
            self._producer._sender.force_close()


def _native(offsets: Offsets) -> dict[Any, Any]:
    return {TopicPartition(*p): OffsetAndMetadata(*c, -1) for p, c in offsets.items()}
