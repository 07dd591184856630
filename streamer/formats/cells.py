"""Reads one cell of a table, or one field of a record, as a number or an id."""

import math
import re
import unicodedata
from enum import Enum, auto

from streamer.events import Reason
from streamer.formats.charsets import NOT_TEXT, is_undecoded
from streamer.formats.fields.times import is_clock, is_time_text
from streamer.formats.limits import MAX_ID_LENGTH, BadRecord
from streamer.quoting import quoted

POINT, COMMA = "point", "comma"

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
_DRESSED = re.compile(r"([-+]?)[$€£¥]? ?([-+]?)([\d.,].*?) ?(?:[$€£¥%]|°[CF]?)?(-?)", re.ASCII)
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


class Content(Enum):
    """What a cell looks like."""

    MISSING = auto()
    NUMBER = auto()
    EPOCH = auto()
    """A number of the size of a time. Only columns without a name are told apart so finely."""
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
    if readings(cell) or complex_parts(cell):
        return Content.NUMBER
    if is_time_text(cell):
        return Content.CLOCK if is_clock(cell) else Content.DATE
    return Content.SERIAL if _SERIAL.fullmatch(cell) else Content.TEXT


def is_missing(text: str) -> bool:
    return len(text) <= _LONGEST_NUMBER and text.strip().lower() in _MISSING


def readings(text: str) -> dict[str, float]:
    """Return the number that `text` spells under each decimal mark that it allows.

    >>> readings("1,234"), readings("(1.234,5)"), readings("one")
    ({'point': 1234.0, 'comma': 1.234}, {'comma': -1234.5}, {})
    """
    if len(text) > _LONGEST_NUMBER:
        return {}
    text = text.translate(_TYPED).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _DRESSED.fullmatch(text)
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
