"""Reads one time stamp as seconds.

A time without a zone counts as UTC, so that no result depends on the machine's zone.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from itertools import pairwise
from statistics import median_low

from streamer.events import Reason, Stamp
from streamer.formats.limits import BadRecord
from streamer.quoting import quoted
from streamer.time_units import DAY, LARGEST_NUMBER, SMALLEST_EPOCH, units_per_second

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
AMBIGUOUS_DATE = "could have the day or the month first; give --date-order day-first or month-first"

_LONGEST_STAMP = 64
SERIAL_OF_EPOCH = 25_569
_LIKELY_SERIALS = 15_000, 60_000
"""From 1941 to 2064."""
_USUAL_MINUTES = (1, 2, 5, 10, 15, 20, 30, 60, 120, 240)
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {"sept": 9} | {
    spelling: number for number, name in enumerate(MONTHS, 1) for spelling in (name, name[:3])
}

_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,12}))?)?"
    r"(?:\s?(?P<half>[AP]M))?"
)
_ZONE = r"(?:\s?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)(?: UTC)?)?"
_THEN_CLOCK = rf"(?:(?:T|_|,?\s+){_CLOCK}{_ZONE})?"
_WEEKDAY = r"(?:(?P<weekday>(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*),?\s)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_THEN_CLOCK}",
        r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)Z",
        rf"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}{_THEN_CLOCK}",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}{_THEN_CLOCK}",
        r"(?P<year>\d{4})[-/M](?P<month>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<year>\d{4})[- ]?Q(?P<quarter>[1-4])",
        r"(?P<year>\d{4})[- ]?W(?P<week>[0-4]?\d|5[0-3])",
        r"Q(?P<quarter>[1-4])[- /](?P<year>\d{4})",
        r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)[T ](?P<hour>\d\d)" + _ZONE,
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:[T _]?(?P<hour>\d\d):?(?P<minute>\d\d)"
        rf"(?::?(?P<second>\d\d)(?:\.(?P<fraction>\d{{1,12}}))?)?{_ZONE})?",
        rf"{_WEEKDAY}(?P<day>\d\d?)\.?[- /]?{_NAME}[- /]?{_YEAR}{_THEN_CLOCK}",
        rf"{_WEEKDAY}{_NAME} (?P<day>\d\d?),? (?P<year>\d{{4}}){_THEN_CLOCK}",
        rf"{_NAME}[- ](?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[- ]{_NAME}",
        rf"{_NAME}-(?P<year>\d\d)",
        _CLOCK,
    )
]
_MONTH_AND_TWO_DIGITS = re.compile(r"([a-z]+)\.?-(\d\d)", re.IGNORECASE | re.ASCII)
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ](?!24)\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?(?:Z|[+-]\d\d:[0-5]\d)?", re.ASCII
)


@dataclass(frozen=True)
class TimeForm:
    """How to read stamps that could mean several things, as inferred from a file or set."""

    order: str | None = None
    per_second: float | None = None
    """How many of a number make a second; None leaves it to the number's size."""
    digits_are_dates: bool = False
    """Whether a number like 19580329 is a date."""
    serial_days: bool = False
    """Whether a number like 45304.5 counts days as spreadsheets do."""
    short_years: bool = False
    """Whether Jan-12 is a month of 2012, as spreadsheets write it, and not a day."""


def read_time(stamp: object, form: TimeForm) -> float:
    """Return the seconds since 1970 that a stamp stands for, or raise `BadRecord`.

    >>> read_time("1970-01-02T01:00:00+01:00", TimeForm()), read_time(1766275200500, TimeForm())
    (86400.0, 1766275200.5)
    """
    try:
        if isinstance(stamp, str):
            return _read_text(stamp, form)
        if isinstance(stamp, int | float) and not isinstance(stamp, bool):
            return _read_number(stamp, form)
    except (ValueError, OverflowError):
        pass
    raise BadRecord(Reason.BAD_TIME, f"{quoted(stamp)} is not a time")


