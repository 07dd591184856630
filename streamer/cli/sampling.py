"""Reads the first records of a source, without waiting for ever on a live one."""

import heapq
import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, islice
from operator import itemgetter
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from streamer.errors import UserError
from streamer.events import Decoded, Events, Rejection
from streamer.monitor import count_records
from streamer.transports.base import SAMPLED_RECORDS, EventSource

log = logging.getLogger(__name__)

FIRST_WAIT_SECONDS = 30.0
"""For a pipe's first record. An agent such as Telegraf writes every ten seconds."""
FURTHER_WAIT_SECONDS = 2.0
"""For all the rest."""


class Record(NamedTuple):
    origin: int
    positions: list[int]
    """Those of its events in the sample."""
    rejections: list[Rejection]


@dataclass
class Sample:
    records: list[Record] = field(default_factory=list)
    parts: list[Events] = field(default_factory=list)
    """The records' events, in batches."""

    def add(self, decoded: Decoded[Any]) -> None:
        """Take records from a batch until the sample is full."""
        first, taken = sum(map(len, self.parts)), 0
        events = zip(map(int, decoded.events.origins), range(len(decoded.events)), strict=True)
        rejections = ((rejection.origin, rejection) for rejection in decoded.rejections)
        merged: Iterator[tuple[int, Any]] = heapq.merge(events, rejections, key=itemgetter(0))
        room = SAMPLED_RECORDS - len(self.records)
        for origin, group in islice(groupby(merged, itemgetter(0)), room):
            found = [item for _, item in group]
            positions = [first + item for item in found if isinstance(item, int)]
            refused = [item for item in found if isinstance(item, Rejection)]
            self.records.append(Record(origin, positions, refused))
            taken += len(positions)
        if taken:
            self.parts.append(decoded.events.take(range(taken)))


def sample_of(source: EventSource[Any]) -> Sample:
    sample, ends = Sample(), source.is_finite or source.size is not None
    try:
        for decoded in _enough(source) if ends else _timely(source):
            sample.add(decoded)
    finally:
        source.stop()
    return sample


def _enough(source: EventSource[Any]) -> Iterator[Decoded[Any]]:
    count = 0
    for decoded in source:
        # Not before this further batch, since a source may warn of a batch only once it resumes.
        if count >= SAMPLED_RECORDS:
            return
        count += count_records(decoded)
        yield decoded


def _timely(source: EventSource[Any]) -> Iterator[Decoded[Any]]:
    """Like `_enough`, but give up on a source that is slow. Nothing can interrupt a pipe's read."""
    queue: SimpleQueue[Decoded[Any] | Exception | None] = SimpleQueue()

    def read() -> None:
        try:
            for decoded in _enough(source):
                queue.put(decoded)
            queue.put(None)
        except Exception as error:
            queue.put(error)

    threading.Thread(target=read, daemon=True).start()
    deadline, has_begun = time.monotonic() + FIRST_WAIT_SECONDS, False
    while True:
        try:
            item = queue.get(timeout=max(0, deadline - time.monotonic()))
        except Empty:
            if has_begun:
                log.info("%s is still open; this is what has come so far", source.name)
                return
            raise UserError(
                f"no record could be read from {source.name} in {FIRST_WAIT_SECONDS:g} s; "
                "save its start to a file, and check that"
            ) from None
        if item is None:
            return
        if isinstance(item, Exception):
            raise item
        if not has_begun and count_records(item):
            deadline, has_begun = time.monotonic() + FURTHER_WAIT_SECONDS, True
        yield item
