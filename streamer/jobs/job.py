"""What a transport needs from a job. The same job runs on a file and on one task of a topic."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from streamer.events import Events, Rejection
from streamer.results import Results

Input = TypeVar("Input", bound=Events, contravariant=True)

TASK_STATE = ""
"""The snapshot name for what a job knows beyond its models. An export leaves it behind."""


@dataclass
class Hits:
    """How lists of ten fared before sampled entries. A sample counts for the entries around it."""

    samples: float = 0.0
    entries: float = 0.0
    listed: float = 0.0
    """The entries whose column was in the row's list."""
    popular: float = 0.0
    """Those whose column was among the most popular that the row could have been shown."""

    def add(self, more: "Hits", kept: float = 1.0) -> None:
        """Add to these counts, of which the share `kept` stays."""
        for name, count in vars(more).items():
            setattr(self, name, kept * getattr(self, name) + count)


@dataclass
class Outcome:
    results: Results = ()
    rejections: list[Rejection] = field(default_factory=list)
    squared_error: float = 0.0
    """The sum of (value - predicted)² over the `scored` values that had a prediction."""
    scored: int = 0
    hits: Hits = field(default_factory=Hits)
    incidents: Counter[str] = field(default_factory=Counter)
    """Counts by a few fixed names, such as "late" or "outlier". They become metric labels."""


def joined(outcomes: Iterable[Outcome]) -> Outcome:
    results: list[Any] = []
    total = Outcome(results)
    for outcome in outcomes:
        results += outcome.results
        total.rejections += outcome.rejections
        total.squared_error += outcome.squared_error
        total.scored += outcome.scored
        total.hits.add(outcome.hits)
        total.incidents += outcome.incidents
    return total


class Job(Protocol[Input]):
    """Holds the models of some keys.

    Results, rejections and state depend only on the settings and the order of events, never on
    where batches end. That covers caps and expiry too, because recovery replays the log in other
    batches. A job is used by one thread at a time.
    """

    def process(self, events: Input) -> Outcome:
        """Learn `events`. One that cannot be learnt is rejected; nothing is raised."""

    def finish(self) -> Outcome:
        """Release the results held back for later input. The job can go on afterwards."""

    def snapshots(self, changed_only: bool) -> Iterator[tuple[str, bytes | None]]:
        """Yield `(key, snapshot)` for every key, or for those changed since the last call.

        Among the changed, `None` stands for a key whose models were dropped. The call is quick.
        The snapshots are as of the call, and another thread may read them while the job goes on.
        """

    def preserve(self, keys: Iterable[str]) -> None:
        """Copy now, for unread snapshots, what `process` would copy before it changes these keys.

        This only reads the models, so queries may run meanwhile.
        """

    def holds(self, key: str) -> bool:
        """Return whether it has a model for this key."""

    def restore(self, key: str, snapshot: bytes) -> None:
        """Adopt one key's models, in any order of keys; they count as unchanged.

        Raises `UserError`, naming the setting, if they were learnt with settings that conflict.
        """

    def model_count(self) -> int:
        """Return how many series or matrices are held."""

    def summary(self) -> list[str]:
        """Describe the models in a few lines, however many there are."""
