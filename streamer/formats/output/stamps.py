"""Writes a time in the form of a neighbouring stamp, for filled points and forecasts."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from streamer.events import Stamp
from streamer.formats.fields import times
from streamer.time_units import DAY, EPOCH, SMALLEST_EPOCH, units_per_second

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d|)", re.ASCII)
_remembered = lru_cache(maxsize=1024, typed=True)  # series are often sampled at the same times


@_remembered
def date_order(stamp: Stamp, seconds: float) -> str | None:
    """Return the order in which a date like 01/02/2024 was read, given the time that it gave.

    That is None for 01/01/2024, which does not show it, and empty for a stamp of another kind.

    >>> date_order("01/02/2024", 1706745600.0), date_order("01/01/2024", 1704067200.0)
    ('day-first', None)
    """
    orders = times.possible_orders(stamp.strip()) if isinstance(stamp, str) else ()
    if len(orders) < 2:
        return "".join(orders)
    fitting = [each for each in orders if times.read_time(stamp, times.TimeForm(each)) == seconds]
    return fitting[0] if len(fitting) == 1 else None


@_remembered
def stamp_like(example: Stamp, seconds: float, order: str | None = None) -> tuple[Stamp, float]:
    """Write a time in the unit, zone and layout of `example`, a stamp of a time near it.

    Also return the seconds that the new stamp stands for, since it is rounded: to a month or a
    quarter, if the example is one. Where the example is too coarse for the time, or neither it nor
    `order` shows whether the day or the month comes first, the stamp is in ISO 8601.

    >>> stamp_like("1973-01", 97_300_000.0), stamp_like(1766275200000, 1766275201.5)
    (('1973-02', 97372800.0), (1766275201500, 1766275201.5))
    >>> stamp_like("31/01/2024 23:00", 1706745600.0)[0], stamp_like(19580329, -370569600.0)[0]
    ('01/02/2024 00:00', 19580405)
    """
    with suppress(ValueError, OverflowError):  # no time, or one beyond the year 9999
        if isinstance(example, int | float) and math.isfinite(seconds):
            return _number_like(example, seconds)
        if isinstance(example, str) and math.isfinite(seconds):
            if not times.NUMBER.fullmatch(example) or times.is_digit_date(example):
                return _text_like(example.strip(), seconds, order)
            stamp, seconds = _number_like((int if example.isdigit() else float)(example), seconds)
            return str(stamp), seconds
    return None, math.nan


def _number_like(example: float, seconds: float) -> tuple[Stamp, float]:
    if times.is_digit_date(example, months=True):
        as_date = times.read_time(str(example), times.TimeForm(digits_are_dates=True))
        if abs(as_date - seconds) < abs(example / units_per_second(example) - seconds):
            text, seconds = _text_like(str(example), seconds)
            return int(text) if text.isdigit() else text, seconds
    days = round(seconds / DAY + times.SERIAL_OF_EPOCH, 10)
    if 0 < example < 1e5 and abs(days - example) * DAY < abs(seconds - example):
        return int(days) if isinstance(example, int) and days.is_integer() else days, seconds
    per_second = 1.0
    if abs(example) >= SMALLEST_EPOCH:
        per_second = min((1.0, 1e3, 1e6, 1e9), key=lambda unit: abs(example / unit - seconds))
    if per_second == 1e9 and isinstance(example, int):
        return round(seconds * 1e6) * 1000, seconds  # A float holds no finer a time.
    number = float(f"{seconds * per_second:.16g}" if abs(example) > 1e6 else f"{seconds:.12g}")
    if isinstance(example, int) and (per_second > 1 or abs(number - round(number)) < 1e-6):
        number = round(number)
    return number, number / per_second


def _text_like(example: str, seconds: float, order: str | None = None) -> tuple[str, float]:
    if not seconds % 1 and (iso := _ISO.fullmatch(example)):  # what follows, in a tenth of the time
        moment = (EPOCH + timedelta(seconds=seconds)).astimezone(times.zone_of(iso[2] or None))
        return moment.isoformat(iso[1])[: iso.start(2)] + iso[2], seconds
    match = times.match_stamp(example)
    parts = {name: text for name, text in match.groupdict().items() if text} if match else {}
    digits = min(len(parts.get("fraction", "")), 6)
    moment = EPOCH + timedelta(seconds=round(seconds, max(digits, 3)))
    moment = moment.astimezone(times.zone_of(parts.get("zone")))
    if "year" in parts and not parts.keys() & {"day", "first", "week"}:
        moment = _nearest_start(moment, 3 if "quarter" in parts else 1)
    orders = times.possible_orders(example)
    if len(orders) > 1 and (order or moment.day == moment.month):
        orders = (order or times.DAY_FIRST,)
    too_coarse = (
        (moment.hour and "hour" not in parts)
        or (moment.minute and "minute" not in parts)
        or (moment.second and "second" not in parts)
        or (moment.microsecond and not digits)
    )
    if match is None or too_coarse or len(orders) > 1:
        naive = moment if "zone" in parts else moment.replace(tzinfo=None)
        written = naive if too_coarse or "hour" in parts else naive.date()
        return written.isoformat(), moment.timestamp()
    text = example
    for name, new in reversed(_rewritten(parts, moment, orders == (times.DAY_FIRST,)).items()):
        text = text[: match.start(name)] + new + text[match.end(name) :]
    cut_off = timedelta(microseconds=moment.microsecond % 10 ** (6 - digits))
    return text, (moment - cut_off).timestamp()


def _nearest_start(moment: datetime, months: int) -> datetime:
    later = moment + timedelta(days=15 * months)
    return datetime(later.year, (later.month - 1) // months * months + 1, 1, tzinfo=UTC)


def _rewritten(parts: dict[str, str], moment: datetime, day_first: bool) -> dict[str, str]:
    """Return each of a stamp's parts as it would be written for `moment`."""
    numbers = {
        "year": moment.year % 10 ** len(parts.get("year", "")),
        "quarter": (moment.month + 2) // 3,
        "month": moment.month,
        "day": moment.day,
        "first": moment.day if day_first else moment.month,
        "other": moment.month if day_first else moment.day,
        "hour": (moment.hour - 1) % 12 + 1 if "half" in parts else moment.hour,
        "minute": moment.minute,
        "second": moment.second,
    }
    if "week" in parts:
        numbers["year"], numbers["week"], _ = moment.isocalendar()
    unpadded = any(len(parts.get(name, "")) == 1 for name in ("month", "day", "first", "other"))
    month, weekday = times.MONTHS[moment.month - 1].title(), moment.strftime("%A")
    words = {
        "name": month if len(parts.get("name", "")) > 3 else month[:3],
        "weekday": weekday if len(parts.get("weekday", "")) > 3 else weekday[:3],
        "half": "PM" if moment.hour >= 12 else "AM",
        "fraction": f"{moment.microsecond:06}000000"[: len(parts.get("fraction", ""))],
    }
    for name in parts.keys() & numbers.keys():
        loose = unpadded and name in ("month", "day", "first", "other")
        words[name] = str(numbers[name]).zfill(1 if loose else len(parts[name]))
    return {name: words.get(name, text) for name, text in parts.items()}
