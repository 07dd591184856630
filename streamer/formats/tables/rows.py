"""Parses the rows of a table whose dialect is known, one by one or a column at a time."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

from streamer.events import Events, Reason, Samples
from streamer.formats.fields.bulk import bulk_events
from streamer.formats.fields.cells import CellParser, Content, content_of, is_missing
from streamer.formats.fields.columns import Heading, Row
from streamer.formats.fields.names import may_be_time
from streamer.formats.fields.roles.choice import find_columns
from streamer.formats.fields.times import is_time_sized, looks_like_epoch
from streamer.formats.limits import BadRecord, Unreadable
from streamer.formats.settings import FormatSettings
from streamer.formats.tables.dialect import Dialect
from streamer.formats.tables.separators import PADDING, SPACES, OpenQuote, Separator
from streamer.formats.text.charsets import NOT_TEXT, is_undecoded
from streamer.formats.text.lines import LineBatch, is_comment

_JUDGED_CELLS = 50
_STAND_IN = "\x1f"
_LINE_END = ord("\n")
_BLANKS = re.compile(r"[ \t]+")
_TOTALS = frozenset(
    spelling(word) + ending
    for word in ("total", "totals", "grand total", "sum")
    for spelling in (str.title, str.upper)
    for ending in ("", ":")
)


class TableParser:
    def __init__(
        self, kind: type[Events], dialect: Dialect, lines: list[str], settings: FormatSettings
    ) -> None:
        """Choose the columns, judging their content by some of the table's `lines`."""
        self._kind, self._separator = kind, dialect.separator
        names = dialect.names or tuple(str(number + 1) for number in range(dialect.width))
        self._header = list(dialect.names or ())
        self._width = dialect.width
        if any(map(is_undecoded, names)):
            raise Unreadable(f"in line {dialect.header_line}, {NOT_TEXT}")
        numbered = any(name.isdecimal() for name in settings.named_columns())
        is_clear = dialect.names or dialect.has_types or numbered or settings.header_line == 0
        if not is_clear and dialect.width > 1 and kind is not Samples:
            raise Unreadable(
                f"line {dialect.first_line} could be a header or a row; give --header-line 0 if "
                "it is a row, or name its columns with --row-column and --col-column"
            )
        cut = (self._separator.split_loosely(line) for line in lines if not line.startswith("# "))
        rows = [cells for cells in cut if len(cells) <= self._width and cells != self._header]
        rows = [cells for cells in rows if len(cells) == self._width] or rows
        contents = [
            column_content(
                [cells[at] for cells in rows if at < len(cells)], name if dialect.names else None
            )
            for at, name in enumerate(names)
        ]
        # A separator at the end of each line makes an empty last column.
        while len(names) > 1 and contents[-1] is Content.MISSING and not self._is_named(len(names)):
            names, contents = names[:-1], contents[:-1]
        heading = Heading(names, named=bool(dialect.names), numbered=True)
        try:
            self.columns = find_columns(kind, heading, contents.__getitem__, settings)
        except BadRecord as problem:
            hint = "; if it has several columns, give --separator" * (self._width == 1)
            raise Unreadable(problem.detail + hint) from problem
        unused = set(self.columns.unused())
        self._may_have_totals = 0 in unused
        # First cells that may mean no row: a comment, an empty row, the header again, or totals.
        whole = ["", *self._header[:1], *(_TOTALS if self._may_have_totals else ())]
        starts = "|".join(re.escape(cell + "\n") for cell in whole)
        self._special_start = re.compile(rf"\n(?:[^\S\n]|#|//|```|{starts})")
        # A row may leave out remarks at its end. Any other short row may have its cells shifted.
        remarks = {at for at in unused if contents[at] in (Content.TEXT, Content.MISSING)}
        self._least_width = max(set(range(len(names))) - remarks, default=0) + 1

    def rows(self, line: str) -> Iterable[Row]:
        comment = is_comment(line) and not is_missing(line)
        try:
            cells = self._separator.split(line)
        except OpenQuote:
            if comment:
                return ()
            raise BadRecord(Reason.MALFORMED, "a quote is opened and never closed") from None
        if comment and (len(cells) != self._width or self._width == 1 or line.startswith("# ")):
            return ()
        if cells == self._header or not (any(cells) or (self._width == 1 and '"' in line)):
            return ()
        needed = len(self.columns.heading.names)
        if len(cells) < self._least_width or any(cells[max(needed, self._width) :]):
            count = f"{len(cells):,} cell{'s' * (len(cells) != 1)}"
            raise BadRecord(Reason.MALFORMED, f"the row has {count}, and the table {needed:,}")
        if self._may_have_totals and cells[0] in _TOTALS:
            raise BadRecord(Reason.MALFORMED, "the row holds totals")
        return (Row(self.columns, cells + [""] * (needed - len(cells))),)

    def bulk(self, batch: LineBatch, parser: CellParser) -> Any:
        """Return the events of a batch in which every line is a plain row, or else None."""
        column = _by_column(batch.text, self._separator, self._width)
        if column is None or self._width < len(self.columns.heading.names):
            return None
        if self._special_start.search(f"\n{column(0)}\n"):
            return None
        origins = batch.first + np.arange(batch.text.count("\n"))
        return bulk_events(self._kind, self.columns, column, origins, parser)

    def _is_named(self, number: int) -> bool:
        return bool(self._header and self._header[number - 1])


def column_content(cells: list[str], name: str | None) -> Content:
    """Return what most of a column's cells hold, not counting the missing ones."""
    present = [cell for cell in cells if not is_missing(cell)][:_JUDGED_CELLS]
    if not present:
        return Content.MISSING
    counts = Counter(map(content_of, present))
    if 2 * counts.pop(Content.NUMBER, 0) < len(present) + (name is None):
        return counts.most_common(1)[0][0]
    if name is not None and not may_be_time(name):
        return Content.NUMBER
    is_time = 2 * sum(map(is_time_sized if name else looks_like_epoch, present)) > len(present)
    return Content.EPOCH if is_time else Content.NUMBER


def _by_column(lines: str, separator: Separator, width: int) -> Callable[[int], str] | None:
    """Return a function that gives a column's cells as lines, without an object for each cell.

    Return None if the rows are uneven, or need the care of `Separator.split`.
    """
    text, between = separator.unquoted(lines), separator.text
    if text is None or _STAND_IN in text:
        return None
    if separator is SPACES and text.isascii() and "\0" not in text:
        text = _BLANKS.sub(" ", text).replace(" \n", "\n").replace("\n ", "\n").lstrip(" ")
        between = " "
    elif between is None:
        return None
    elif len(between) > 1 or not between.isascii():
        text, between = text.replace(between, _STAND_IN), _STAND_IN
    try:
        codes = np.frombuffer(text.encode(), np.uint8)
    except UnicodeEncodeError:
        return None
    at_line_end = codes == _LINE_END
    ends = np.flatnonzero(at_line_end | (codes == ord(between)))
    count = np.count_nonzero(at_line_end)
    if len(ends) != count * width or not at_line_end[ends[width - 1 :: width]].all():
        return None
    all_sizes = np.diff(ends, prepend=-1)

    @cache
    def column(at: int) -> str:
        sizes = all_sizes[at::width]
        stops = np.cumsum(sizes)
        picked = codes[np.repeat(ends[at::width] + 1 - stops, sizes) + np.arange(stops[-1])]
        picked[stops - 1] = _LINE_END
        cells: str = picked[:-1].tobytes().decode()
        if any(blank in cells for blank in PADDING):
            return "\n".join([cell.strip(PADDING) for cell in cells.split("\n")])
        return cells

    return column
