"""Reads one time stamp as seconds, and writes seconds in the form of a stamp.

A time without a zone counts as UTC, so that no result depends on the machine's zone.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from statistics import median_low

from streamer.events import Reason, Stamp
from streamer.formats.limits import BadRecord
from streamer.formats.text import quoted

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
EPOCH_UNITS = ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3))
"""From which size on a number counts nano-, micro- and milliseconds; below, seconds."""
LARGEST_NUMBER = 2.0**63
SMALLEST_EPOCH = 1e8
"""A smaller number (March 1973) is more likely a count from the start of a recording."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LONGEST_STAMP = 64
_DAY = 86_400
_SERIAL_OF_EPOCH = 25_569
_LIKELY_SERIALS = 15_000, 60_000
"""From 1941 to 2064."""
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {"sept": 9} | {
    spelling: number for number, name in enumerate(_MONTHS, 1) for spelling in (name, name[:3])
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
_LAYOUTS = [
    re.compile(layout, re.IGNORECASE | re.ASCII)
    for layout in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_THEN_CLOCK}",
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
        _CLOCK,
    )
]
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ](?!24)\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?(?:Z|[+-]\d\d:[0-5]\d)?", re.ASCII
)


@dataclass(frozen=True)
class TimeForm:
    """What a stamp cannot say for itself, but its file or the settings can."""

    order: str | None = None
    per_second: float | None = None
    """How many of a number make a second; None leaves it to the number's size."""
    digits_are_dates: bool = False
    """Whether a number like 19580329 is a date."""
    serial_days: bool = False
    """Whether a number like 45304.5 counts days as spreadsheets do."""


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
    """Return the form of a file's times, given the first, and whether they are named as dates."""
    numbers = [stamp for stamp in stamps if isinstance(stamp, int | float)]
    if not numbers:
        return TimeForm(order)
    dates = sum(is_digit_date(number, months=dated) for number in numbers)
    if dates > 0.9 * len(numbers) - (len(numbers) > 2):
        return TimeForm(order, digits_are_dates=True)
    usual = median_low(numbers)
    if dated and _LIKELY_SERIALS[0] <= usual < _LIKELY_SERIALS[1]:
        return TimeForm(order, serial_days=True)
    if abs(usual) < SMALLEST_EPOCH:
        return TimeForm(order, per_second=1.0)
    return TimeForm(order)


def is_time_text(text: str) -> bool:
    """Tell whether `text` is laid out as a date or a time of day, rather than as a number."""
    return not text.isdigit() and _match(text) is not None


def is_clock(text: str) -> bool:
    """Tell whether `text` is a time of day with no date."""
    return (match := _match(text)) is not None and "year" not in match.re.groupindex


def possible_orders(text: str) -> tuple[str, ...]:
    """Return the orders in which a date like 01/02/2024 can be read; none for other text."""
    match = _match(text)
    if match is None or "first" not in match.re.groupindex:
        return ()
    months = {DAY_FIRST: int(match["other"]), MONTH_FIRST: int(match["first"])}
    return tuple(order for order, month in months.items() if month <= 12)


def stamp_like(example: Stamp, seconds: float) -> Stamp:
    """Write a time in the unit, zone and layout of `example`, a stamp of a time near it.

    The time is rounded to the example's resolution if that is a month or a quarter. Where the
    example is too coarse for the time, or does not show whether its day or its month comes
    first, the result is in ISO 8601.

    >>> stamp_like("1973-01", 97_300_000.0), stamp_like(1766275200000, 1766275201.5)
    ('1973-02', 1766275201500)
    >>> stamp_like("31/01/2024 23:00", 1706745600.0), stamp_like(19580329, -370569600.0)
    ('01/02/2024 00:00', 19580405)
    """
    if example is None:
        return None
    try:
        if not isinstance(example, str):
            return _number_like(example, seconds)
        if _NUMBER.fullmatch(example) and not is_digit_date(example):
            return str(_number_like(int(example) if example.isdigit() else float(example), seconds))
        return _text_like(example.strip(), seconds)
    except (ValueError, OverflowError):
        return None  # Beyond the year 9999.


def _per_second(number: float) -> float:
    for size, per_second in EPOCH_UNITS:
        if abs(number) >= size:
            return per_second
    return 1.0


def looks_like_epoch(cell: object) -> bool:
    """Tell whether a number would be a time between 1989 and 2096, or a date like 19580329."""
    if not isinstance(cell, str | int | float) or not _NUMBER.fullmatch(text := str(cell)):
        return False
    return is_digit_date(text) or 6e8 < float(text) / _per_second(float(text)) < 4e9


