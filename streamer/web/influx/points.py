"""Decodes written points, whose times are in a stated unit or are left to the server."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamer.events import Decoded, Events, Message, Reason, Rejection, Samples, Stamp
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from streamer.time_units import units_per_second

_SECOND = 10**9
NANOSECONDS: dict[str, int | None] = {
    **dict.fromkeys(("n", "ns", "nanosecond"), 1),
    **dict.fromkeys(("u", "us", "\N{MICRO SIGN}", "microsecond"), 10**3),
    **dict.fromkeys(("ms", "millisecond"), 10**6),
    **dict.fromkeys(("s", "second"), _SECOND),
    "m": 60 * _SECOND,
    "h": 3600 * _SECOND,
    "auto": None,
}
"""The length of each `precision`, as any version of InfluxDB spells it."""

_AUTO_UNITS = ((5e9, _SECOND), (5e12, 10**6), (5e15, 10**3))
"""InfluxDB 3 takes a time below each size to be in that unit."""
_LATEST = 2**63 - 2


class PointDecoder:
    def __init__(self, kind: type[Events], settings: FormatSettings) -> None:
        # The protocol fixes what these options say of the job's own input.
        fixed = replace(settings, input_format="line-protocol", encoding=None, schema_registry=None)
        self._decoder = MessageDecoder(kind, fixed)
        self._uses_point_times = kind is Samples and settings.time_column in (None, "timestamp")

    def decode(self, messages: Sequence[Message], unit: int | None, partly: bool) -> Decoded[Any]:
        """Return the events, with times in `unit` nanoseconds; without one, by their size.

        Unless a batch may be learnt `partly`, one bad point leaves no events.
        """
        decoded = self._decoder.decode(messages)
        if self._uses_point_times:
            decoded = _timed(decoded, messages, unit)
        if decoded.rejections and not partly:
            return Decoded(decoded.events.take([]), decoded.rejections)
        return decoded


def _timed(decoded: Decoded[Any], messages: Sequence[Message], unit: int | None) -> Decoded[Any]:
    """Put the times into the samples themselves, which are what the journal keeps."""
    samples: Samples = decoded.events
    now = time.time_ns() // (unit or 1)
    written = [
        stamp if is_timed and isinstance(stamp, int) else now
        for stamp, is_timed in zip(samples.stamps, np.isfinite(samples.times), strict=True)
    ]
    readings = {stamp: _reading(stamp, unit) for stamp in set(written)}
    times = np.array([readings[stamp][1] for stamp in written], float)
    samples = replace(samples, times=times, stamps=[readings[stamp][0] for stamp in written])
    if not (beyond := np.isnan(times)).any():
        return Decoded(samples, decoded.rejections)
    lines = {message.origin: message.value or b"" for message in messages}
    rejections = {rejection.origin: rejection for rejection in decoded.rejections}
    for at in np.flatnonzero(beyond).tolist():
        origin = int(samples.origins[at])
        detail = f"the time {written[at]} is not between 1677 and 2262; is `precision` right?"
        rejections[origin] = Rejection(origin, Reason.BAD_TIME, detail, lines[origin])
    return Decoded(samples.take(np.flatnonzero(~beyond)), sorted(rejections.values()))


def _reading(stamp: int, unit: int | None) -> tuple[Stamp, float]:
    """Return the stamp for the results, and its seconds, which are NaN if it is out of range.

    Filled points and readers of the results tell a unit by size. Where that would mislead them,
    the stamp is in seconds.

    >>> _reading(1766275200500, 10**6), _reading(1500, 10**6)
    ((1766275200500, 1766275200.5), (1.5, 1.5))
    """
    unit = unit or next((each for size, each in _AUTO_UNITS if abs(stamp) < size), 1)
    if abs(nanoseconds := stamp * unit) > _LATEST:
        return stamp, np.nan
    if unit * (per_second := units_per_second(stamp)) == _SECOND:
        return stamp, stamp / per_second  # to the last bit as on every other route
    seconds = nanoseconds / _SECOND
    return int(seconds) if seconds.is_integer() else seconds, seconds
