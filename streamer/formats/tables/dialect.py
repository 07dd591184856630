"""Finds the separator, the header and the first row of a table from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from streamer.formats.fields.cells import Content, content_of, is_missing
from streamer.formats.fields.names import RECOGNISED, folded
from streamer.formats.limits import MAX_FIELDS, Unreadable
from streamer.formats.settings import FormatSettings
from streamer.formats.tables.separators import ONE_COLUMN, USUAL, Separator, separator_named
from streamer.formats.text.lines import is_comment

_JUDGED_LINES = 150
_JUDGED_COLUMNS = 40
ENOUGH_ROWS = 20
_MORE_HEADER_ROWS = 3
_TYPED = (Content.NUMBER, Content.DATE, Content.CLOCK)
_HINT = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_EVIDENT_UNIT = re.compile(r"\[\D*\]|\(\D*\)|[-=:+ ]*")
_UNIT = re.compile(
    r"|\[.*\]|\(.*\)|[-=:+ ]+|.{0,6}[°%/µ²³].{0,6}|units?|utc|deg ?[cf]?|[cf]|rpm|ppm|ppb|psi|db"
    r"|[kmunhc]?(?:s|m|g|v|a|w|wh|hz|pa|bar|l|n|j|k)|sec|min|h|usd|eur|yyyy.*|hh:mm.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Dialect:
    separator: Separator
    width: int
    names: tuple[str, ...] | None
    header_line: int
    """0 without a header."""
    first_line: int
    """Where the rows begin; what stands above is not data."""
    sure: bool
    """Whether more lines could hardly change this, so that a pipe need not wait for them."""
    has_types: bool
    """Whether any column holds numbers or times, so that a header can be told from a row."""


class _Line(NamedTuple):
    number: int
    cells: list[str]
    typed: list[bool]
    """For each cell, whether it is a number or a time."""
    paragraph: int


def find_dialect(lines: list[str], settings: FormatSettings) -> Dialect | None:
    """Try each separator and return the dialect that fits best; None if there is no row."""
    text = "\n".join(lines) + "\n"
    separators = tuple(separator for separator in USUAL if separator.occurs_in(text))
    if lines and (hint := _HINT.fullmatch(lines[0].strip(" "))):
        lines, separators = ["", *lines[1:]], (separator_named(hint[1]),)
    if settings.separator:
        separators = (separator_named(settings.separator),)
    if (settings.header_line or 0) > len(lines):
        return None
    tried = [_Candidate(lines, separator, settings) for separator in separators]
    may_be_single = (ONE_COLUMN,) if len(separators) > 1 else separators
    fitting = [r for r in tried if r.width > 1 or (r.width and r.separator in may_be_single)]
    if not fitting:
        return None
    best = max(fitting, key=_Candidate.score)
    if best.width > MAX_FIELDS:
        raise Unreadable(f"it has {best.width:,} columns, more than the limit of {MAX_FIELDS:,}")
    return best.dialect()


class _Candidate:
    """The first lines as one separator splits them, with the header and rows that it finds."""

    def __init__(self, lines: list[str], separator: Separator, settings: FormatSettings) -> None:
        self.separator, self._settings = separator, settings
        self._is_typed = cache(lambda cell: content_of(cell) in _TYPED)
        self._known = RECOGNISED | {folded(name) for name in settings.named_columns()}
        self._comments: list[_Line] = []
        self._lines = self._cut(lines)
        with_types = [line for line in self._lines if any(line.typed)] or self._lines
        widths = Counter(len(line.cells) for line in reversed(with_types))
        self.width = widths.most_common(1)[0][0] if widths else 0
        # R leaves the column of row names without a name.
        self._may_name_rows = separator.text is None or "".join(lines[:1]).startswith('"')
        if separator.text:
            self._follow_evident_header()
        # The later lines are the least likely to be a title.
        full = [line for line in self._lines if len(line.cells) == self.width and any(line.typed)]
        late = full[len(full) // 2 :]
        self._typed_columns = [
            at
            for at in range(min(self.width, _JUDGED_COLUMNS))
            if 2 * sum(line.typed[at] for line in late)
            > sum(not is_missing(n.cells[at]) for n in late)
        ]
        self._header = self._find_header(lines)
        self._rows = self._find_rows()

    def score(self) -> float:
        """Say how much this looks like a table: even rows of numbers under known names."""
        rows = [line for line in self._rows if len(line.cells) == self.width]
        even = len(rows) / len(self._rows) if self._rows else 1.0
        cells = [cell for line in self._rows for cell in line.cells[:_JUDGED_COLUMNS] if cell]
        # A cell that holds another separator was probably not cut where it should be.
        clean = sum(self._is_typed(cell) or not re.search(r"[,;|\t]|::", cell) for cell in cells)
        score = 3 * even + 2 * clean / max(len(cells), 1) + bool(self._typed_columns)
        if self._header:
            names = self._header.cells
            score += 0.5 * (len(names) == self.width) + 0.5 * min(self._recognised(names), 3)
            score -= any(re.search(r"[;|\t]|::|\w,\w", name) for name in names)
        if self.separator.text is None:
            score -= 0.25  # spaces are also found within cells
        return score - 0.5 * (self.separator is ONE_COLUMN and not self._typed_columns)

    def dialect(self) -> Dialect:
        header, rows = self._header, self._rows
        names = None
        if header:
            cells = header.cells
            if self._lacks_first_name(header):
                cells = ["", *cells]
            names = tuple([*cells, *[""] * self.width][: max(self.width, len(cells))])
        sure = len(rows) >= ENOUGH_ROWS
        if rows and self._is_row(rows[-1]):
            only_types = all(rows[-1].typed) or self._settings.header_line is not None
            if header:
                sure |= self._recognised(header.cells) >= (1 if self._typed_columns else 2)
                sure |= only_types and len(header.cells) == self.width
            else:
                # A detail of an export, such as `Rows,100`, has two cells and begins with text.
                is_wide = self.width > 2 and self.separator.text is not None and any(rows[0].typed)
                sure |= rows[0] is self._lines[0] and (rows[0].typed[0] or is_wide)
                sure |= any(name.isdecimal() for name in self._settings.named_columns())
        first = rows[0].number if rows else self._lines[-1].number + 1
        number = header.number if header else 0
        has_types = bool(self._typed_columns)
        return Dialect(self.separator, self.width, names, number, first, sure, has_types)

    def _follow_evident_header(self) -> None:
        """Take the width from a header with known names, even if most rows have another."""
        at = next((at for at, line in enumerate(self._lines) if any(line.typed)), 0)
        above = [line for line in self._lines[:at] if line.paragraph == self._lines[at].paragraph]
        header = max(above, key=self._header_rank, default=None)
        if header is None or self._lacks_first_name(header) or not self._recognised(header.cells):
            return
        if sum(map(bool, header.cells)) > 1:
            later = (line for line in self._lines[at:] if not any(line.typed))
            if any(len(line.cells) == self.width != len(header.cells) for line in later):
                return
            if not (self.width == len(header.cells) + 1 and self._is_last_column_empty):
                self.width = min(max(self.width, _filled(header)), len(header.cells))
            for line in self._lines[at:]:
                if 1 < len(line.cells) < self.width:
                    missing = self.width - len(line.cells)
                    line.cells.extend([""] * missing)
                    line.typed.extend([False] * missing)

    def _cut(self, texts: list[str]) -> list[_Line]:
        lines: list[_Line] = []
        paragraph, start = 0, self._settings.header_line or 1
        for number, text in enumerate(texts[start - 1 :], start):
            is_header = number == self._settings.header_line
            comment = is_comment(text) and not is_missing(text) and not is_header
            line = self._line(number, text.lstrip("#/ ") if comment else text, paragraph)
            if comment:
                self._comments.append(line)
            elif not any(line.cells):
                paragraph += 1
            elif len(lines) < _JUDGED_LINES:
                lines.append(line)
            else:
                break
        # Rows whose first cell begins with # are all there is.
        return lines if len(lines) > 1 else sorted([*lines, *self._hash_rows(texts)])

    def _hash_rows(self, texts: list[str]) -> list[_Line]:
        rows = [line for line in self._comments if re.match(r"#\w", texts[line.number - 1])]
        return [
            line for line in rows[:_JUDGED_LINES] if len(line.cells) > 1 and any(line.typed[1:])
        ]

    def _line(self, number: int, text: str, paragraph: int) -> _Line:
        cells = self.separator.split_loosely(text)
        return _Line(number, cells, list(map(self._is_typed, cells[:_JUDGED_COLUMNS])), paragraph)

    def _recognised(self, cells: list[str]) -> int:
        return len(self._known.intersection(map(folded, cells[:_JUDGED_COLUMNS])) - {""})

    def _is_row(self, line: _Line) -> bool:
        return len(line.cells) == self.width and all(
            line.typed[at] or is_missing(line.cells[at]) for at in self._typed_columns
        )

    def _is_data(self, line: _Line) -> bool:
        """Tell a row from a line of a title block, or from a header."""
        return self._is_row(line) and (
            any(line.typed) or not self._typed_columns or self.width == 1
        )

    def _could_be_header(self, line: _Line) -> bool:
        spare = self._lacks_first_name(line) or self._is_last_column_empty
        fits = _filled(line) <= self.width <= len(line.cells) + spare
        if self._recognised(line.cells):
            return fits and not (self._typed_columns and self._is_data(line))
        is_title = self.width > 1 and sum(map(bool, line.cells)) < 2 and bool(line.cells[0])
        stands_out = bool(self._typed_columns) and not self._is_data(line)
        return fits and stands_out and not is_title and not any(line.typed)

    def _lacks_first_name(self, header: _Line) -> bool:
        is_short = 1 < len(header.cells) == self.width - 1
        return self._may_name_rows and is_short and not self._is_last_column_empty

    @property
    def _is_last_column_empty(self) -> bool:
        return not any(line.cells[-1] for line in self._lines if len(line.cells) == self.width)

    def _find_header(self, texts: list[str]) -> _Line | None:
        if (number := self._settings.header_line) is not None:
            return self._line(number, texts[number - 1].lstrip("# "), 0) if number else None
        candidates, rows_above = [], 0
        for line in self._lines:
            if self._could_be_header(line) and (not rows_above or self._outranks(line, rows_above)):
                candidates.append(line)
            rows_above += self._is_data(line)
        if not candidates and self._lines:
            # NumPy and gnuplot write the header as a comment.
            above = [line for line in self._comments if line.number < self._lines[0].number]
            candidates = [
                line
                for line in above[-2:]
                if len(line.cells) == self.width
                and self._could_be_header(line)
                and (self._recognised(line.cells) or (self.separator.text and self.width > 1))
            ]
        return max(candidates, key=self._header_rank, default=None)

    def _outranks(self, line: _Line, rows_above: int) -> bool:
        """Tell whether the rows above this line were details of an export, such as `Rows,100`."""
        known = self._recognised(line.cells)
        return known > 1 or (known == 1 and line.paragraph > 0 and rows_above < ENOUGH_ROWS)

    def _header_rank(self, line: _Line) -> tuple[int, ...]:
        known, distinct = self._recognised(line.cells), len(set(line.cells) - {""})
        plainly = not any(line.typed), not _is_units(line), len(line.cells) == self.width
        # Below pandas' header of several levels, a level may repeat one name for every column.
        varied = distinct > 2 or len(line.cells) < 4
        place = line.paragraph * (known < 2), -line.number
        return varied, min(known, 2), *plainly, distinct, known, *place

    def _is_annotation(self, line: _Line) -> bool:
        return len(line.cells) == self.width and not any(line.typed) and not self._is_row(line)

    def _find_rows(self) -> list[_Line]:
        if self._header:
            rows = [line for line in self._lines if line.number > self._header.number]
            # Loggers go on with rows of units, types or statistics, in any words.
            for _ in range(_MORE_HEADER_ROWS * (len(self._typed_columns) > 1)):
                if len(rows) > 1 and self._is_annotation(rows[0]):
                    del rows[0]
            while rows and _is_units(rows[0]):
                is_evident = self.width > 1 and all(map(_EVIDENT_UNIT.fullmatch, rows[0].cells))
                if self._is_row(rows[0]) and not is_evident:
                    break
                del rows[0]
            return rows
        for at, line in enumerate(self._lines):
            is_title = len(line.cells) != self.width or _filled(line) < min(2, self.width)
            if not is_title or all(line.typed) or self._settings.header_line == 0:
                return self._lines[at:]
        return self._lines


def _filled(line: _Line) -> int:
    """Return the width of a line without its empty cells at the end."""
    return max((at + 1 for at, cell in enumerate(line.cells) if cell), default=0)


def _is_units(line: _Line) -> bool:
    return not any(line.typed) and all(map(_UNIT.fullmatch, line.cells))
