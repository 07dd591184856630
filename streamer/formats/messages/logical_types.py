"""Spells out what schemas store as bytes or counts: decimals, dates and times.

A date or a time becomes ISO 8601 text, so that it is neither denoised nor read in another unit.
"""

import base64
import math
from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import partial

import numpy as np

NANOS = 10**9
"""In a second."""
_LONGEST_DECIMAL = 1024
"""In bytes. The time to print a number grows with the square of its length."""


def decimal(unscaled: bytes, scale: int) -> int | float:
    r"""Return the number whose digits are given in two's complement, as by Java's BigDecimal.

    >>> decimal(b"\x08\x6d", 2), decimal(b"\xff", 0), decimal(b"\x05", -2)
    (21.57, -1, 500.0)
    """
    if len(unscaled) > _LONGEST_DECIMAL:
        return math.inf
    digits = int.from_bytes(unscaled, "big", signed=True)
    return float(f"{digits}e{-scale}") if scale else digits


def float32(number: float) -> float:
    """Return the shortest decimal that is stored as this float32: 21.57, not 21.569999694."""
    return float(str(np.float32(number)))


def base64_text(content: bytes) -> str:
    return base64.b64encode(content).decode()


def day(days: int) -> str:
    """Return the date that lies so many days after 1970 began."""
    try:
        return (date(1970, 1, 1) + timedelta(days=days)).isoformat()
    except OverflowError:
        return _beyond_the_calendar(days)


def moment(count: int, per_second: int, zone: str = "Z") -> str:
    """Return the time that lies so many units after 1970 began.

    >>> moment(-1, 1000), moment(1, NANOS, zone="")
    ('1969-12-31T23:59:59.999000Z', '1970-01-01T00:00:00.000000001')
    """
    seconds, rest = divmod(count, per_second)
    try:
        whole = datetime(1970, 1, 1) + timedelta(seconds=seconds)
    except OverflowError:
        return _beyond_the_calendar(count)
    return whole.isoformat() + _fraction(rest, per_second) + zone


def clock(count: int, per_second: int) -> str:
    """Return the time of day that lies so many units after midnight."""
    seconds, rest = divmod(abs(count), per_second)
    whole = f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
    return "-" * (count < 0) + whole + _fraction(rest, per_second)


def _fraction(count: int, per_second: int) -> str:
    return f".{count * NANOS // per_second:09d}".removesuffix("000") if count else ""


def _beyond_the_calendar(count: int) -> str:
    """Databases mark an open end so, which must not spoil a row whose time is another column."""
    return "infinity" if count > 0 else "-infinity"


def _units(convert: Callable[..., str], *names: str) -> dict[str, Callable[[int], str]]:
    """Take names for milliseconds, microseconds and nanoseconds, in that order."""
    return {name: partial(convert, per_second=1000**n) for n, name in enumerate(names, 1)}


_local = partial(moment, zone="")
_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium.time."

COUNTED_TIMES: dict[str, Callable[[int], str]] = {
    **dict.fromkeys(("date", f"{_CONNECT}Date", f"{_DEBEZIUM}Date"), day),
    **_units(moment, "timestamp-millis", "timestamp-micros", "timestamp-nanos"),
    **_units(_local, "local-timestamp-millis", "local-timestamp-micros", "local-timestamp-nanos"),
    **_units(clock, "time-millis", "time-micros"),
    **_units(moment, f"{_CONNECT}Timestamp"),
    **_units(clock, f"{_CONNECT}Time"),
    **_units(_local, *(f"{_DEBEZIUM}{unit}Timestamp" for unit in ("", "Micro", "Nano"))),
    **_units(clock, *(f"{_DEBEZIUM}{unit}Time" for unit in ("", "Micro", "Nano"))),
}
"""What spells out a whole number, by the name of its type in Avro, Kafka Connect or Debezium."""