def is_digit_date(stamp: str | float, months: bool = False) -> bool:
    """Tell whether a number could be a date like 19580329, or with `months` one like 197301."""
    digits = str(stamp)
    lengths = (6, 8, 12, 14) if months else (8, 12, 14)
    if len(digits) not in lengths or not digits.isdigit() or not "17" <= digits < "22":
        return False
    try:
        return (match := _match(digits)) is not None and bool(_moment(match, None))
    except ValueError:
        return False


def _read_number(number: float, form: TimeForm) -> float:
    if not abs(number) < LARGEST_NUMBER:
        raise ValueError(number)
    if form.serial_days:
        return round((number - _SERIAL_OF_EPOCH) * float(_DAY), 3)
    if not form.digits_are_dates:
        return float(number) / (form.per_second or _per_second(number))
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
    if _NUMBER.fullmatch(text) and (
        form.per_second or not is_digit_date(text, form.digits_are_dates)
    ):
        return _read_number(float(text), form)
    if (match := _match(text)) is None:
        raise ValueError(text)
    order = form.order
    if order is None and (orders := possible_orders(text)):
        if len(orders) > 1 and int(match["first"]) != int(match["other"]):
            raise BadRecord(Reason.BAD_TIME, ambiguous_date(text))
        order = orders[0]
    return _moment(match, order).timestamp()


def ambiguous_date(text: str) -> str:
    return (
        f"{quoted(text)} could have the day or the month first; "
        f"give --date-order {DAY_FIRST} or {MONTH_FIRST}"
    )


@lru_cache(maxsize=256)
def _match(text: str) -> re.Match[str] | None:
    if len(text) <= _LONGEST_STAMP:
        for layout in _LAYOUTS:
            match = layout.fullmatch(text)
            if match and match.groupdict().get("name", "may").lower() in _MONTH_NUMBERS:
                return match
    return None


def _zone(text: str | None) -> timezone:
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
    day = datetime(year, month, int(parts.get("day", 1)), tzinfo=_zone(parts.get("zone")))
    if "week" in parts:  # ISO 8601: the first is the one with 4 January
        day += timedelta(days=3 - (day.weekday() + 3) % 7, weeks=int(parts["week"]) - 1)
    fraction = float("0." + parts.get("fraction", "0"))
    return day + timedelta(hours=hour, minutes=minute, seconds=second + fraction)


def _number_like(example: float, seconds: float) -> Stamp:
    if is_digit_date(example, months=True):
        as_date = _read_text(str(example), TimeForm(digits_are_dates=True))
        if abs(as_date - seconds) < abs(example / _per_second(example) - seconds):
            text = _text_like(str(example), seconds)
            return int(text) if text.isdigit() else text
    days = round(seconds / _DAY + _SERIAL_OF_EPOCH, 10)
    if 0 < example < 1e5 and abs(days - example) * _DAY < abs(seconds - example):
        return int(days) if isinstance(example, int) and days.is_integer() else days
    per_second = 1.0
    if abs(example) >= SMALLEST_EPOCH:
        per_second = min((1.0, 1e3, 1e6, 1e9), key=lambda unit: abs(example / unit - seconds))
    if per_second == 1e9 and isinstance(example, int):
        return round(seconds * 1e6) * 1000  # A float holds no finer a time.
    number = float(f"{seconds * per_second:.16g}" if abs(example) > 1e6 else f"{seconds:.12g}")
    whole = per_second > 1 or abs(number - round(number)) < 1e-6
    return round(number) if isinstance(example, int) and whole else number


def _text_like(example: str, seconds: float) -> str:
    match = _match(example)
    parts = {name: text for name, text in match.groupdict().items() if text} if match else {}
    digits = min(len(parts.get("fraction", "")), 6)
    moment = _EPOCH + timedelta(seconds=round(seconds, max(digits, 3)))
    moment = moment.astimezone(_zone(parts.get("zone")))
    if "year" in parts and not parts.keys() & {"day", "first", "week"}:
        moment = _nearest_start(moment, 3 if "quarter" in parts else 1)
    orders = possible_orders(example)
    too_coarse = (
        (moment.hour and "hour" not in parts)
        or (moment.minute and "minute" not in parts)
        or (moment.second and "second" not in parts)
        or (moment.microsecond and not digits)
    )
    if match is None or too_coarse or len(orders) > 1:
        naive = moment if "zone" in parts else moment.replace(tzinfo=None)
        return naive.isoformat() if too_coarse or "hour" in parts else naive.date().isoformat()
    text = example
    for name, new in reversed(_rewritten(parts, moment, orders == (DAY_FIRST,)).items()):
        text = text[: match.start(name)] + new + text[match.end(name) :]
    return text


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
    month, weekday = _MONTHS[moment.month - 1].title(), moment.strftime("%A")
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
