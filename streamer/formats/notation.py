"""How one input writes its numbers and times."""

import math
import re
from dataclasses import dataclass, replace

from streamer.events import Reason, Stamp
from streamer.formats.cells import COMMA, POINT, is_missing, readings
from streamer.formats.fields.times import TimeForm, is_digit_date, read_time
from streamer.formats.limits import BadRecord
from streamer.quoting import quoted

_DAY = 86_400
_PLAIN = re.compile(r"-?\d{1,20}(?:\.\d{1,30})?", re.ASCII)
_WHOLE = re.compile(r"-?\d{1,19}", re.ASCII)
_WITH_UNIT = re.compile(r"-?[\d.,]+ [^\d\s]{1,8}")


@dataclass
class Notation:
    decimal: str | None
    form: TimeForm
    is_table: bool = False
    """In a table every cell is text, so a time that spells a number is given back as one."""
    learns: bool = False
    """Whether the first number that shows what a comma means settles it for the later ones."""
    last_clock: float | None = None
    """The last time read, in a file whose times have no date; otherwise None."""

    def number(self, cell: object) -> float:
        """Return a finite number, or NaN for a missing one."""
        if isinstance(cell, str):
            plain = self.decimal != COMMA and _PLAIN.fullmatch(cell)
            number = float(cell) if plain else self._spelt(cell)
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

    def stamp(self, cell: object) -> Stamp:
        """Return a time as results repeat it."""
        if not isinstance(cell, str | int | float):
            raise BadRecord(Reason.BAD_TIME, f"{quoted(cell)} is not a time")
        if self.is_table and isinstance(cell, str):
            if _WHOLE.fullmatch(cell):
                return int(cell)
            if ":" not in cell and readings(cell):
                return self.number(cell)
        return cell

    def seconds(self, stamp: Stamp, dated: bool) -> float:
        """Read a stamp; `dated` says that the name of its column promises a date."""
        if dated and isinstance(stamp, int | str) and is_digit_date(stamp, months=True):
            return read_time(stamp, replace(self.form, per_second=None, digits_are_dates=True))
        return read_time(stamp, self.form)

    def with_days(self, seconds: float) -> float:
        """Add to a time of day the midnights that the file has passed. Call it in row order."""
        if self.last_clock is not None:
            seconds += _DAY * max(0, math.ceil((self.last_clock - _DAY / 4 - seconds) / _DAY))
            self.last_clock = seconds
        return seconds

    def _spelt(self, text: str) -> float:
        found = readings(text)
        if not found:
            if is_missing(text):
                return math.nan
            hint = "; export it without its unit" if _WITH_UNIT.fullmatch(text[:80]) else ""
            raise BadRecord(Reason.BAD_VALUE, f"{quoted(text)} is not a number{hint}")
        if len(found) == 1:
            [(mark, number)] = found.items()
            if self.learns and self.decimal is None and "," in text:
                self.decimal = mark
            return number
        if self.decimal is None and "," in text:
            raise BadRecord(Reason.BAD_VALUE, ambiguous_number(text))
        return found[self.decimal or POINT]


def ambiguous_number(text: str) -> str:
    return (
        f"{quoted(text)} could have a decimal comma or a comma between thousands; "
        f"give --decimal {COMMA} or {POINT}"
    )
