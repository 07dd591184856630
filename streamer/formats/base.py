"""What a format provides. Each is a subclass of `Format`, with a line in `catalog.FORMATS`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from streamer.events import Events, Reason
from streamer.formats.fields.cells import CellParser
from streamer.formats.fields.columns import Columns, Row
from streamer.formats.limits import BadRecord
from streamer.formats.settings import FormatSettings
from streamer.formats.text.charsets import decode_message
from streamer.formats.text.files import InputFile
from streamer.formats.text.json import parse_json
from streamer.formats.text.lines import is_comment
from streamer.results import Results


class RowParser(Protocol):
    @property
    def columns(self) -> Columns | None:
        """The columns of a table; None where each record names its own."""

    def rows(self, line: str) -> Iterable[Row | BadRecord]:
        """Return the rows of one record, or raise `BadRecord`."""

    def bulk(self, batch: Any, parser: CellParser) -> Any:
        """Return the events of a whole batch, or None to have it read record by record."""


class FileWriter(Protocol):
    """Writes results to a stream, in a format that ends in a footer. See `Listing.writer`."""

    def write(self, results: Results, /) -> None: ...

    def close(self) -> None:
        """Write what is held back, and the footer. The stream stays open."""


@dataclass(frozen=True)
class RecordStream:
    """The records of an open input."""

    batches: Callable[[bool], Iterator[Any]]
    """Yields them from the start; its argument is true on the last pass, which empties a pipe.
    A batch is a `LineBatch`, or has its `first`, `oversized` and `lines()`, as a row group may."""
    is_pipe: bool
    head_end: int
    """The origin of the last record that guesses may look at without waiting; 0 for none."""
    description: list[str]
    table: Callable[[FormatSettings], RowParser] | None = None
    """Chooses the columns of a table. Without it, each record goes through `Format.parse`."""
    doubt_points: bool = False
    """Whether the point in 1.234 may well separate thousands."""


class Format:
    """The defaults suit text with a record on each line. A subclass overrides what it can do."""

    title = ""
    unit = "line"
    """What an origin counts."""
    cells_are_text = False

    def __init__(self, kind: type[Events], settings: FormatSettings) -> None:
        self.kind, self.settings = kind, settings

    def recognises(self, lines: list[str]) -> bool:
        """Tell whether text is in this format, given its first lines less blanks and comments."""
        return False

    def has_seen_enough(self, head: list[str]) -> bool:
        """Tell whether a pipe that begins with these lines can be opened without more of them."""
        return True

    def open(self, file: InputFile) -> RecordStream | None:
        """Return the records, or None if there are none. Raises `Unreadable`."""
        return RecordStream(file.lines, file.is_pipe, len(file.head), [self.title])

    def may_be_json(self) -> bool:
        """Tell whether its records may take the fast path for flat JSON objects."""
        return False

    def parse(self, record: str) -> Any:
        """Return a record as JSON would hold it, or raise `BadRecord`."""
        raise NotImplementedError

    def parse_line(self, line: str) -> Any:
        """Like `parse`, but return None for a line without a record."""
        line = line.strip().removeprefix("\ufeff")
        return self.parse(line) if line and not is_comment(line) else None

    def parse_message(self, message: bytes) -> Iterator[Any]:
        """Yield each record of a message as `parse` gives it, or a `BadRecord` in its place."""
        if not (text := decode_message(message, self.settings.encoding).strip()):
            raise BadRecord(Reason.MALFORMED, "the record is empty")
        lines = text.split("\n")
        if len(lines) > 1 and text[0] in "{[":  # indented JSON, unless each line is a value
            try:
                yield parse_json(text)
                return
            except BadRecord:
                if not lines[0].rstrip().endswith(("}", "]")):
                    raise
        for line in lines:
            try:
                yield self.parse_line(line)
            except BadRecord as problem:
                yield problem

    def parser_for(self, schema: Any, fetch: Callable[[Any], Any]) -> Callable[[bytes], Any]:
        """Return what parses the records of a registry's schema; `fetch` gets one it refers to."""
        raise NotImplementedError

    def header(self) -> bytes:
        """Return what stands at the top of a file of results."""
        return b""

    def continue_after(self, first_line: bytes) -> list[str]:
        """Keep to the layout of a file that began so; return the fields that have no place."""
        return []

    def lines(self, results: Results) -> bytes:
        """Return the results for a file, each with its line end. No state may be kept."""
        return b"".join(message + b"\n" for message in self.messages(results))

    def messages(self, results: Results) -> list[bytes]:
        """Return one message for each result."""
        raise NotImplementedError
