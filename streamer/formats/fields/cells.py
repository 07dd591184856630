"""Reads one cell of a table, or one field of a record, as a number, a time or an id."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto

from streamer.events import Reason, Stamp
from streamer.formats.fields.codes import MissingCodes
from streamer.formats.fields.times import (
    TimeForm,
    is_clock,
    is_digit_date,
    is_time_text,
    read_time,
)
from streamer.formats.fields.units import in_base_unit, split_unit
from streamer.formats.limits import MAX_ID_LENGTH, BadRecord
from streamer.formats.settings import FormatSettings
from streamer.formats.text.charsets import NOT_TEXT, is_undecoded
from streamer.quoting import quoted
from streamer.time_units import DAY

POINT, COMMA = "point", "comma"
AMBIGUOUS_MARK = (
    f"could have a decimal comma or a comma between thousands; give --decimal {COMMA} or {POINT}"
)

_MISSING = {
    *("", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "(null)", "none", "nil", "missing"),
    *("-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", ".", "..", "\\n", "undefined"),
    *("unavailable", "unknown"),
    *("#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#name?"),
}
_LONGEST_NUMBER = 400
_TYPED = str.maketrans(
    {chr(0xFEE0 + ord(plain)): plain for plain in "0123456789+-.,"}
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\xa0\u2009\u202f'\u2019", " ")
)
_AFFIXED = re.compile(r"([-+]?)[$€£¥]? ?([-+]?)([\d.,].*?) ?(?:[$€£¥%]|°[CF]?)?(-?)", re.ASCII)
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_WITH_POINT = re.compile(
    r"(?:[1-9]\d{0,2}(?:(?:,\d{3})+|(?: \d{3})+)|[1-9]\d?(?:,\d\d)+,\d{3}|\d+|(?=\.\d))"
    rf"(?:\.\d*)?{_EXPONENT}",
    re.ASCII,
)
_WITH_COMMA = re.compile(
    rf"(?:[1-9]\d{{0,2}}(?:(?:\.\d{{3}})+|(?: \d{{3}})+)|\d+|(?=,\d))(?:,\d+)?{_EXPONENT}", re.ASCII
)
_IP_ADDRESS = re.compile(r"[12]?\d?\d(?:\.[012]\d\d){3}")
_UNSIGNED = rf"(?:\d+\.?\d*|\.\d+){_EXPONENT}"
_COMPLEX = re.compile(rf"\(?(?:([-+]?{_UNSIGNED}) ?(?=[-+]))?([-+]? ?{_UNSIGNED})[ij]\)?", re.ASCII)
_SERIAL = re.compile(r"[0-9a-fA-F-]{24,128}|[0-9A-Z]{26}")
_PLAIN = re.compile(r"-?\d{1,20}(?:\.\d{1,30})?", re.ASCII)
_WHOLE = re.compile(r"-?\d{1,19}", re.ASCII)
_WITH_UNIT = re.compile(r"-?[\d.,]+ [^\d\s]{1,8}")


class Content(Enum):
    """What a cell looks like."""

    MISSING = auto()
    NUMBER = auto()
    EPOCH = auto()
    """A number of the size of a time. Under most names it is a NUMBER."""
    QUANTITY = auto()
    """A number with a unit."""
    DATE = auto()
    CLOCK = auto()
    SERIAL = auto()
    """A UUID or the like, which names a record and not a series."""
    TEXT = auto()
    OTHER = auto()


def content_of(cell: object) -> Content:
    if not isinstance(cell, str):
        if cell is None:
            return Content.MISSING
        return Content.NUMBER if type(cell) in (int, float, dict) else Content.OTHER
    if is_missing(cell):
        return Content.MISSING
    if possible_numbers(cell) or complex_parts(cell):
        return Content.NUMBER
    if (quantity := split_unit(cell)) and possible_numbers(quantity[0]):
        return Content.QUANTITY
    if is_time_text(cell):
        return Content.CLOCK if is_clock(cell) else Content.DATE
    return Content.SERIAL if _SERIAL.fullmatch(cell) else Content.TEXT


def is_missing(text: str) -> bool:
    # Weather buoys write MM; in lower case that is a unit.
    return text == "MM" or (len(text) <= _LONGEST_NUMBER and text.strip().lower() in _MISSING)


def possible_numbers(text: str) -> dict[str, float]:
    """Return the number that `text` spells under each decimal mark that it allows.

    >>> possible_numbers("1,234"), possible_numbers("(1.234,5)"), possible_numbers("one")
    ({'point': 1234.0, 'comma': 1.234}, {'comma': -1234.5}, {})
    """
    if len(text) > _LONGEST_NUMBER:
        return {}
    text = text.translate(_TYPED).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _AFFIXED.fullmatch(text)
    if match is None or len(sign := match[1] + match[2] + match[4]) > 1:
        return {}
    digits, found = match[3], {}
    if _WITH_POINT.fullmatch(digits):
        found[POINT] = float(sign + digits.replace(",", "").replace(" ", ""))
    if _WITH_COMMA.fullmatch(digits) and not _IP_ADDRESS.fullmatch(digits):
        found[COMMA] = float(sign + digits.replace(".", "").replace(" ", "").replace(",", "."))
    return found


def complex_parts(cell: object) -> tuple[object, object] | None:
    """Return the real and the imaginary part of `1+2j` or `{"re": 1, "im": 2}`."""
    if isinstance(cell, dict):
        for real, imaginary in (("re", "im"), ("real", "imag")):
            if cell.keys() == {real, imaginary}:
                return cell[real], cell[imaginary]
    elif (
        isinstance(cell, str)
        and len(cell) <= _LONGEST_NUMBER
        and cell.endswith(("i", "j", ")"))
        and (match := _COMPLEX.fullmatch(cell))
    ):
        return float(match[1] or 0), float(match[2].replace(" ", ""))
    return None


def read_id(cell: object) -> str:
    """Return the text of an id; it is empty if the cell is.

    >>> read_id(7), read_id(7.0), read_id("007")
    ('7', '7', '007')
    """
    if isinstance(cell, str):
        text = cell
        if not text.isascii() and len(text) <= 4 * MAX_ID_LENGTH:
            if is_undecoded(text):
                raise BadRecord(Reason.MALFORMED, NOT_TEXT)
            text = unicodedata.normalize("NFC", text)
    elif cell is None:
        return ""
    elif type(cell) is int:
        text = str(cell)
    elif isinstance(cell, float) and math.isfinite(cell):
        text = str(int(cell) if cell.is_integer() else cell)
    else:
        raise BadRecord(Reason.BAD_VALUE, f"an id is text or a number, not {quoted(cell)}")
    if len(text) > MAX_ID_LENGTH:
        detail = f"the id {quoted(text)} is longer than the limit of {MAX_ID_LENGTH:,} characters"
        raise BadRecord(Reason.TOO_LARGE, detail)
    return text


class CellParser:
    """Holds what is known of one input's decimal mark and of the form of its times."""

    def __init__(self, settings: FormatSettings, cells_are_text: bool, learns: bool = False):
        """If it `learns`, the first number that shows what a comma means settles the later ones."""
        self.decimal, self.form = settings.decimal, TimeForm(settings.date_order)
        self.cells_are_text, self._learns = cells_are_text, learns
        self.codes = MissingCodes(settings.missing)
        self._units: dict[str, None] = {}
        self.last_clock: float | None = None
        """The last time read, in a file whose times have no date; otherwise None."""

    def number(self, cell: object) -> float:
        """Return a finite number, or NaN for a missing one."""
        if isinstance(cell, str):
            plain = self.decimal != COMMA and _PLAIN.fullmatch(cell)
            number = float(cell) if plain else self._number_in(cell)
        elif cell is None:
            return math.nan
        elif isinstance(cell, int | float) and not isinstance(cell, bool):
            try:
                number = float(cell)
            except OverflowError:
                number = math.inf
        else:
            raise BadRecord(Reason.BAD_VALUE, f"{quoted(cell)} is not a number")
        if math.isinf(number):
            raise BadRecord(Reason.BAD_VALUE, f"{quoted(cell)} is not a finite number")
        return number

    def measurement(self, cell: object) -> float:
        """Like `number`, but a unit is allowed too."""
        if isinstance(cell, str) and not cell[-1:].isdigit() and (found := split_unit(cell)):
            text, unit = found
            if possible_numbers(text):
                self._units[unit.base] = None
                return self.number(in_base_unit(self.number(text), unit))
        return self.number(cell)

    def stamp(self, cell: object) -> Stamp:
        """Return a time as results repeat it: as a number, if a cell of text spells one."""
        if not isinstance(cell, str | int | float):
            raise BadRecord(Reason.BAD_TIME, f"{quoted(cell)} is not a time")
        if self.cells_are_text and isinstance(cell, str):
            if _WHOLE.fullmatch(cell):
                return int(cell)
            if ":" not in cell and possible_numbers(cell):
                return self.number(cell)
        return cell

    def seconds(self, stamp: Stamp, dated: bool) -> float:
        """Read a stamp; `dated` says that the name of its column promises a date."""
        if dated and isinstance(stamp, int | str) and is_digit_date(stamp, months=True):
            return read_time(stamp, replace(self.form, per_second=None, digits_are_dates=True))
        return read_time(stamp, self.form)

    def time(self, cell: object, dated: bool) -> tuple[Stamp, float]:
        """Return a cell's stamp and seconds. Call it in row order, since it counts midnights."""
        if cell == "":
            raise BadRecord(Reason.BAD_TIME, "the time is empty")
        seconds = self.seconds(stamp := self.stamp(cell), dated)
        if self.last_clock is not None:
            seconds += DAY * max(0, math.ceil((self.last_clock - DAY / 4 - seconds) / DAY))
            self.last_clock = seconds
        return stamp, seconds

    def describe(self) -> Iterator[str]:
        """Yield what the summary says of the input's numbers and times."""
        if self.decimal == COMMA:
            yield "decimal commas"
        if self._units:
            yield f"values with units converted to {' and '.join(self._units)}"
        if self.form.order:
            yield f"{self.form.order} dates"
        if self.form.serial_days:
            yield "dates as spreadsheet serial numbers"
        elif self.form.per_second:
            yield "times as seconds from some start"

    def _number_in(self, text: str) -> float:
        found = possible_numbers(text)
        if not found:
            if is_missing(text) or self.codes.has_word(text):
                return math.nan
            hint = "; export it without its unit" if _WITH_UNIT.fullmatch(text[:80]) else ""
            raise BadRecord(Reason.BAD_VALUE, f"{quoted(text)} is not a number{hint}")
        if len(found) == 1:
            [(mark, number)] = found.items()
            if self._learns and self.decimal is None and "," in text:
                self.decimal = mark
            return number
        if self.decimal is None and "," in text:
            raise BadRecord(Reason.BAD_VALUE, f"{quoted(text)} {AMBIGUOUS_MARK}")
        return found[self.decimal or POINT]
