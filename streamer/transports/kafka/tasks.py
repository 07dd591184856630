"""The work on one partition. A task sends nothing: it fills an outbox for the next commit.

So a task that is revoked leaves no trace, and a commit that fails can be tried again.
"""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solvers.snapshot import SnapshotError
from streamer.errors import as_user_error
from streamer.events import Events, Message, Rejection
from streamer.formats.decoder import MessageDecoder
from streamer.formats.output.encoders import encoder_for
from streamer.jobs.job import Job, Outcome
from streamer.monitor import Monitor
from streamer.state.packed import unpack_events
from streamer.transports.kafka.client import Partition, ProducerRecords
from streamer.transports.kafka.sink import result_records
from streamer.transports.kafka.snapshots import Manifest, SnapshotLog, SnapshotRecords
from streamer.transports.kafka.topics import WorkerContext

_HEADER_BYTES = 1024


class PendingOutcome(NamedTuple):
    """What to count and show once the commit has succeeded."""

    outcome: Outcome
    source: Partition

    def place(self, offset: int) -> str:
        return f"offset {offset} of {self.source}"


@dataclass
class Outbox:
    records: list[ProducerRecords] = field(default_factory=list)
    outcomes: list[PendingOutcome] = field(default_factory=list)
    records_in: int = 0
    results: int = 0
    oldest_ms: int | None = None
    """When the oldest input record behind these results was written."""
    snapshot: SnapshotRecords | None = None
    changed_models: dict[str, bytes | None] = field(default_factory=dict)
    finished: bool = False
    outcomes_written: int = 0
    """How many outcomes have gone to an output outside Kafka."""

    @property
    def size(self) -> int:
        """Roughly how many records wait here."""
        return max(self.results, len(self.records), self.records_in)


class Task:
    def __init__(self, context: WorkerContext, partition: Partition, offset: int) -> None:
        self.partition = partition
        self.offset = offset
        """The next offset to process."""
        self.committed = offset
        self.has_group_offset = False
        """Whether the group has an offset for it."""
        self.is_finished = False
        self.outbox = Outbox()
        self._context = context
        self._recipe = context.spec.recipe
        self._decoder = MessageDecoder(self._recipe.events, context.spec.formats)

    @property
    def needs_commit(self) -> bool:
        outbox = self.outbox
        return self.offset != self.committed or outbox.snapshot is not None or outbox.finished

    def process(self, messages: Sequence[Message], monitor: Monitor | None) -> None:
        """Process `messages`. Without a monitor this is a replay, which publishes nothing."""
        raise NotImplementedError

    def prepare_commit(self) -> None:
        """Put in the outbox whatever was held back for the commit."""

    def _reject(
        self, rejections: Sequence[Rejection], source: Partition, messages: Sequence[Message]
    ) -> None:
        """Send each faulty record to the rejected topic once, however many faults it has."""
        originals = {message.origin: message for message in messages} if rejections else {}
        sent = set()
        for origin, reason, detail, record in rejections:
            original = originals.get(origin)
            if original and origin in sent:
                continue
            sent.add(origin)
            headers = {
                "topic": source.topic,
                "partition": source.partition,
                "offset": origin,
                "reason": reason.value,
                "detail": detail,
                "form": "original" if original else "decoded",
            }
            key, value = (original.key, original.value or b"") if original else (None, record)
            room = max(0, self._context.rejected_bytes - _HEADER_BYTES - 4 * len(detail))
            if len(key or b"") + len(value) > room:
                key, value, headers["form"] = None, value[:room], "truncated"
            encoded = [
                (f"lowrank.{name}", str(text).encode(errors="replace"))
                for name, text in headers.items()
            ]
            self.outbox.records.append(
                ProducerRecords(self._context.topics.rejected, [key], [value], None, encoded)
            )


