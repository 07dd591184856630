"""Splits the lines of a table into cells."""

import re
from collections.abc import Iterable, Iterator

from streamer.formats.limits import MAX_QUOTED_LINES, MAX_RECORD_BYTES
from streamer.formats.text.lines import LineBatch, is_comment

PADDING = " \t\0\xa0\u3000\ufeff"

_QUOTED = r'"((?:[^"]++|"")*+)'


class OpenQuote(Exception):
    """A cell begins with a quote that its line does not close."""


class Separator:
    def __init__(self, name: str, text: str | None = None, pattern: str | None = None) -> None:
        """Separate at an exact `text`, or at a `pattern` of blanks."""
        self.name, self.text = name, text
        pattern = pattern or re.escape(text or "")
        self._between = re.compile(pattern)
        blanks = " *" if text and text != " " else ""
        self._quoted = re.compile(rf'{blanks}{_QUOTED}(?:"{blanks}(?:({pattern})|\Z)|(\Z))')

    def occurs_in(self, text: str) -> bool:
        return self._between.search(text) is not None

    def split(self, line: str) -> list[str]:
        """Return the cells without their quotes and padding, or raise `OpenQuote`."""
        if self.text is None:
            line = line.strip(PADDING)
        if '"' in line:
            cells = self._split_quoted(line.lstrip("\ufeff"))
        else:
            cells = line.split(self.text) if self.text else self._between.split(line)
        return [cell.strip(PADDING) for cell in cells]

    def split_loosely(self, line: str) -> list[str]:
        """Like `split`, but ignore the quotes of a line that leaves one open."""
        try:
            return self.split(line)
        except OpenQuote:
            return self.split(line.replace('"', ""))

    def is_open(self, line: str) -> bool:
        try:
            self.split(line)
        except OpenQuote:
            return True
        return False

    def unquoted(self, lines: str) -> str | None:
        """Return whole lines without their quotes, if that leaves every cell as it is."""
        if '"' not in lines:
            return lines
        if self.text is None or len(self.text) > 1:
            return None
        parts = lines.split('"')
        inside, pairs = "".join(parts[1::2]), len(parts) // 2
        if len(parts) % 2 == 0 or self.text in inside or "\n" in inside or "\r" in inside:
            return None
        cells = self.text + lines.replace("\n", self.text)
        whole = cells.count(self.text + '"') == pairs == cells.count('"' + self.text)
        return "".join(parts) if whole else None

    def _split_quoted(self, line: str) -> list[str]:
        cells, at = [], 0
        while True:
            if quoted := self._quoted.match(line, at):
                if quoted[3] is not None:
                    raise OpenQuote
                cells.append(quoted[1].replace('""', '"').replace("\r", "\n"))
                if quoted[2] is None:
                    return cells
                at = quoted.end()
            elif between := self._between.search(line, at):
                cells.append(line[at : between.start()])
                at = between.end()
            else:
                return [*cells, line[at:]]


COMMAS = Separator("commas", ",")
TABS = Separator("tabs", "\t")
SEMICOLONS = Separator("semicolons", ";")
SPACES = Separator("spaces", pattern=r"[ \t]++")
ONE_COLUMN = Separator("", "\n")
USUAL = (
    COMMAS,
    TABS,
    SEMICOLONS,
    Separator("'|'", "|"),
    Separator("'::'", "::"),
    ONE_COLUMN,
    SPACES,
    Separator("spaces", pattern=r"[ \t]{2,}+|\t"),  # a cell may hold single spaces
    Separator("spaces", pattern=r"[ \t]{2,}+|[ \t](?!\d\d?:\d\d)"),  # or a date and a time
)


def separator_named(option: str) -> Separator:
    known = {"tab": TABS, "\\t": TABS, "\t": TABS, "space": SPACES, " ": SPACES}
    known |= {",": COMMAS, ";": SEMICOLONS}
    return known.get(option) or Separator(repr(option), option)


def join_quoted_lines(
    batches: Iterable[LineBatch], separator: Separator, width: int
) -> Iterator[LineBatch]:
    """Join the lines of each record that has a line break within quotes.

    Empty lines take the place of the joined ones, so that every origin stays a line number. A
    stray quote is left on its own line, and costs only that line.
    """
    held = LineBatch(0, "")
    for batch in batches:
        if batch.oversized:
            yield _joined(held, separator, width, ended=True)[0]
            held = LineBatch(0, "")
        elif held.text or ('"' in batch.text and separator.unquoted(batch.text) is None):
            both = LineBatch(held.first, held.text + batch.text) if held.text else batch
            batch, held = _joined(both, separator, width, ended=False)
        yield batch
    yield _joined(held, separator, width, ended=True)[0]


def _joined(
    batch: LineBatch, separator: Separator, width: int, ended: bool
) -> tuple[LineBatch, LineBatch]:
    """Return the complete records, and the lines of one whose quote may close in a later batch."""
    lines = batch.lines()
    for at, line in enumerate(lines):
        if '"' in line and not is_comment(line) and separator.is_open(line):
            count = _record_length(lines[at : at + MAX_QUOTED_LINES], separator, width)
            if count is None and not ended:
                settled = LineBatch.of(batch.first, lines[:at])
                return settled, LineBatch.of(batch.first + at, lines[at:])
            if count:
                lines[at : at + count] = ["\r".join(lines[at : at + count]), *[""] * (count - 1)]
    return LineBatch.of(batch.first, lines), LineBatch(0, "")


def _record_length(lines: list[str], separator: Separator, width: int) -> int | None:
    """Return how many lines the record takes, or None if more must be seen."""
    look_whole = [len(separator.split_loosely(line)) == width for line in lines[:2]]
    if look_whole == [True, True] and lines[1].count('"') % 2 == 0:
        return 1  # two rows, and the second does not close the quote
    size = len(lines[0])
    for count, line in enumerate(lines[1:], 2):
        if (size := size + len(line)) > MAX_RECORD_BYTES:
            return 1
        if '"' in line and not separator.is_open(record := "\r".join(lines[:count])):
            cells = separator.split(record)
            is_whole = len(cells) == width and not any("\r" in cell for cell in cells)
            return count if is_whole else 1
    return 1 if len(lines) == MAX_QUOTED_LINES else None
