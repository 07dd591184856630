"""Finds the rows of a table whose layout is known."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from streamer.events import Events, Reason, Samples
from streamer.formats.bulk import bulk_events
from streamer.formats.cells import Content, content_of, is_missing
from streamer.formats.charsets import NOT_TEXT, is_undecoded
from streamer.formats.columns import Heading, Row, find_columns
from streamer.formats.fields.times import looks_like_epoch
from streamer.formats.layout import Layout
from streamer.formats.limits import BadRecord, Unreadable
from streamer.formats.lines import Block, is_remark
from streamer.formats.notation import Notation
from streamer.formats.separators import OpenQuote
from streamer.formats.settings import FormatSettings
from streamer.formats.slices import Slices

_JUDGED_CELLS = 50
_TOTALS = frozenset(
    spelling(word) + ending
    for word in ("total", "totals", "grand total", "sum")
    for spelling in (str.title, str.upper)
    for ending in ("", ":")
)


class Table:
    def __init__(
        self, kind: type[Events], layout: Layout, lines: list[str], settings: FormatSettings
    ) -> None:
        """Choose the columns, judging their content by some of the table's `lines`."""
        self._kind, self._separator = kind, layout.separator
        names = layout.names or tuple(str(number + 1) for number in range(layout.width))
        self._header = list(layout.names or ())
        self._width = layout.width
        if any(map(is_undecoded, names)):
            raise Unreadable(f"in line {layout.header_line}, {NOT_TEXT}")
        numbered = any(name.isdecimal() for name in settings.named_columns())
        is_clear = layout.names or layout.has_types or numbered or settings.header_line == 0
        if not is_clear and layout.width > 1 and kind is not Samples:
            raise Unreadable(
                f"line {layout.first_line} could be a header or a row; give --header-line 0 if "
                "it is a row, or name its columns with --row-column and --col-column"
            )
        cut = (self._separator.split_loosely(line) for line in lines if not line.startswith("# "))
        rows = [cells for cells in cut if len(cells) <= self._width and cells != self._header]
        rows = [cells for cells in rows if len(cells) == self._width] or rows
        contents = [
            _content([cells[at] for cells in rows if at < len(cells)], bool(layout.names))
            for at in range(len(names))
        ]
        # A separator at the end of each line makes a column that is none.
        while len(names) > 1 and contents[-1] is Content.MISSING and not self._is_named(len(names)):
            names, contents = names[:-1], contents[:-1]
        heading = Heading(names, named=bool(layout.names), numbered=True)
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
        remark = is_remark(line) and not is_missing(line)
        try:
            cells = self._separator.split(line)
        except OpenQuote:
            if remark:
                return ()
            raise BadRecord(Reason.MALFORMED, "a quote is opened and never closed") from None
        if remark and (len(cells) != self._width or self._width == 1 or line.startswith("# ")):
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

    def bulk(self, block: Block, notation: Notation) -> Any:
        """Return the events of a block in which every line is a plain row, or else None."""
        slices = Slices.of(block.text, self._separator, self._width)
        if slices is None or self._width < len(self.columns.heading.names):
            return None
        column = cache(slices.column)
        if self._special_start.search(f"\n{column(0)}\n"):
            return None
        origins = np.arange(block.first, block.first + slices.count)
        return bulk_events(self._kind, self.columns, column, origins, notation)

    def _is_named(self, number: int) -> bool:
        return bool(self._header and self._header[number - 1])


def _content(cells: list[str], named: bool) -> Content:
    """Return what most of a column's cells hold, not counting the missing ones."""
    present = [cell for cell in cells if not is_missing(cell)][:_JUDGED_CELLS]
    if not present:
        return Content.MISSING
    counts = Counter(map(content_of, present))
    if 2 * counts.pop(Content.NUMBER, 0) < len(present) + (not named):
        return counts.most_common(1)[0][0]
    is_time = not named and 2 * sum(map(looks_like_epoch, present)) > len(present)
    return Content.EPOCH if is_time else Content.NUMBER