def form_of(stamps: list[Stamp], order: str | None, dated: bool = False) -> TimeForm:
    """Return the form of a file's times, given the first ones; `dated` if its name says dates."""
    numbers = [stamp for stamp in stamps if isinstance(stamp, int | float)]
    if not numbers:
        return TimeForm(order, short_years=_steps_by_months(stamps))
    dates = sum(is_digit_date(number, months=dated) for number in numbers)
    if dates > 0.9 * len(numbers) - (len(numbers) > 2):
        return TimeForm(order, digits_are_dates=True)
    usual = median_low(numbers)
    if _LIKELY_SERIALS[0] <= usual < _LIKELY_SERIALS[1] and (dated or _steps_by_minutes(numbers)):
        return TimeForm(order, serial_days=True)
    if abs(usual) < SMALLEST_EPOCH:
        return TimeForm(order, per_second=1.0)
    return TimeForm(order)


def _steps_by_minutes(numbers: list[float]) -> bool:
    """Tell whether the usual step is a round time in days, such as 0.041667, and not in seconds."""
    steps = [later - earlier for earlier, later in pairwise(numbers) if 0 < later - earlier < 1]
    minutes = 1440 * median_low(steps or [0])
    return len(steps) > 2 and any(abs(minutes - usual) < 0.02 for usual in _USUAL_MINUTES)


def _steps_by_months(stamps: list[Stamp]) -> bool:
    """Tell whether stamps like Jan-12 change their month whenever they change."""
    found = (_MONTH_AND_TWO_DIGITS.fullmatch(str(stamp).strip()) for stamp in dict.fromkeys(stamps))
    months = [match[1] for match in found if match]
    return len(months) > 1 and all(a != b for a, b in pairwise(months))


def is_time_text(text: str) -> bool:
    """Tell whether `text` is laid out as a date or a time of day, rather than as a number."""
    return not text.isdigit() and match_stamp(text) is not None


def is_clock(text: str) -> bool:
    """Tell whether `text` is a time of day with no date."""
    return (match := match_stamp(text)) is not None and "year" not in match.re.groupindex


def with_colons(clock: str) -> str:
    """Spell out hhmm, which may have lost its leading zeros, and hhmmss.

    >>> with_colons("930"), with_colons("093005"), with_colons("9:30")
    ('09:30', '09:30:05', '9:30')
    """
    if not (clock.isascii() and clock.isdecimal()) or len(clock) not in (1, 2, 3, 4, 6):
        return clock
    digits = clock.zfill(4)
    return ":".join(digits[at : at + 2] for at in range(0, len(digits), 2))


def possible_orders(text: str) -> tuple[str, ...]:
    """Return the orders in which a date like 01/02/2024 can be read; none for other text."""
    match = match_stamp(text)
    if match is None or "first" not in match.re.groupindex:
        return ()
    months = {DAY_FIRST: int(match["other"]), MONTH_FIRST: int(match["first"])}
    return tuple(order for order, month in months.items() if month <= 12)


def looks_like_epoch(cell: object) -> bool:
    """Tell whether a number would be a time between 1989 and 2096, or a date like 19580329."""
    if not isinstance(cell, str | int | float) or not NUMBER.fullmatch(text := str(cell)):
        return False
    return is_digit_date(text) or 6e8 < float(text) / units_per_second(float(text)) < 4e9


def is_time_sized(cell: object) -> bool:
    """Tell quickly whether a number is large enough for a time since 1970."""
    if isinstance(cell, str):
        return (
            len(whole := cell.partition(".")[0]) >= len(f"{SMALLEST_EPOCH:.0f}") and whole.isdigit()
        )
    return isinstance(cell, int | float) and cell >= SMALLEST_EPOCH


