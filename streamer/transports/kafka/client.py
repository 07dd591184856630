"""What a worker needs from a Kafka client. kafka-python and confluent-kafka each provide it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from itertools import chain
from typing import NamedTuple, Protocol

from streamer.events import Message

RECORD_BYTES = 16 << 20
"""The largest record that a worker writes, if its topic takes it."""

TRANSACTION_SECONDS = 10
"""After this long, the brokers' next sweep aborts a dead worker's open transaction."""


class Partition(NamedTuple):
    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.partition}]"


class TopicInfo(NamedTuple):
    name: str
    id: str
    """Tells a topic from an earlier one of the same name."""
    size: int
    replicas: int = 1
    rights: frozenset[str] = frozenset()
    """What the user may do with it, such as WRITE; empty if the brokers do not say."""

    @property
    def has_id(self) -> bool:
        return is_brokers_id(self.id, self.name)

    def is_replaced_by(self, current: "TopicInfo | None") -> bool:
        """Return whether the brokers' ids show that it was deleted and made anew."""
        return bool(current and self.has_id and current.has_id and current.id != self.id)

    def denies(self, right: str) -> bool:
        return bool(self.rights) and not self.rights & {right.upper(), "ALL"}

    @property
    def partitions(self) -> list[Partition]:
        return [Partition(self.name, number) for number in range(self.size)]


def is_brokers_id(id: str, topic: str) -> bool:
    """Where the brokers give no id, ours is the topic's name, perhaps with `#` and a number."""
    return id.partition("#")[0] != topic


class ProducerRecords(NamedTuple):
    """One or more records for a topic. Without a partition, each goes where its key says."""

    topic: str
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None

    @property
    def size(self) -> int:
        content = sum(map(len, filter(None, chain(self.keys, self.values))))
        return content + len(self.keys) * self._header_bytes()

    def sizes(self) -> list[int]:
        pairs = zip(self.keys, self.values, strict=True)
        return [len(key or b"") + len(value or b"") + self._header_bytes() for key, value in pairs]

    def _header_bytes(self) -> int:
        return sum(len(name) + len(value) + 4 for name, value in self.headers or ())


class CommittedOffset(NamedTuple):
    offset: int
    commit_id: str
    """The offset's metadata. It tells whether a commit whose response was lost succeeded."""

    @property
    def lineage(self) -> str:
        """That of the task's models; empty if the commit names none."""
        return self.commit_id.partition(LINEAGE)[2].partition(" ")[0]


Offsets = Mapping[Partition, CommittedOffset]
FINISHED = " finished"
"""Ends the commit id of a task that has released the results which it held back."""
LINEAGE = " ~"
"""Stands before the lineage in a commit id."""


class TxnOffsets(NamedTuple):
    """A consumer's offsets, to be committed in the producer's transaction."""

    offsets: Offsets
    group: str
    group_metadata: object


class Transactions(NamedTuple):
    """Names a transactional producer."""

    group: str
    suffix: str

    @property
    def id(self) -> str:
        return f"{self.group}-{self.suffix}"


class RetriableError(Exception):
    """A call failed, but may succeed later or with a new client."""


def within(
    seconds: float, call: Callable[[], object], gives_up: Callable[[], bool] = lambda: False
) -> None:
    """Time out a call that would otherwise block for as long as the brokers are down."""
    done: Future[object] = Future()

    def run() -> None:
        try:
            done.set_result(call())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    deadline = time.monotonic() + seconds
    while not wait([done], min(0.2, seconds)).done:
        if time.monotonic() > deadline or gives_up():
            raise RetriableError(f"Kafka did not answer within {seconds:g} s")
    done.result()


class Throttle:
    """Remembers the delay that a broker last asked for."""

    _until = 0.0

    def note(self, seconds: float) -> None:
        if seconds:
            self._until = max(self._until, time.monotonic() + seconds + 1)

    def is_on(self) -> bool:
        return time.monotonic() < self._until


class Consumer(Protocol):
    """Reads the committed records of one topic at a time.

    Calls raise `RetriableError`, or `UserError` where a retry cannot help.
    """

    _changes: deque[tuple[Partition, bool]]
    """Filled by the library's callbacks, perhaps on its own thread."""

    def subscribe(self, topic: str) -> None:
        """Join the group."""

    def changes(self) -> list[tuple[Partition, bool]]:
        """Return the partitions assigned (True) or revoked since the last call, in order.

        An assigned one is paused until the first seek.
        """
        return [self._changes.popleft() for _ in range(len(self._changes))]

    def group_metadata(self) -> object | None:
        """Return the generation that fences a commit; None during a rebalance."""

    def is_rebalancing(self) -> bool:
        """Return whether a rebalance keeps it from reading the partitions that it still has."""
        return False

    def is_throttled(self) -> bool:
        """Return whether a quota holds up its fetches, which a new client would not cure."""

    def assign(self, offsets: Mapping[Partition, int]) -> None:
        """Read these partitions of one topic, and no others, outside the group."""

    def poll(self, seconds: float, limit: int) -> dict[Partition, list[Message]]:
        """Return the next records. A position outside the log raises `RetriableError`."""

    def position(self, partition: Partition) -> int | None:
        """Return the next offset, which is past any transaction markers read."""

    def seek(self, partition: Partition, offset: int) -> None:
        """Read from `offset` on, ending a pause."""

    def pause(self, partition: Partition) -> None: ...

    def committed(self, partitions: Sequence[Partition]) -> dict[Partition, CommittedOffset]:
        """Return the group's offsets, once no transaction is pending on them."""

    def commit(self, offsets: Offsets) -> None: ...

    def close(self) -> None: ...


class Producer(Protocol):
    """After an error, a producer can only be closed. A `Sender` sees to that, and to time-outs."""

    def send(self, records: Sequence[ProducerRecords], txn: TxnOffsets | None = None) -> None:
        """Return once the records are stored: with an id, in one transaction with the offsets."""

    def close(self) -> None: ...
