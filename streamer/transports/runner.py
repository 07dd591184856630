"""A job joined to its input and output, as the command and the web server see it."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from streamer.events import Batch, Decoded, Message
from streamer.jobs.job import Job, Outcome
from streamer.monitor import Monitor


class Unavailable(Exception):
    """The request cannot be met just now; the message says why."""


class Elsewhere(Exception):
    """Another worker holds the key, and serves it at `address` (`http://host:port`)."""

    def __init__(self, address: str) -> None:
        super().__init__(address)
        self.address = address


class NotAccepted(Exception):
    """This job takes its events from Kafka alone."""


class Runner(Protocol):
    """`run` blocks one thread; every other method may be called from any thread."""

    kind: str
    """The command that it runs: "denoise" or "complete"."""
    monitor: Monitor

    def run(self) -> None:
        """Work until the input ends or `stop` is called."""

    def stop(self) -> None:
        """Ask `run` to commit and return."""

    def unready(self) -> str | None:
        """Return why the job cannot work just now, or None if it can."""

    def reading(self, key: str) -> AbstractContextManager[Job[Any]]:
        """Hold still the job that `key` belongs to. Be brief: its stream waits meanwhile.

        Raises `Elsewhere` or `Unavailable`.
        """

    def each_job(self) -> Iterator[AbstractContextManager[Job[Any]]]:
        """Like `reading`, for each job that this process holds."""

    def submit(self, messages: Sequence[Message]) -> Outcome:
        """Learn and publish posted events; with a state folder they are durable on return.

        Raises `NotAccepted` or `Unavailable`.
        """

    def summary(self) -> list[str]:
        """Describe the input and the models, for the closing summary."""


class Source(Protocol[Batch]):
    """Input for a job that runs in one process. It is iterated on a thread of its own."""

    def __iter__(self) -> Iterator[Decoded[Batch]]: ...

    def place(self, origin: int) -> str:
        """Say where a record came from, such as "line 12 of a.csv"."""

    def notes(self) -> list[str]:
        """Say how the input was read."""
