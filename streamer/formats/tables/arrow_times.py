"""Arrow's times as ISO 8601, and as the seconds that a reading of that text would give."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.formats.fields.bulk import Floats
from streamer.time_units import DAY

_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_EXACT_SECONDS = 2**53 // 10**6
"""Up to here, which is from 1685 to 2255, a float holds every microsecond."""
_PERIOD_UNITS = {
    **dict.fromkeys(("Y-DEC", "A-DEC"), "12M"),
    **dict.fromkeys(("h", "H"), "3600s"),
    **dict.fromkeys(("min", "T"), "60s"),
    **dict.fromkeys(("s", "S"), "s"),
    **{"Q-DEC": "3M", "M": "M", "D": "D"},
}


def per_second(kind: Any) -> int:
    return int(10 ** _DIGITS[kind.unit])


def epoch_seconds(array: Any) -> Floats | None:
    """Return the seconds since 1970, or None unless all are dates or timestamps of a usual size."""
    if array.null_count:
        return None
    if pa.types.is_date32(array.type):
        seconds: Floats = array.view(pa.int32()).to_numpy() * DAY
    elif pa.types.is_timestamp(array.type):
        ticks, rate = array.view(pa.int64()).to_numpy(), per_second(array.type)
        seconds = ticks / rate
        if rate > 10**6:  # round to microseconds just as `timedelta` does with the text
            whole, rest = np.divmod(ticks, rate)
            micros = np.rint(np.modf(whole % 60 + rest / rate)[0] * 1e6).astype(np.int64)
            seconds = (whole * 10**6 + micros) / 1e6
    else:
        return None
    return seconds if np.abs(seconds).max() < _EXACT_SECONDS else None


def iso_texts(array: Any) -> Any:
    """Write dates or timestamps, of which none is null. A zone gives its clock and its offset."""
    if pa.types.is_date(array.type):
        return array.cast(pa.string())
    seconds, rest = np.divmod(array.view(pa.int64()).to_numpy(), per_second(array.type))
    endings = []
    if rest.any():
        endings.append(_fractions(rest, _DIGITS[array.type.unit]))
    if array.type != pa.timestamp(array.type.unit):
        offsets = _offsets(seconds, array.type)
        distinct, codes = np.unique(offsets, return_inverse=True)
        endings.append(pa.array(map(_zone, distinct.tolist())).cast(pa.string()).take(codes))
        seconds = seconds + offsets
    clocks = pa.array(seconds, pa.timestamp("s")).cast(pa.string())
    clocks = pc.binary_replace_slice(clocks, 10, 11, "T")
    return pc.binary_join_element_wise(clocks, *endings, "") if endings else clocks


def period_texts(ordinals: Any, frequency: str) -> Any:
    """Write pandas' periods as their starts, or else as text that is neither time nor number."""
    numbers = ordinals.fill_null(0).to_numpy()
    if unit := _PERIOD_UNITS.get(frequency):
        texts = numbers.astype(f"datetime64[{unit}]").astype(str).tolist()
    else:
        texts = [f"period {number} of {frequency}" for number in numbers.tolist()]
    return pc.if_else(ordinals.is_valid(), pa.array(texts, pa.string()), None)


def _fractions(ticks: Any, digits: int) -> Any:
    """Whole seconds have no fraction, and whole microseconds have at most six digits."""
    texts = pc.binary_replace_slice(pa.array(ticks + 10**digits).cast(pa.string()), 0, 1, ".")
    if digits == _DIGITS["ns"]:
        texts = pc.if_else(ticks % 1000 == 0, pc.utf8_slice_codeunits(texts, 0, 7), texts)
    return pc.if_else(ticks == 0, "", texts)


def _offsets(seconds: Any, kind: Any) -> Any:
    """UTC stands in for a zone that is unknown here, and for an offset that is no whole minute."""
    with suppress(pa.ArrowInvalid, UnicodeDecodeError):
        if kind.tz != "UTC":
            local = pc.local_timestamp(pa.array(seconds, pa.timestamp("s", kind.tz)))
            offsets = local.view(pa.int64()).to_numpy() - seconds
            return np.where(offsets % 60, 0, offsets)
    return np.zeros_like(seconds)


def _zone(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // 60, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "Z"
