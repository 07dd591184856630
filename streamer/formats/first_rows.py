"""Reads the start of an open input as rows, under whichever settings are to be tried."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import inf

from streamer.formats.base import Format, RecordStream, RowParser
from streamer.formats.fields.columns import Row
from streamer.formats.limits import BadRecord, Unreadable
from streamer.formats.messages.records import RecordParser
from streamer.formats.review.advice import Review
from streamer.formats.settings import FormatSettings
from streamer.formats.text.files import LookaheadExhausted
from streamer.formats.text.lines import Line


class FirstRows:
    def __init__(self, format: Format, records: RecordStream) -> None:
        self._format, self._records = format, records

    def parser(self, settings: FormatSettings) -> RowParser:
        table = self._records.table
        return table(settings) if table else RecordParser(self._format, settings)

    def review(self, lines: list[Line] | None = None) -> Review:
        """Return a review of these lines, or else of the head."""

        def read(settings: FormatSettings) -> Iterator[tuple[int, Row]]:
            chosen = self.lines(self._records.head_end) if lines is None else lines
            return rows_in(self.parser(settings), chosen)

        return Review(self._format.kind, read)

    def lines(self, end: float = inf) -> Iterator[Line]:
        """Yield the records up to the origin `end`, and wait for none after it."""
        # Damage is reported when the reading gets there.
        with suppress(LookaheadExhausted, Unreadable):
            for batch in self._records.batches(False) if end else ():
                for origin, line in enumerate(batch.lines(), batch.first):
                    if origin <= end and not batch.oversized:
                        yield origin, line
                    if origin >= end:
                        return


def rows_in(parser: RowParser, lines: Iterable[Line]) -> Iterator[tuple[int, Row]]:
    """Yield the readable rows, with their origins."""
    for origin, line in lines:
        with suppress(BadRecord):
            yield from ((origin, row) for row in parser.rows(line) if isinstance(row, Row))
