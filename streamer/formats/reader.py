"""Reads a file or a pipe as batches of events.

The start of the input is read several times: for its encoding, its format, its columns, and how it
writes numbers and times. A file shows its first thousand lines for that. A pipe shows as few as
will do, so that results need not wait. Neither depends on how the bytes happen to arrive.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from io import BufferedIOBase
from typing import Generic

from streamer.errors import UserError, as_user_error
from streamer.events import Batch, Decoded, Events, Samples
from streamer.formats.base import Format, RecordStream, RowParser
from streamer.formats.catalog import FOR_FILES, FORMATS, REFUSED_MAGIC, listing_named
from streamer.formats.fields import inference
from streamer.formats.fields.cells import CellParser
from streamer.formats.fields.columns import Columns, Row, describe
from streamer.formats.fields.labels import label_column
from streamer.formats.fields.rowwise import BatchBuilder, allows_bulk
from streamer.formats.first_rows import FirstRows, rows_in
from streamer.formats.limits import Unreadable
from streamer.formats.review.advice import Review
from streamer.formats.review.profile import profiles_of
from streamer.formats.review.spread import Spread
from streamer.formats.review.watch import Watch
from streamer.formats.settings import KAFKA_TIME, FormatSettings
from streamer.formats.text.files import HEAD_LINES, InputFile
from streamer.formats.text.lines import Line, LineBatch, is_comment
from streamer.quoting import printable

log = logging.getLogger(__name__)


class Reader(Generic[Batch]):
    """Iterate it once. A bad record becomes a rejection; an unreadable input, a `UserError`."""

    def __init__(
        self, stream: BufferedIOBase, name: str, kind: type[Batch], settings: FormatSettings
    ) -> None:
        if kind is Samples and settings.time_column == KAFKA_TIME:
            raise UserError(f"--time-column {KAFKA_TIME} needs a Kafka topic as the input")
        self._stream, self._name = stream, printable(name)
        self._kind, self._settings = kind, settings
        self._format = Format(kind, settings)
        self._description: list[str] = []
        self.columns: Columns | None = None
        """Those of most of the first rows, once a batch has been read."""
        self._corrections: list[str] = []
        self._watch: Watch[Line] | None = None
        self._parser = CellParser(settings, cells_are_text=False, learns=True)

    def __iter__(self) -> Iterator[Decoded[Batch]]:
        with as_user_error(f"cannot read {self._name}", Unreadable):
            file = InputFile(self._stream, self._settings, self._warn)
            with file.resources:
                self._format = _format_of(file, self._kind, self._settings)
                if (records := self._format.open(file)) is None:
                    self._warn("there are no records in it")
                    return
                self._description = [*records.description, *file.notes]
                yield from self._batches(records, *self._prepare(records))
                self._watch = None  # it holds the input's head, and a run may have many inputs

    def place(self, origin: int) -> str:
        return f"{self._format.unit} {origin}"

    def notes(self) -> list[str]:
        """Say how the input was read, once it has been."""
        if not self._description:
            return []
        if self._watch:
            self._watch.review()
        notes = [f"read as {', '.join([*self._description, *self._parser.describe()])}"]
        if self.columns:
            notes.append(describe(self.columns, self._kind is Samples))
        return notes + self._corrections

    def _warn(self, text: str) -> None:
        log.warning("%s: %s", self._name, text)

    def _batches(
        self, records: RecordStream, rows: RowParser, watch: Watch[Line]
    ) -> Iterator[Decoded[Batch]]:
        may_bulk, spread = allows_bulk(self._kind, self._settings), Spread()
        for batch in records.batches(True):
            if isinstance(batch, LineBatch) and not batch.oversized:
                spread.see(batch)
                if records.is_pipe:  # its head was too short to show much
                    watch.see(batch.text.count("\n"), batch.numbered)
            events = rows.bulk(batch, self._parser) if may_bulk and not batch.oversized else None
            if events is not None:
                yield Decoded(events)
                continue
            builder = BatchBuilder(self._kind, self._parser)
            for origin, line in enumerate(batch.lines(), batch.first):
                if batch.oversized:
                    builder.refuse_oversized(origin, line)
                else:
                    builder.add(origin, line, rows.rows)
            decoded = builder.finish()
            if len(decoded.events) or decoded.rejections:
                yield decoded
        watch.review()
        spread.conclude(watch, after=max(records.head_end, HEAD_LINES))

    def _prepare(self, records: RecordStream) -> tuple[RowParser, Watch[Line]]:
        first = FirstRows(self._format, records)
        settings, warnings = self._reviewed(review := first.review())
        self._watch = Watch(settings, first.review, lambda line: len(line[1]), self._warn)
        self._watch.say(warnings)
        rows = first.parser(settings)
        self.columns = review.columns(settings) or rows.columns
        self._settle_notation(records, review.head(settings), lambda: rows_in(rows, first.lines()))
        return rows, self._watch

    def _settle_notation(
        self,
        records: RecordStream,
        head: inference.Head,
        rows_ahead: Callable[[], Iterator[tuple[int, Row]]],
    ) -> None:
        """Choose the decimal mark and the form of the times."""
        parser = self._parser

        def ahead(option: str) -> Iterator[tuple[int, Row]]:
            if records.is_pipe:
                advice = "give it to save the wait"
                self._warn(f"reading ahead to settle what {option} would say; {advice}")
            return rows_ahead()

        parser.cells_are_text, doubt_points = self._format.cells_are_text, records.doubt_points
        if parser.decimal is None:
            parser.decimal = inference.decimal_mark(
                head, ahead, self.place, doubt_points, records.is_pipe
            )
        if parser.decimal is None and doubt_points and inference.has_doubtful_points(head):
            self._warn("reading 1.234 as a fraction; if it means 1234, give --decimal comma")
        parser.form = inference.time_form(head, ahead, self.place, parser)
        unit = self.columns and parser.form.per_second and inference.other_time_unit(self.columns)
        if unit:
            self._warn(f"times count as seconds, so read 1 s in --step and the summary as 1 {unit}")
        if inference.has_times_of_day(head):
            parser.last_clock = 0.0

    def _reviewed(self, review: Review) -> tuple[FormatSettings, dict[str, str]]:
        """Return the settings with what is evident, and the warnings; or refuse the input."""
        settings = self._settings
        if settings.label_column is None:
            with suppress(Unreadable):
                for usual in profiles_of(review.head(settings), {})[:1]:
                    labels = label_column(usual.columns, usual.rows)
                    settings = replace(settings, label_column=labels)
        settings, self._corrections, warnings = review.before_reading(settings)
        return settings, warnings


def _format_of(file: InputFile, kind: type[Events], settings: FormatSettings) -> Format:
    """Find the format by the option, the magic bytes or the first lines, which this reads."""
    given = listing_named(settings.input_format) if settings.input_format else None
    if given and given.magic:
        return given.load(kind, settings)
    for listing in FORMATS:
        if file.start.startswith(listing.magic + (listing.pipe_magic if file.is_pipe else ())):
            return listing.load(kind, settings)
    for magic, what in REFUSED_MAGIC.items():
        if file.start.startswith(magic):
            raise Unreadable(f"it is {what}")
    texts = [f.load(kind, settings) for f in FORMATS if not (given or f.magic or f.schema_type)]
    fallback = (given or listing_named(FOR_FILES)).load(kind, settings)

    def by_content(head: list[str]) -> Format:
        lines = [line for line in head if line.strip() and not is_comment(line)]
        return next((format for format in texts if lines and format.recognises(lines)), fallback)

    file.read_head(lambda head: by_content(head).has_seen_enough(head))
    return by_content(file.head)
