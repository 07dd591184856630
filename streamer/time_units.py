"""Units of time: in options, in calendar months, and in numbers whose size tells their unit."""

import calendar
import math
import re
from datetime import UTC, datetime, timedelta

from streamer.errors import UserError
from streamer.options import flag
from streamer.quoting import quoted

DAY = 86_400.0
MONTH = 365.2425 * DAY / 12
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EPOCH_UNITS = ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3))
"""From which size on a number counts nano-, micro- and milliseconds; below, seconds."""
LARGEST_NUMBER = 2.0**63
SMALLEST_EPOCH = 1e8
"""A smaller number (March 1973) is more likely a count from the start of a recording."""

_UNITS = {"": 1.0, "us": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
_UNITS |= {"d": DAY, "w": 7 * DAY, "mo": MONTH, "y": 12 * MONTH}
_PART = r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?(us|ms|min|mo|[smhdwy]|$)"
_SUMMER_TIME = 3600.0


def read_duration(setting: str, text: str | None) -> float | None:
    """Return the seconds in the value of `setting`, if it has one.

    >>> read_duration("step", "1h30m"), read_duration("step", "0.25")
    (5400.0, 0.25)
    """
    if text is None:
        return None
    text = str(text).strip()
    if len(text) < 100 and re.fullmatch(f"(?:{_PART})+", text, re.ASCII):
        seconds = sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))
        if 0 < seconds < math.inf:
            return seconds
    raise UserError(
        f"{flag(setting)} {quoted(text)} is not a length of time; "
        "give seconds, or a number with a unit such as 250ms, 30s, 5m, 1h, 7d or 1mo"
    )


def units_per_second(number: float) -> float:
    for size, per_second in EPOCH_UNITS:
        if abs(number) >= size:
            return per_second
    return 1.0


def months_later(time: float, months: int) -> float:
    """Return the same day and hour of a later month; a month's last day stays the last."""
    try:
        moment = EPOCH + timedelta(seconds=time)
        year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
        days = calendar.monthrange(year, month + 1)[1]
        at_end = moment.day == calendar.monthrange(moment.year, moment.month)[1]
        return moment.replace(
            year, month + 1, days if at_end else min(moment.day, days)
        ).timestamp()
    except (ValueError, OverflowError):
        return time + months * MONTH


def months_between(start: float, end: float) -> int:
    """Return how many whole calendar months lie between two times; 0 if not a whole number."""
    months = round((end - start) / MONTH)
    return months if months and abs(months_later(start, months) - end) <= _SUMMER_TIME else 0
