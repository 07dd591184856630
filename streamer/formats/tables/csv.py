"""Tables as text, with any separator between their cells."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from msgspec.structs import astuple

from streamer.events import Samples
from streamer.formats.base import Format, RecordStream
from streamer.formats.limits import Unreadable
from streamer.formats.tables.dialect import ENOUGH_ROWS, find_dialect
from streamer.formats.tables.rows import TableParser
from streamer.formats.tables.sections import has_sections, with_labels
from streamer.formats.tables.separators import SEMICOLONS, join_quoted_lines, separator_named
from streamer.formats.text.files import HEAD_LINES, InputFile
from streamer.formats.text.lines import LineBatch
from streamer.results import Complex, EntryResult, Results, SampleResult, to_json

_FORMULA = re.compile(r"[ \n]*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"-\d+\.?\d*", re.ASCII)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


class Csv(Format):
    cells_are_text = True
    _width: int | None = None
    """How many fields to write, in a file that was begun before results had the others."""

    def has_seen_enough(self, head: list[str]) -> bool:
        if (dialect := find_dialect(head, self.settings)) is None or not dialect.sure:
            return False
        try:
            TableParser(self.kind, dialect, head[dialect.first_line - 1 :], self.settings)
        except Unreadable:
            # What looks like a first row may be a logger's details, above the header.
            return bool(dialect.names) or len(head) >= ENOUGH_ROWS
        return True

    def open(self, file: InputFile) -> RecordStream | None:
        return self._open_lines(file.lines, file.head, file.is_pipe)

    def parse_line(self, line: str) -> list[str] | None:
        """Return the cells of a row in a message, which has no header."""
        return separator_named(self.settings.separator or ",").split_loosely(line) if line else None

    def header(self) -> bytes:
        """Every field has a column, whether or not a run uses it, so that later runs can append."""
        return ",".join(self._fields()).encode() + b"\n"

    def continue_after(self, first_line: bytes) -> list[str]:
        fields, found = self._fields(), first_line.decode(errors="replace").rstrip().split(",")
        if found != fields[: len(found)]:
            return []
        self._width = len(found) if len(found) < len(fields) else None
        return fields[len(found) :]

    def lines(self, results: Results) -> bytes:
        return _plain_lines(self._rows(results)) or super().lines(results)

    def messages(self, results: Results) -> list[bytes]:
        return [",".join(map(csv_cell, row)).encode() for row in self._rows(results)]

    def _fields(self) -> list[str]:
        return list((SampleResult if self.kind is Samples else EntryResult).__struct_fields__)

    def _rows(self, results: Results) -> list[tuple[object, ...]]:
        rows = list(map(astuple, results))
        return [row[: self._width] for row in rows] if self._width else rows

    def _open_lines(
        self, read: Callable[[bool], Iterator[LineBatch]], head: list[str], is_pipe: bool
    ) -> RecordStream | None:
        if (dialect := find_dialect(head, self.settings)) is None:
            if (self.settings.header_line or 0) > len(head):
                raise Unreadable(f"--header-line {self.settings.header_line} is beyond its end")
            if len(head) >= HEAD_LINES:
                raise Unreadable(f"its first {len(head):,} lines hold no row; give --header-line")
            return None
        separator, first = dialect.separator, dialect.first_line
        between = separator.text or " "
        in_sections = not dialect.names and dialect.width > 1 and has_sections(head, first)
        if in_sections:
            head = next(with_labels([LineBatch.of(1, head)], between)).lines()
            dialect = replace(dialect, width=dialect.width + 1)

        def batches(last: bool) -> Iterator[LineBatch]:
            lines = with_labels(read(last), between) if in_sections else read(last)
            rows = join_quoted_lines(_from_line(lines, first), separator, dialect.width)
            return (batch for batch in rows if batch.text)

        description = [
            self.title or (f"a table with {separator.name}" if dialect.width > 1 else "one column"),
            f"header in {self.unit} {dialect.header_line}" if dialect.names else "no header",
        ]
        if any(line.strip() for line in head[dialect.header_line : first - 1]):
            description.append(f"rows from {self.unit} {first}")
        if in_sections:
            description.append(f"the label of each section as column {dialect.width}")
        table = partial(TableParser, self.kind, dialect, head[first - 1 :])
        head_end = len(head) if len(head) >= first else 0
        # Where semicolons separate the cells, commas often mark decimals and points thousands.
        return RecordStream(batches, is_pipe, head_end, description, table, separator is SEMICOLONS)


def _from_line(batches: Iterator[LineBatch], first: int) -> Iterator[LineBatch]:
    for batch in batches:
        if batch.first >= first:
            yield batch
        elif not batch.oversized:
            yield LineBatch.of(first, batch.lines()[first - batch.first :])


def _plain_lines(rows: list[tuple[object, ...]]) -> bytes | None:
    """Make CSV from JSON arrays, which is quick, unless some cell needs care."""
    arrays, count = to_json.encode_lines(rows), len(rows)
    if any(mark in arrays for mark in (b"\\", b"{", b";", b"=", b"@")):
        return None
    # A minus sign is common and a blank may be, so those two are looked for after a quote.
    if any(mark[1:] in arrays and mark in arrays for mark in (b'"-', b'"+', b'" ')):
        return None
    bare = arrays.translate(None, b"[]")
    commas = count and count * (len(rows[0]) - 1)
    if len(arrays) - len(bare) != 2 * count or bare.count(b",") != commas:
        return None
    return bare.replace(b",null", b",").translate(None, b'"')


def csv_cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet would run text that begins like a formula; an apostrophe keeps it text.
        is_formula = _FORMULA.match(value) and not _PLAIN_NUMBER.fullmatch(value)
        text = "'" + value if is_formula else value
    elif isinstance(value, Complex):
        real, imaginary = csv_cell(value.re), csv_cell(value.im)
        sign = "" if imaginary.startswith("-") else "+"
        return f"{real}{sign}{imaginary}j" if real and imaginary else ""
    elif (text := to_json.encode(value).decode()) == "null":
        return ""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
