"""What a task holds until its next commit."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from streamer.events import Events
from streamer.jobs.job import Outcome
from streamer.transports.kafka.client import Partition, ProducerRecords
from streamer.transports.kafka.snapshots import Manifest, SnapshotLog, SnapshotRecords


class PendingOutcome(NamedTuple):
    """What to count and show once the commit has succeeded."""

    outcome: Outcome
    source: Partition
    events: Events | None

    def place(self, offset: int) -> str:
        return f"offset {offset} of {self.source}"


@dataclass(eq=False)
class PendingSnapshot:
    """A snapshot on its way. A `Saver` stores its pieces, and the next commit names it."""

    log: SnapshotLog
    head: Manifest
    view: Iterator[tuple[str, bytes | None]]
    is_whole: bool
    """Whether the view has every model, and not just the changed ones."""
    is_urgent: bool
    """Whether no result may be committed without it."""
    models: dict[str, bytes | None] = field(default_factory=dict)
    records: SnapshotRecords | None = None
    """Its `pieces` are those that are not stored yet."""
    is_stored: bool = False
    is_abandoned: bool = False

    def encode(self, room: int) -> SnapshotRecords:
        self.models.update(self.view)
        if self.is_whole:
            self.models |= dict.fromkeys(self.log.sizes.keys() - self.models.keys())
        self.records = self.log.write(self.head, self.models, room)
        return self.records

    def take_back(self) -> None:
        """Have it cut into other pieces."""
        assert self.records
        self.log.take_back(self.records)
        self.records = None


@dataclass
class Outbox:
    records: list[ProducerRecords] = field(default_factory=list)
    packs: dict[int, list[bytes]] = field(default_factory=lambda: defaultdict(list))
    """Re-keyed events, by the number of their task."""
    outcomes: list[PendingOutcome] = field(default_factory=list)
    records_in: int = 0
    results: int = 0
    byte_count: int = 0
    """Roughly what the commit will send."""
    oldest_ms: int | None = None
    """When the oldest input record behind these results was written."""
    snapshot: PendingSnapshot | None = None
    finished: bool = False
    outcomes_written: int = 0
    """How many outcomes have gone to an output outside Kafka."""

    @property
    def size(self) -> int:
        """Roughly how many records wait here."""
        return max(self.results, len(self.records), self.records_in)

    def add(self, records: ProducerRecords) -> None:
        self.records.append(records)
        self.byte_count += records.size
