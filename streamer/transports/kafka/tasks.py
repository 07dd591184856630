"""The work on one partition. A task sends nothing: it fills an outbox for the next commit.

So a task that is revoked leaves no trace, and a commit that fails can be tried again.
"""

import math
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any

from solvers.snapshot import DamagedSnapshot, SnapshotError
from streamer.errors import UserError
from streamer.events import Events, Message, Reason, Rejection
from streamer.formats.output.encoders import encoder_for
from streamer.jobs.guarded import GuardedJob, ModelFault, as_model_fault, unguarded
from streamer.jobs.job import Job, Outcome
from streamer.monitor import Monitor
from streamer.results import Results
from streamer.state.packed import unpack_events
from streamer.transports.kafka.client import FINISHED, LINEAGE, Partition
from streamer.transports.kafka.context import WorkerContext
from streamer.transports.kafka.ledger import Ledger, Span
from streamer.transports.kafka.outbox import Outbox, PendingOutcome, PendingSnapshot
from streamer.transports.kafka.rejects import rejected_record
from streamer.transports.kafka.sink import result_records
from streamer.transports.kafka.snapshots import Manifest, SnapshotLog
from streamer.transports.sharing import SharedJob
from streamer.transports.unsent import Unsent, set_aside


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
        self.snapshot: PendingSnapshot | None = None
        self._context = context
        self._recipe = context.spec.recipe
        self._decoder = context.new_decoder(partition)

    @property
    def needs_commit(self) -> bool:
        return self.offset != self.committed or self.snapshot is not None or self.outbox.finished

    @property
    def can_commit(self) -> bool:
        """Whether a commit has something of this task's to store now."""
        if self.snapshot and not self.snapshot.is_stored:
            return self.offset != self.committed and not self.snapshot.is_urgent
        return self.needs_commit

    def process(self, messages: Sequence[Message], monitor: Monitor) -> None:
        raise NotImplementedError

    def marks(self) -> str:
        """Return what its commits say of it, after their id."""
        return FINISHED * self.is_finished

    def abandon(self) -> None:
        """Note that it will commit no more. Its outbox stays, for a commit that is in doubt."""

    def prepare_commit(self) -> None:
        """Put in the outbox whatever was held back for the commit."""

    def confirm(self) -> Outbox:
        """Note that the commit has succeeded, and return what it held."""
        outbox, self.outbox, self.committed = self.outbox, Outbox(), self.offset
        self.has_group_offset = True
        if outbox.snapshot:
            self.snapshot = None
        return outbox

    def set_aside(self, pending: PendingOutcome, unsent: Sequence[Unsent]) -> None:
        """Send results that the output cannot take to the rejected topic instead."""
        outcome, source, events = pending
        for rejection in set_aside(outcome, unsent, events, self.offset - 1):
            self._add_rejected(source, rejection, "result")

    def _report(
        self, outcome: Outcome, source: Partition, events: Events | None = None
    ) -> PendingOutcome:
        self.outbox.outcomes.append(PendingOutcome(outcome, source, events))
        return self.outbox.outcomes[-1]

    def _reject(
        self, rejections: Sequence[Rejection], source: Partition, messages: Sequence[Message]
    ) -> None:
        """Send each faulty record to the rejected topic once, however many faults it has."""
        originals = {message.origin: message for message in messages} if rejections else {}
        sent = set()
        for rejection in rejections:
            if (original := originals.get(rejection.origin)) is None:
                self._add_rejected(source, rejection, "decoded")
            elif rejection.origin not in sent:
                sent.add(rejection.origin)
                whole = rejection._replace(record=original.value or b"")
                self._add_rejected(source, whole, "original", original)

    def _add_rejected(
        self, source: Partition, rejection: Rejection, form: str, original: Message | None = None
    ) -> None:
        topic, limits = self._context.topics.rejected, self._context.limits
        self.outbox.add(rejected_record(topic, limits, source, rejection, form, original))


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
        is_guarded = partition in context.guarded
        self.models = SharedJob(GuardedJob(self._recipe, job) if is_guarded else job)
        self.snapshots = snapshots
        self.snapshot_due = math.inf
        """When the next snapshot should be taken; -inf if the next commit must include one."""
        self.lineage: str | None = ""
        """Changes with each snapshot that no replay could stand in for; None if it is unknown."""
        manifest = snapshots.manifest
        self._ledger = Ledger(manifest.seen, manifest.gaps) if manifest else Ledger({}, {})
        self._encoder = encoder_for("", self._recipe.events, context.spec.formats)
        self._is_midway = False
        """Whether the models may hold more than `offset` says."""

    @property
    def job(self) -> Job[Any]:
        return unguarded(self.models.job)

    def process(self, messages: Sequence[Message], monitor: Monitor) -> None:
        """After `ModelFault` the task must be restored, and is then guarded."""
        if not (self.snapshot or self.snapshots.manifest):
            # The first commit holds a snapshot, so that a missing one always means a loss.
            self.snapshot_due = -math.inf
            self.take_snapshot()
        self._process(messages, monitor, lambda _: None)

    def replay(
        self, messages: Sequence[Message], show: Callable[[Results], None] = lambda _: None
    ) -> None:
        """Like `process`, for messages whose results are published already."""
        self._process(messages, None, show)

    def _process(
        self, messages: Sequence[Message], monitor: Monitor | None, show: Callable[[Results], None]
    ) -> None:
        if self._context.topics.events is None:
            show(self._process_records(messages, monitor))
        else:
            for message in messages:
                show(self._process_pack(message, monitor))
        self.offset, self.is_finished, self._is_midway = messages[-1].origin + 1, False, False
        self._plan_snapshot()

    def _plan_snapshot(self) -> None:
        due = time.monotonic() + self._context.settings.snapshot_interval
        self.snapshot_due = min(self.snapshot_due, due)

    def _process_records(self, messages: Sequence[Message], monitor: Monitor | None) -> Results:
        self._context.identity.note(self.partition, messages[-1])
        decoded = self._decoder.decode(messages)
        self._is_midway = True
        outcome = self._learn(decoded.events, monitor)
        outcome.rejections = sorted([*decoded.rejections, *outcome.rejections])
        if monitor:
            self._publish(
                outcome, self.partition, decoded.events, messages[0].timestamp_ms, messages
            )
            self.outbox.records_in += len(messages)
        return outcome.results

    def _process_pack(self, message: Message, monitor: Monitor | None) -> Results:
        self._is_midway = True
        try:
            events, extra = unpack_events(self._recipe.events, message.value or b"")
        except DamagedSnapshot as error:
            if monitor:
                detail = f"only this job may write to {self.partition.topic}, and {error}"
                outcome = Outcome(
                    rejections=[Rejection(message.origin, Reason.MALFORMED, detail, b"")]
                )
                self._publish(outcome, self.partition, None, None, [message])
            return ()
        except SnapshotError as error:
            place = f"offset {message.origin} of {self.partition}"
            raise UserError(f"cannot read {place}: {error}") from error
        topic, number, topic_id = extra["source"]
        source, count = f"{topic_id}:{number}", len(events)
        if not count:
            self._ledger.cut_back(source, extra["end"])
            return ()
        span = (
            Span.from_stored(extra["span"]) if "span" in extra else Span.of_records(events.origins)
        )
        if len(new := self._ledger.enter(source, span, events.origins)) < count:
            events = events.take(new)
        outcome = self._learn(events, monitor)
        if len(events) < count:
            outcome.incidents["already_learnt"] += count - len(events)
        if monitor:
            self._publish(outcome, Partition(topic, number), events, extra["written_ms"])
        return outcome.results

    def _learn(self, events: Events, monitor: Monitor | None) -> Outcome:
        if not len(events):
            return Outcome()
        start = time.perf_counter()
        try:
            with as_model_fault():
                outcome = self.models.process(events)
        except ModelFault as fault:
            if self.partition in self._context.guarded:
                raise UserError(
                    f"the models of {self.partition} raised {fault} and cannot be put back; "
                    "this is a bug, so please report it"
                ) from fault
            self._context.guarded.add(self.partition)
            raise
        if monitor:
            monitor.update_seconds.observe(time.perf_counter() - start)
            if any(each.reason is Reason.INTERNAL_ERROR for each in outcome.rejections):
                self.snapshot_due = -math.inf  # a worker with the bug mended would replay otherwise
        return outcome

    def finish(self) -> None:
        """Release held results. No replay could repeat this, so a snapshot goes with them."""
        self.is_finished, self.outbox.finished = True, self.has_group_offset
        outcome = self.models.finish()
        if outcome.results or outcome.rejections:
            self._publish(outcome, self.partition, None, None)
            self.snapshot_due = -math.inf

    def _publish(
        self,
        outcome: Outcome,
        source: Partition,
        events: Events | None,
        written_ms: int | None,
        messages: Sequence[Message] = (),
    ) -> None:
        outbox, topic = self.outbox, self._context.topics.output
        self._reject(outcome.rejections, source, messages)
        pending = self._report(outcome, source, events)
        if topic and outcome.results:
            room = self._context.room(topic)
            records, unsent = result_records(topic, outcome.results, self._encoder, room)
            self.set_aside(pending, unsent)
            if records.keys:
                outbox.add(records)
        outbox.results += len(outcome.results)
        if written_ms is not None and written_ms > 0:
            outbox.oldest_ms = min(outbox.oldest_ms or written_ms, written_ms)

    def prepare_commit(self) -> None:
        if self.snapshot and self.snapshot.is_stored:
            self.outbox.snapshot = self.snapshot

    def marks(self) -> str:
        return (LINEAGE + self.lineage if self.lineage else "") + super().marks()

    def abandon(self) -> None:
        """Its models stay, as a copy that is perhaps a little ahead of the commits."""
        if self._is_midway or self.snapshot_due == -math.inf:
            self.lineage = None
        if self.snapshot:
            self.snapshot.is_abandoned = True
            self._plan_snapshot()
        self.snapshot = self.outbox.snapshot = None

    def resume(self, has_group_offset: bool) -> None:
        """Become the owner, at the committed offset."""
        stored = self.snapshots
        self.snapshots = SnapshotLog(stored.partition, stored.manifest, dict(stored.sizes), False)
        self.outbox, self.committed = Outbox(), self.offset
        self.has_group_offset, self.is_finished = has_group_offset, False

    def forget_changes(self) -> None:
        """A copy saves nothing, and would note changes for ever. As an owner it first saves all."""
        if self.snapshots.manifest:
            self.models.job.snapshots(True)

    def take_snapshot(self) -> None:
        """Take a view for a `Saver` to store. The snapshot before it must have been committed."""
        ledger, topic = Ledger(self._ledger.seen, self._ledger.gaps), self._context.task_topic
        described = self._recipe.describe()
        head = Manifest(described, topic.name, topic.id, self.offset, ledger.seen, gaps=ledger.gaps)
        is_whole, is_urgent = self.snapshots.needs_all(), self.snapshot_due == -math.inf
        view = self.models.job.snapshots(not is_whole)
        self.snapshot = PendingSnapshot(self.snapshots, head, view, is_whole, is_urgent)
        self.snapshot_due = math.inf
        if is_urgent:
            self.lineage = uuid.uuid4().hex[:8]
