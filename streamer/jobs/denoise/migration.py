"""Supplies what a key's snapshot of format version 1 lacks."""

import math
from collections.abc import Iterator

from streamer.formats.fields.times import form_of, read_time
from streamer.formats.limits import BadRecord
from streamer.jobs.denoise.delay import Waiting
from streamer.jobs.denoise.grid import Grid


def waiting_seconds(waiting: list[Waiting], slots: int, grid: Grid) -> Iterator[float]:
    """Yield each waiting result's time: from its stamp if that is clear, else from its slot."""
    for slot, _, result in waiting:
        try:
            yield read_time(result.time, form_of([result.time], None))
        except BadRecord:
            times = grid.times_at(range(slot + 1 - slots, slot + 2 - slots))
            yield times[0] if times and result.time is not None else math.nan