class ModelTask(Task):
    """Holds the models of the keys in one partition of the task topic."""

    def __init__(
        self,
        context: WorkerContext,
        partition: Partition,
        offset: int,
        job: Job[Any],
        snapshots: SnapshotLog,
    ) -> None:
        super().__init__(context, partition, offset)
        self.job = job
        self.lock = threading.Lock()
        """Held while the models change or are read."""
        self.snapshots = snapshots
        self.snapshot_due = np.inf
        """When the next snapshot should be taken; -inf if the next commit must include one."""
        self._seen = dict(snapshots.manifest.seen) if snapshots.manifest else {}
        self._encoder = encoder_for("", self._recipe.events, context.spec.formats)
        self._recent_keys: set[str] = set()

    def holds(self, key: str) -> bool:
        return key in self._recent_keys or key in self.snapshots.sizes

    def process(self, messages: Sequence[Message], monitor: Monitor | None) -> None:
        if self._context.topics.events is None:
            decoded = self._decoder.decode(messages)
            outcome = self._learn(decoded.events, monitor)
            outcome.rejections = sorted([*decoded.rejections, *outcome.rejections])
            if monitor:
                self._publish(outcome, self.partition, messages, messages[0].timestamp_ms)
                self.outbox.records_in += len(messages)
        else:
            for message in messages:
                self._process_pack(message, monitor)
        self.offset, self.is_finished = messages[-1].origin + 1, False
        # The first snapshot goes with the first commit, so a missing one always means a loss.
        wait = self._context.settings.snapshot_interval if self.snapshots.manifest else -np.inf
        self.snapshot_due = min(self.snapshot_due, time.monotonic() + wait)

    def _process_pack(self, message: Message, monitor: Monitor | None) -> None:
        place = f"offset {message.origin} of {self.partition}"
        with as_user_error(f"cannot read {place}, which only this job may write to", SnapshotError):
            events, extra = unpack_events(self._recipe.events, message.value or b"")
        topic, number, topic_id = extra["source"]
        # Re-keying repeats itself without transactions, or if its offsets expire or are reset.
        name, count = f"{topic_id}:{number}", len(events)
        seen = self._seen.get(name, 0)
        if not count:  # the input was cut back
            self._seen[name] = min(seen, extra["end"])
            return
        self._seen[name] = max(seen, int(events.origins[-1]) + 1)
        if events.origins[0] < seen:
            events = events.take(np.flatnonzero(events.origins >= seen))
        outcome = self._learn(events, monitor)
        if len(events) < count:
            outcome.incidents["already_learnt"] += count - len(events)
        if monitor:
            self._publish(outcome, Partition(topic, number), (), extra["written_ms"])

    def _learn(self, events: Events, monitor: Monitor | None) -> Outcome:
        if not len(events):
            return Outcome()
        start = time.perf_counter()
        with self.lock:
            outcome = self.job.process(events)
        if monitor:
            monitor.update_seconds.observe(time.perf_counter() - start)
        if self._context.topics.events is None:
            self._recent_keys.update(events.keys)
        return outcome

    def finish(self) -> None:
        """Release held results. No replay could repeat this, so a snapshot goes with them."""
        self.is_finished, self.outbox.finished = True, self.has_group_offset
        with self.lock:
            outcome = self.job.finish()
        if outcome.results or outcome.rejections:
            self._publish(outcome, self.partition, (), None)
            self.snapshot_due = -np.inf

    def _publish(
        self,
        outcome: Outcome,
        source: Partition,
        messages: Sequence[Message],
        written_ms: int | None,
    ) -> None:
        outbox, topic = self.outbox, self._context.topics.output
        if topic and outcome.results:
            outbox.records.append(result_records(topic, outcome.results, self._encoder))
        self._reject(outcome.rejections, source, messages)
        outbox.outcomes.append(PendingOutcome(outcome, source))
        outbox.results += len(outcome.results)
        if written_ms is not None and written_ms > 0:
            outbox.oldest_ms = min(outbox.oldest_ms or written_ms, written_ms)

    def take_snapshot(self) -> SnapshotRecords:
        """Put a snapshot in the outbox, which must hold none."""
        recipe, topic, outbox = self._recipe, self._context.task_topic, self.outbox
        head = Manifest(recipe.describe(), topic.name, topic.id, self.offset, dict(self._seen))
        with self.lock:
            outbox.changed_models = dict(self.job.snapshots(True))
            everything = partial(self.job.snapshots, False)
            outbox.snapshot = self.snapshots.write(head, outbox.changed_models, everything)
        self._recent_keys.clear()
        self.snapshot_due = np.inf
        return outbox.snapshot
