"""The local clock, which days and weeks follow: offsets from UTC, and summer time.

The rules are written out here, so that no result depends on the machine's database of zones.
"""

import calendar
import re
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.events import Stamp
from streamer.formats.fields.times import match_stamp, zone_of
from streamer.time_units import EPOCH

HOUR = 3600.0

_MAY_END_WEST_OF_UTC = re.compile(r"-\d\d(?::?\d\d)?(?: UTC)?\s*$", re.MULTILINE | re.IGNORECASE)


class _Change(NamedTuple):
    shift: float
    month: int
    earliest: int
    """It falls on the first `weekday` from this day of the month."""
    hours: tuple[int, ...]
    """What the clock shows as it is changed."""
    weekday: int = calendar.SUNDAY


_CHANGES = (
    _Change(+HOUR, 3, 25, (0, 1, 2, 3)),  # Europe, Lebanon
    _Change(-HOUR, 10, 25, (0, 1, 2, 3, 4)),  # also Israel, and North America until 2006
    _Change(+HOUR, 3, 8, (0, 2)),  # North America, Cuba
    _Change(-HOUR, 11, 1, (1, 2)),
    _Change(+HOUR, 4, 1, (2,)),  # North America until 2006, Mexico until 2022
    _Change(+HOUR, 10, 1, (2,)),  # Australia
    _Change(+HOUR, 9, 24, (2,)),  # New Zealand
    _Change(-HOUR, 4, 1, (3,)),  # both
    _Change(+HOUR, 9, 2, (0,)),  # Chile
    _Change(-HOUR, 4, 2, (0,)),
    _Change(+HOUR, 3, 23, (2,), calendar.FRIDAY),  # Israel
    _Change(+HOUR, 4, 24, (0,), calendar.FRIDAY),  # Egypt
    _Change(-HOUR, 10, 25, (24,), calendar.THURSDAY),
)


def on_local_clock(seconds: NDArray[np.float64], stamps: list[Stamp]) -> NDArray[np.float64]:
    """Add to each time the offset from UTC that its stamp names.

    >>> on_local_clock(np.zeros(3), ["1970-01-01T01:00+01:00", "31 Dec 1969 19:00 -0500", 0])
    array([  3600., -18000.,      0.])
    """
    distinct = set(stamps)
    texts = "\n".join([stamp for stamp in distinct if isinstance(stamp, str)])
    if "+" not in texts and not _MAY_END_WEST_OF_UTC.search(texts):
        return seconds
    offsets = {stamp: _offset_of(stamp) for stamp in distinct}
    return seconds + np.fromiter(map(offsets.__getitem__, stamps), np.float64, len(stamps))


def is_wall_time(stamp: Stamp) -> bool:
    """Tell whether a stamp is a date and a time of day with no zone, and so may be local time."""
    match = match_stamp(stamp.strip()) if isinstance(stamp, str) else None
    parts = match.groupdict() if match else {}
    return bool(parts.get("year") and parts.get("hour") and not parts.get("zone"))


def clocks_change(shift: float, start: float, end: float) -> bool:
    """Tell whether clocks somewhere move by `shift` as they run from `start` to `end`."""
    try:
        year = (EPOCH + timedelta(seconds=start)).year
    except (OverflowError, ValueError):
        return False
    return any(start <= time <= end for time in _times_of_changes(year, shift))


@lru_cache(maxsize=64)
def _times_of_changes(year: int, shift: float) -> list[float]:
    times = []
    for change in _CHANGES:
        if change.shift == shift:
            day = EPOCH.replace(year, change.month, change.earliest)
            day += timedelta(days=(change.weekday - day.weekday()) % 7)
            times += [day.timestamp() + hour * HOUR for hour in change.hours]
    return times


def _offset_of(stamp: Stamp) -> float:
    if not isinstance(stamp, str) or len(stamp) <= len("2024-01-31"):
        return 0.0
    if stamp[-6] in "+-" and stamp[-3] == ":":  # as in ISO 8601, and much quicker to find
        return _seconds_east(stamp[-6:])
    match = match_stamp(stamp.strip())
    return _seconds_east(match.groupdict().get("zone") if match else None)


@lru_cache(maxsize=256)
def _seconds_east(zone: str | None) -> float:
    return zone_of(zone).utcoffset(None).total_seconds()