def is_digit_date(stamp: str | float, months: bool = False) -> bool:
    """Tell whether a number could be a date like 19580329, or with `months` one like 197301."""
    digits = str(stamp)
    lengths = (6, 8, 12, 14) if months else (8, 12, 14)
    if len(digits) not in lengths or not digits.isdigit() or not "17" <= digits < "22":
        return False
    try:
        return (match := match_stamp(digits)) is not None and bool(_moment(match, None))
    except ValueError:
        return False


def _read_number(number: float, form: TimeForm) -> float:
    if not abs(number) < LARGEST_NUMBER:
        raise ValueError(number)
    if form.serial_days:
        return round((number - SERIAL_OF_EPOCH) * DAY, 3)
    if not form.digits_are_dates:
        return float(number) / (form.per_second or units_per_second(number))
    if number != int(number) or not is_digit_date(int(number), months=True):
        raise ValueError(number)
    return _read_text(str(int(number)), form)


def _read_text(text: str, form: TimeForm) -> float:
    if _ISO.fullmatch(text):
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    text = text.strip()
    if len(text) > _LONGEST_STAMP:
        raise ValueError(text)
    if NUMBER.fullmatch(text) and (
        form.per_second or not is_digit_date(text, form.digits_are_dates)
    ):
        return _read_number(float(text), form)
    if (match := match_stamp(text)) is None:
        raise ValueError(text)
    short = None if form.short_years else _MONTH_AND_TWO_DIGITS.fullmatch(text)
    if short and 1 <= int(short[2]) <= 31:
        detail = f"{quoted(text)} could end in a day or a year; write the year in four digits"
        raise BadRecord(Reason.BAD_TIME, detail)
    order = form.order
    if order is None and (orders := possible_orders(text)):
        if len(orders) > 1 and int(match["first"]) != int(match["other"]):
            raise BadRecord(Reason.BAD_TIME, f"{quoted(text)} {AMBIGUOUS_DATE}")
        order = orders[0]
    return _moment(match, order).timestamp()


@lru_cache(maxsize=256)
def match_stamp(text: str) -> re.Match[str] | None:
    if len(text) <= _LONGEST_STAMP:
        for pattern in _PATTERNS:
            match = pattern.fullmatch(text)
            if match and match.groupdict().get("name", "may").lower() in _MONTH_NUMBERS:
                return match
    return None


def zone_of(text: str | None) -> timezone:
    digits = re.sub(r"\D", "", text or "")
    if not text or not digits:
        return UTC
    offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    return timezone(-offset if "-" in text else offset)


def _moment(match: re.Match[str], order: str | None) -> datetime:
    parts = {name: text for name, text in match.groupdict().items() if text}
    if "first" in parts:
        names = ("day", "month") if order == DAY_FIRST else ("month", "day")
        parts.update(zip(names, (parts["first"], parts["other"]), strict=True))
    year = int(parts.get("year", 1970))
    if len(parts.get("year", "")) == 2:
        year += 1900 if year >= 69 else 2000
    month = int(parts.get("month", 1))
    if "name" in parts:
        month = _MONTH_NUMBERS[parts["name"].lower()]
    elif "quarter" in parts:
        month = 3 * int(parts["quarter"]) - 2
    hour, minute, second = (int(parts.get(name, 0)) for name in ("hour", "minute", "second"))
    if "half" in parts and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"].upper() == "PM")
    # 24:00 ends a day, a leap second is :60, and a time without a date may be a duration.
    if ("year" in parts and (hour, minute, second) > (24, 0, 0)) or minute > 59 or second > 60:
        raise ValueError(match.string)
    day = datetime(year, month, int(parts.get("day", 1)), tzinfo=zone_of(parts.get("zone")))
    if "week" in parts:  # ISO 8601: the first is the one with 4 January
        day += timedelta(days=3 - (day.weekday() + 3) % 7, weeks=int(parts["week"]) - 1)
    fraction = float("0." + parts.get("fraction", "0"))
    return day + timedelta(hours=hour, minutes=minute, seconds=second + fraction)
