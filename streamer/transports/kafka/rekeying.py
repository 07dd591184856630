"""The first stage: decodes the input, and packs its events for the tasks of their keys."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamer.events import Events, Message, Reason, Rejection
from streamer.jobs.job import Outcome
from streamer.monitor import Monitor
from streamer.state.packed import pack_events
from streamer.transports.kafka.client import RECORD_BYTES, Partition, ProducerRecords
from streamer.transports.kafka.tasks import PendingOutcome, Task
from streamer.transports.kafka.topics import WorkerContext, task_of

_PACK_BYTES = 512 << 10


class RekeyTask(Task):
    """Packs only when a commit is due, so that the packs are few and large."""

    def __init__(
        self, context: WorkerContext, partition: Partition, offset: int, was_cut_back: bool
    ) -> None:
        super().__init__(context, partition, offset)
        self._messages: list[Message] = []
        self._decoded: list[Events] = []
        self._source = [*partition, context.input_topic.id]
        if was_cut_back:  # its offsets will be reused, and must not be taken for duplicates
            notice = pack_events(self._decoder.decode([]).events, source=self._source, end=offset)
            for number in range(context.task_topic.size):
                self._send_to_task(number, [notice])

    def process(self, messages: Sequence[Message], monitor: Monitor | None) -> None:
        decoded = self._decoder.decode(messages)
        self._refuse(decoded.rejections, messages)
        if len(decoded.events):
            self._messages += messages
            self._decoded.append(decoded.events)
        self.outbox.records_in += len(messages)
        self.outbox.results += len(decoded.events)
        self.offset = messages[-1].origin + 1

    def prepare_commit(self) -> None:
        if self._decoded:
            joined = self._recipe.events.join(self._decoded)
            for number, events in _by_task(joined, self._context.task_topic.size):
                self._send_to_task(number, list(self._packs(events)))
        self._messages, self._decoded = [], []

    def _send_to_task(self, number: int, packs: list[bytes]) -> None:
        topic = self._context.task_topic.name
        self.outbox.records.append(ProducerRecords(topic, [None] * len(packs), packs, number))

    def _packs(self, events: Events) -> Iterator[bytes]:
        """Halve the events until they fit, but keep those of one record together."""
        packed = pack_events(events, source=self._source, written_ms=self._messages[0].timestamp_ms)
        origins = np.unique(events.origins) if len(packed) > _PACK_BYTES else ()
        if len(origins) > 1:
            early = events.origins < origins[len(origins) // 2]
            for half in (early, ~early):
                yield from self._packs(events.take(np.flatnonzero(half)))
        elif len(packed) > RECORD_BYTES * 0.9:
            detail = f"its {len(events):,} events do not fit in one record; send fewer at a time"
            self._refuse([events.reject(0, Reason.TOO_LARGE, detail)], self._messages)
        else:
            yield packed

    def _refuse(self, rejections: list[Rejection], messages: Sequence[Message]) -> None:
        if rejections:
            self._reject(rejections, self.partition, messages)
            outcome = Outcome(rejections=rejections)
            self.outbox.outcomes.append(PendingOutcome(outcome, self.partition))


def _by_task(events: Events, tasks: int) -> list[tuple[int, Events]]:
    task_by_key = {key: task_of(key, tasks) for key in set(events.keys)}
    numbers = sorted(set(task_by_key.values()))
    if len(numbers) == 1:
        return [(numbers[0], events)]
    chosen = np.fromiter(map(task_by_key.__getitem__, events.keys), np.intp, len(events))
    return [(number, events.take(np.flatnonzero(chosen == number))) for number in numbers]
