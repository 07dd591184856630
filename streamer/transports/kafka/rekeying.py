"""The first stage: decodes the input, and packs its events for the tasks of their keys."""

from collections.abc import Sequence

import numpy as np

from streamer.events import Events, Message, Reason, Rejection
from streamer.jobs.job import Outcome
from streamer.monitor import Monitor
from streamer.state.packed import pack_events
from streamer.transports.kafka.client import Partition
from streamer.transports.kafka.context import WorkerContext
from streamer.transports.kafka.ledger import Position, Span
from streamer.transports.kafka.tasks import Task
from streamer.transports.kafka.topics import task_of

_PACK_BYTES = 512 << 10
_BYTES_PER_EVENT = 64
_RESULT_GROWTH = 4  # a pack's results are some times its size, and go out in one transaction
_PARTIAL_VERSION = 2  # version 1 would take the second part of a record for a repeat


class RekeyTask(Task):
    """Packs only when a commit is due, so that the packs are few and large."""

    def __init__(
        self, context: WorkerContext, partition: Partition, offset: int, was_cut_back: bool
    ) -> None:
        super().__init__(context, partition, offset)
        self._messages: list[Message] = []
        self._decoded: list[Events] = []
        self._source = [*partition, context.input_topic.id]
        self._packed_until: list[Position] = [(offset, 0)] * context.task_topic.size
        if was_cut_back:  # its offsets will be reused, and must not be taken for duplicates
            notice = pack_events(self._decoder.decode([]).events, source=self._source, end=offset)
            for number in range(context.task_topic.size):
                self.outbox.packs[number].append(notice)

    def process(self, messages: Sequence[Message], monitor: Monitor) -> None:
        self._context.identity.note(self.partition, messages[-1])
        decoded = self._decoder.decode(messages)
        self._refuse(decoded.rejections, messages)
        if len(decoded.events):
            self._messages += messages
            self._decoded.append(decoded.events)
        self.outbox.records_in += len(messages)
        self.outbox.results += len(decoded.events)
        self.outbox.byte_count += _BYTES_PER_EVENT * len(decoded.events)
        self.offset = messages[-1].origin + 1

    def prepare_commit(self) -> None:
        if self._decoded:
            joined = self._recipe.events.join(self._decoded)
            for number, events in _by_task(joined, self._context.task_topic.size):
                self._pack(number, events, (int(events.origins[-1]) + 1, 0))
        self._messages, self._decoded = [], []

    def _pack(self, number: int, events: Events, end: Position) -> None:
        """Halve the events until they fit. Those of one record part only if they must."""
        context, origins = self._context, events.origins
        span, room = Span(self._packed_until[number], end), context.room(context.task_topic.name)
        is_one_record = origins[0] == origins[-1]
        wanted = (
            room if is_one_record else min(room, _PACK_BYTES, context.pace.bytes // _RESULT_GROWTH)
        )
        extra = {"source": self._source, "written_ms": self._messages[0].timestamp_ms, "span": span}
        try:
            packed = pack_events(events, _PARTIAL_VERSION if span.is_partial else 1, **extra)
        except (ValueError, TypeError, OverflowError) as error:
            packed, fault = b"", (Reason.BAD_VALUE, f"it cannot be stored: {error}")
        else:
            fault = Reason.TOO_LARGE, f"an event of it does not fit {context.task_topic.name}"
        if packed and len(packed) <= wanted:
            self.outbox.packs[number].append(packed)
        elif len(events) == 1:
            self._refuse([Rejection(int(origins[0]), *fault, b"")], self._messages)
        else:
            count, middle = _halfway(events, span.begin)
            self._pack(number, events.take(range(count)), middle)
            self._pack(number, events.take(range(count, len(events))), end)
        self._packed_until[number] = end

    def _refuse(self, rejections: list[Rejection], messages: Sequence[Message]) -> None:
        if rejections:
            self._reject(rejections, self.partition, messages)
            self._report(Outcome(rejections=rejections), self.partition)


def _halfway(events: Events, begin: Position) -> tuple[int, Position]:
    """Return how many events form the first half, and the position at which the second begins."""
    starts = np.flatnonzero(np.diff(events.origins)) + 1
    count = int(starts[len(starts) // 2]) if len(starts) else len(events) // 2
    offset = int(events.origins[count])
    in_earlier_packs = begin[1] if begin[0] == offset else 0
    return count, (offset, 0 if len(starts) else in_earlier_packs + count)


def _by_task(events: Events, tasks: int) -> list[tuple[int, Events]]:
    task_by_key = {key: task_of(key, tasks) for key in set(events.keys)}
    numbers = sorted(set(task_by_key.values()))
    if len(numbers) == 1:
        return [(numbers[0], events)]
    chosen = np.fromiter(map(task_by_key.__getitem__, events.keys), np.intp, len(events))
    return [(number, events.take(np.flatnonzero(chosen == number))) for number in numbers]
