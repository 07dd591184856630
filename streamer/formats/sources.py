"""Finds what kind of input some bytes are, and offers it as lines that each hold a record."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from io import BufferedIOBase

from streamer.formats.charsets import (
    as_western,
    decoded,
    guess_code_page,
    is_undecoded,
    marked_encoding,
)
from streamer.formats.json_text import item_blocks
from streamer.formats.layout import Layout, find_layout
from streamer.formats.limits import OVERSIZED, Unreadable
from streamer.formats.line_protocol import is_point
from streamer.formats.lines import Block, is_remark, line_blocks
from streamer.formats.separators import whole_records
from streamer.formats.settings import FormatSettings
from streamer.formats.tape import OutOfSight, Tape, peek
from streamer.quoting import quoted

_HEAD_LINES = 1000
_HEAD_CHARACTERS = 1 << 20
_MOST_TRIES = 100
_ZIP = b"PK\x03\x04"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an xls or encrypted workbook; save it as xlsx or CSV",
    b"PAR1\x15": "a Parquet file; convert it to CSV",
    b"Obj\x01": "an Avro file; convert it to JSON Lines",
    b"\x93NUMPY": "a NumPy file; convert it to CSV",
    b"\x89HDF": "an HDF5 file; convert it to CSV",
    b"MATLAB 5": "a MATLAB file; convert it to CSV",
    b"SQLite f": "a database; export a table as CSV",
    b"\x89PNG": "a picture, which only `complete` reads, from a name that ends in .png",
    b"%PDF-": "a PDF document",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through zstdcat",
    b"\xfd7zXZ": "compressed with xz; pipe it through xzcat",
    b"BZh91AY": "compressed with bzip2; pipe it through bzcat",
}
_ARRAY = re.compile(r"\s*\[\s*(?:[\[\]{]|$)")
_RECORD = re.compile(r'\s*(?:\{\s*(?:["\'}]|$)|\[\s*(?:-?\d|"))')
_RUN_TOGETHER = re.compile(r'\s*\{(?:"(?:[^"\\]++|\\.)*+"|[^"}]++|\}(?!\s*\{))*+\}\s*\{')
_NAMES = {"jsonl": "JSON Lines", "json": "JSON", "line-protocol": "line protocol"}


@dataclass(frozen=True)
class Source:
    read: Callable[[bool], Iterator[Block]]
    is_pipe: bool
    head: list[str]
    """The first lines, from which the format was judged."""
    head_records: int
    """The origin up to which the records can be looked at without waiting."""
    layout: Layout | None
    """None unless this is a table."""
    unit: str
    """What an origin counts."""
    description: list[str]

    def blocks(self, last: bool = False) -> Iterator[Block]:
        """Yield the records from the first on. After the `last` pass, a pipe allows no other."""
        blocks = self.read(last)
        if self.layout:
            blocks = _from_line(blocks, self.layout.first_line)
            blocks = whole_records(blocks, self.layout.separator, self.layout.width)
        return (block for block in blocks if block.text)


def open_source(
    stream: BufferedIOBase,
    settings: FormatSettings,
    resources: ExitStack,
    warn: Callable[[str], None],
) -> Source | None:
    """Return None for an input with nothing in it."""
    tape = Tape(stream)
    start, _ = peek(tape.chunks(), 8)
    if start.startswith(_ZIP) or settings.input_format == "xlsx":
        return _workbook(tape, settings, resources)
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise Unreadable(f"it is {what}")
    text = _Text(tape, marked_encoding(start) or settings.encoding, warn)
    if tape.is_pipe and start.startswith(b"[{"):  # its first line may never end
        return Source(text.items, True, [], 1, None, "item", ["JSON"])
    head = _head(text.lines(False), settings, tape.is_pipe)
    if text.encoding is None and (guess := guess_code_page(head)):
        warn(f"it is not UTF-8, and is read as {guess}; if that is wrong, give --encoding")
        text.encoding = guess
        head = _head(text.lines(False), settings, tape.is_pipe)
    written = [line for line in head if line.strip()]
    if 2 * sum(bool(re.search("[\0-\x08]\\S", line.rstrip("\0"))) for line in written) > len(
        written
    ):
        raise Unreadable("it is not text; if it is, give its --encoding")
    form = settings.input_format or _format(head)
    encoding = [text.encoding] if text.encoding not in (None, "utf-8") else []
    if form == "csv":
        return _table(text.lines, tape.is_pipe, head, settings, "line", encoding)
    if form == "json":
        count = 1 if tape.is_pipe else _HEAD_LINES
        return Source(text.items, tape.is_pipe, head, count, None, "item", ["JSON", *encoding])
    return Source(
        text.lines, tape.is_pipe, head, len(head), None, "line", [_NAMES[form], *encoding]
    )


class _Text:
    def __init__(self, tape: Tape, encoding: str | None, warn: Callable[[str], None]) -> None:
        self._tape, self.encoding, self._warn = tape, encoding, warn
        self._warned = False

    def lines(self, last: bool) -> Iterator[Block]:
        return (self._mended(block, last) for block in line_blocks(self._texts(last)))

    def items(self, last: bool) -> Iterator[Block]:
        return (self._mended(block, last) for block in item_blocks(self._texts(last)))

    def _texts(self, last: bool) -> Iterator[str]:
        return decoded(self._tape.chunks(last), self.encoding or "utf-8")

    def _mended(self, block: Block, last: bool) -> Block:
        if self.encoding or not is_undecoded(block.text):
            return block
        text = "\n".join(map(as_western, block.text.split("\n")))
        if text != block.text and last and not self._warned:
            self._warn(
                "bytes that are not UTF-8 are read as cp1252; if that is wrong, give --encoding"
            )
            self._warned = True
        return block._replace(text=text)


def _workbook(tape: Tape, settings: FormatSettings, resources: ExitStack) -> Source | None:
    from streamer.formats.workbooks import open_sheet  # openpyxl is slow to import

    sheet = resources.enter_context(open_sheet(tape.chunks(last=True), settings.sheet))
    settings = replace(settings, separator=",")
    head = _head(sheet.blocks(), settings, hurry=False)
    source = _table(lambda last: sheet.blocks(), False, head, settings, "row", [])
    if source:
        source.description[0] = f"the sheet {quoted(sheet.title)}"
    return source


def _table(
    read: Callable[[bool], Iterator[Block]],
    is_pipe: bool,
    head: list[str],
    settings: FormatSettings,
    unit: str,
    more: list[str],
) -> Source | None:
    if (layout := find_layout(head, settings)) is None:
        if (settings.header_line or 0) > len(head):
            raise Unreadable(f"--header-line {settings.header_line} is beyond its end")
        if len(head) >= _HEAD_LINES:
            raise Unreadable(f"its first {len(head):,} lines hold no row; give --header-line")
        return None
    table = f"a table with {layout.separator.name}" if layout.width > 1 else "one column"
    header = f"header in {unit} {layout.header_line}" if layout.names else "no header"
    skipped = range(layout.header_line + 1, min(layout.first_line, len(head) + 1))
    titles = [number for number in skipped if head[number - 1].strip()]
    start = [f"rows from {unit} {layout.first_line}"] if titles else []
    return Source(read, is_pipe, head, len(head), layout, unit, [table, header, *start, *more])


def _head(blocks: Iterator[Block], settings: FormatSettings, hurry: bool) -> list[str]:
    """Return the first lines; in a `hurry`, no more than it takes to know the format."""
    lines: list[str] = []
    size = tries = counted = 0
    try:
        for block in blocks:
            if block.oversized and not size and not block.text.lstrip().startswith(("[", "{")):
                raise Unreadable(f"in line {block.first}, {OVERSIZED}")
            for line in block.lines():
                lines.append(line)
                if len(lines) < (settings.header_line or 0) or not line.strip():
                    counted += not size and len(lines) > 100 * _HEAD_LINES
                else:
                    size, counted = size + len(line), counted + 1
                    if hurry and not is_remark(line):
                        tries += 1
                        if tries == _MOST_TRIES or _is_settled(lines, settings):
                            return lines
                enough = size > _HEAD_CHARACTERS and counted > 2
                if enough or counted >= _HEAD_LINES or len(lines) > 200 * _HEAD_LINES:
                    return lines
    except OutOfSight:
        pass
    except Unreadable:
        if not size:
            raise  # otherwise it is raised again, after the lines before the damage
    return lines


def _is_settled(lines: list[str], settings: FormatSettings) -> bool:
    form = settings.input_format or _format(lines)
    if form == "csv":
        return (layout := find_layout(lines, settings)) is not None and layout.sure
    return form != "jsonl" or lines[-1].rstrip(", \t").endswith(("}", "]")) or len(lines) > 1


def _format(head: list[str]) -> str:
    lines = [line for line in head if line.strip() and not is_remark(line)]
    if not lines:
        return "csv"
    if _ARRAY.match(lines[0]) or _RUN_TOGETHER.match(lines[0]):
        return "json"
    if _RECORD.match(lines[0]) and not lines[0].rstrip(", \t").endswith(("}", "]")):
        # One value over several lines, unless this is a line that was cut short.
        goes_on = lines[0].rstrip().endswith(("{", "[")) and not lines[0].count("}")
        if goes_on or (len(lines) > 1 and lines[1].lstrip().startswith('"')):
            return "json"
    if _RECORD.match(lines[0]) or 2 * sum(bool(_RECORD.match(line)) for line in lines) >= len(
        lines
    ):
        return "jsonl"
    return "line-protocol" if 2 * sum(map(is_point, lines)) >= len(lines) else "csv"


def _from_line(blocks: Iterator[Block], first: int) -> Iterator[Block]:
    for block in blocks:
        if block.first >= first:
            yield block
        elif not block.oversized:
            yield Block.of(first, block.lines()[first - block.first :])
