"""The little that a worker needs from a Kafka client. Two libraries stand behind it."""

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import NamedTuple, Protocol

from streamer.events import Message

RECORD_BYTES = 16 << 20
"""The largest record of the events topic and the rejected topic."""

TRANSACTION_SECONDS = 10
"""How long a dead worker's open transaction can hold up readers."""


class Partition(NamedTuple):
    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.partition}]"


class Records(NamedTuple):
    """One or more records for a topic. Without a partition, each goes where its key says."""

    topic: str
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None


class Committed(NamedTuple):
    offset: int
    commit_id: str
    """Kept by Kafka beside the offset. It settles whether a commit whose answer was lost held."""


FINISHED = " finished"
"""Ends the commit id of a task that has released the results which it held back."""


class Change(NamedTuple):
    """A partition came or went. One that comes is paused until the worker seeks in it."""

    partition: Partition
    assigned: bool


class Trouble(Exception):
    """A call failed in a way that time, or a new client, may mend."""


def within(seconds: float, call: Callable[[], object]) -> None:
    """Give up on a call that keeps no time limit of its own while brokers are away."""
    done: Future[object] = Future()

    def run() -> None:
        try:
            done.set_result(call())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        done.result(seconds)
    except TimeoutError:
        raise Trouble(f"Kafka did not answer within {seconds:g} s") from None


class Consumer(Protocol):
    """Reads the committed records of one topic at a time.

    Calls raise `Trouble`, or `UserError` for what will not mend.
    """

    def subscribe(self, topic: str) -> None:
        """Join the group."""

    def changes(self) -> list[Change]:
        """Return what happened to the assignment since the last call, in order."""

    def membership(self) -> object | None:
        """Return the proof of membership that a commit needs; None during a rebalance."""

    def is_held_up(self) -> bool:
        """Return whether a rebalance keeps it from reading the partitions that it still has."""

    def assign(self, partition: Partition, offset: int) -> None:
        """Read this partition alone, outside the group."""

    def poll(self, seconds: float, limit: int) -> dict[Partition, list[Message]]:
        """Return the next records. A position that has fallen out of the log is `Trouble`."""

    def position(self, partition: Partition) -> int | None:
        """Return the next offset, which is past any transaction markers read."""

    def seek(self, partition: Partition, offset: int) -> None:
        """Read from `offset` on, ending a pause."""

    def pause(self, partition: Partition) -> None: ...

    def committed(self, partitions: Sequence[Partition]) -> dict[Partition, Committed]:
        """Return the group's offsets, once no transaction is pending on them."""

    def commit(self, offsets: Mapping[Partition, Committed]) -> None: ...

    def close(self) -> None: ...


class Producer(Protocol):
    """After `Trouble`, a producer is only good for `close`."""

    def send(
        self,
        records: Sequence[Records],
        offsets: Mapping[Partition, Committed] | None = None,
        membership: object = None,
    ) -> None:
        """Return once the records are stored: in one transaction, if this producer has an id."""

    def close(self) -> None: ...
