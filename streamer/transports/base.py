"""What a transport provides. Each is a subclass of `Transport`, with a line in `SCHEMES`."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

from streamer.events import Batch, Decoded, Message
from streamer.jobs.job import Job, Outcome
from streamer.monitor import Monitor
from streamer.results import Results, SampleResult
from streamer.state.export import Export
from streamer.state.folder import OutputPosition, StateFolder
from streamer.transports.spec import JobSpec
from streamer.transports.unsent import Unsent

SAMPLED_RECORDS = 1000
"""How many records `--check` reads."""


class OwnedElsewhere(Exception):
    """Another worker holds the queried key. The message is that worker's `http://host:port`."""


class PostsNotAccepted(Exception):
    """This job takes its events from Kafka alone."""


class SourceStopped(Exception):
    """A source gave up waiting because it was asked to stop. Its input has not ended."""


class LiveSeries(NamedTuple):
    """The series that exist now, each with its labels."""

    labels: Mapping[str, Mapping[str, str]]
    since: float
    """The time of the step with which the source caught up. What is older was backfilled."""
    earlier: Sequence[SampleResult] = ()
    """The results of the newest step that an earlier run published, and this one will not."""


class EventSource(Generic[Batch]):
    """Input for a job that runs in one process. It is iterated on a thread of its own."""

    name = "the input"
    size: int | None = None
    """In bytes, if it consists of files, which can be read again after a crash."""
    position = 0
    """How many of those bytes have been read."""
    is_finite = False
    """Whether it ends without waiting for new input, though it has no `size`."""

    def __iter__(self) -> Iterator[Decoded[Batch]]:
        raise NotImplementedError

    def place(self, origin: int) -> str:
        """Say where a record came from, such as "line 12 of a.csv"."""
        return f"record {origin} of {self.name}"

    def notes(self) -> list[str]:
        """Say how the input was read, for the closing summary."""
        return []

    def unready(self) -> str | None:
        """Return why the input cannot be read just now, or None if it can."""
        return None

    def stop(self) -> None:
        """Ask an iteration that waits to raise `SourceStopped`."""

    def live_series(self) -> LiveSeries | None:
        """Return the series that exist now, if this kind of source can tell."""
        return None

    def check_outcome(self, monitor: Monitor) -> None:
        """Raise `UserError` if the run, which is over, should count as a failure."""


class Sink:
    """Takes a job's results. This base discards them, as for a job that only writes a picture."""

    def resume(self, positions: Mapping[str, OutputPosition], keep: bool) -> bool:
        """Cut the output back to a position from `position`; return whether that could be done.

        With `keep`, an output that has no position is appended to instead of replaced.
        """
        return False

    def serve(self, monitor: Monitor, stopping: threading.Event) -> None:
        """Say where to count failed writes, and what tells a write that hangs to give up."""

    def unready(self) -> str | None:
        """Return why it cannot write just now, or None if it can."""
        return None

    def write(self, results: Results) -> Sequence[Unsent] | None:
        """Write the results, and return any that this output can never take."""
        return None

    def position(self) -> dict[str, OutputPosition]:
        """Return how far what was written goes."""
        return {}

    def sync(self) -> None:
        """Make what was written durable. Another thread may write more meanwhile."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class JobContext:
    """What the input's transport is given to build a runner from."""

    spec: JobSpec
    monitor: Monitor
    resources: ExitStack
    """Closed once the run is over."""
    open_sink: Callable[[bool], Sink]
    """Opens the job's output; the argument says whether to append to it."""

    def open_state(self) -> StateFolder | None:
        path = self.spec.run.state
        return self.resources.enter_context(StateFolder(path, write=True)) if path else None


class Runner(ABC):
    """A job joined to its input and output, as the command and the web server see it.

    `run` blocks one thread; every other method may be called from any thread.
    """

    def __init__(self, job: JobContext, source: EventSource[Any] | None = None) -> None:
        self.spec = job.spec
        self.kind = job.spec.recipe.kind
        self.monitor = job.monitor
        self.source = source
        self.url = ""
        """Where this process serves queries; set before `run` if it does."""
        self._stopping = threading.Event()

    @abstractmethod
    def run(self) -> None:
        """Work until the input ends or `stop` is called."""

    def stop(self) -> None:
        """Ask `run` to commit and return."""
        self._stopping.set()

    @abstractmethod
    def unready(self) -> str | None:
        """Return why the job cannot work just now, or None if it can."""

    @abstractmethod
    def locked_job(self, key: str) -> AbstractContextManager[Job[Any]]:
        """Lock the job that `key` belongs to. Be brief: its stream waits meanwhile."""

    @abstractmethod
    def locked_jobs(self) -> Iterator[AbstractContextManager[Job[Any]]]:
        """Like `locked_job`, for each job that this process holds."""

    def decode(self, posted: Sequence[Message]) -> Decoded[Any]:
        """Read posted records. A protocol with rules of its own, such as InfluxDB's, need not."""
        raise PostsNotAccepted

    def submit(self, posts: Sequence[Decoded[Any]]) -> list[Outcome]:
        """Learn and publish posts, in this order, and return the outcome of each.

        With a state folder they share one write to it, and are durable on return.
        """
        raise PostsNotAccepted

    @abstractmethod
    def summary(self) -> list[str]:
        """Describe the input and the models, for the closing summary."""


class Transport:
    """Serves one address. A subclass overrides the methods for the roles that its scheme has."""

    def __init__(self, address: str, settings: Callable[[type], Any]) -> None:
        """`settings` gives the user's values for one of the scheme's `sections`."""
        self.address, self.settings = address, settings

    def check(self, spec: JobSpec, role: str) -> None:
        """Refuse options that do not fit it in this role. Nothing may be opened or written."""

    def open_runner(self, job: JobContext) -> Runner:
        """As "input": return what runs the job, usually a `LocalRunner` on an `EventSource`."""
        raise NotImplementedError

    def open_sample(self, job: JobContext) -> EventSource[Any]:
        """As "input": return the source that `--check` reads the start of, leaving no trace.

        `job` has neither state nor output.
        """
        source = self.open_runner(job).source
        assert source is not None
        return source

    def open_sink(self, spec: JobSpec, append: bool) -> Sink:
        """As "output": return what takes the results. With `append`, earlier ones must stay."""
        raise NotImplementedError

    def load_models(self) -> Export:
        """As a place for "models", which `lowrank state` reads and writes."""
        raise NotImplementedError

    def store_models(self, export: Export) -> None:
        """Add the models, replacing those of the same name."""
        raise NotImplementedError
