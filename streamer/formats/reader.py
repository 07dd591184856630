"""Reads a file or a pipe as batches of events.

The start of the input is read several times: for its encoding, its format, its columns, and how it
writes numbers and times. A file shows its first thousand lines for that. A pipe shows as few as
will do, so that results need not wait. Neither depends on how the bytes happen to arrive.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from io import BufferedIOBase
from math import inf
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
from streamer.formats.limits import BadRecord, Unreadable
from streamer.formats.messages.records import RecordParser
from streamer.formats.review.advice import Review
from streamer.formats.review.profile import profiles_of
from streamer.formats.review.watch import Watch
from streamer.formats.settings import KAFKA_TIME, FormatSettings
from streamer.formats.text.files import InputFile, LookaheadExhausted
from streamer.formats.text.lines import LineBatch, is_comment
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
        self._columns: Columns | None = None
        self._corrections: list[str] = []
        self._chosen: dict[FormatSettings, tuple[RowParser, inference.Head]] = {}
        self._watch: Watch[tuple[int, str]] | None = None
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
                yield from self._batches(records, self._prepare(records))

    def place(self, origin: int) -> str:
        return f"{self._format.unit} {origin}"

    def notes(self) -> list[str]:
        """Say how the input was read, once it has been."""
        if not self._description:
            return []
        if self._watch:
            self._watch.review()
        notes = [f"read as {', '.join([*self._description, *self._parser.describe()])}"]
        if self._columns:
            notes.append(describe(self._columns, self._kind is Samples))
        return notes + self._corrections

    def _warn(self, text: str) -> None:
        log.warning("%s: %s", self._name, text)

    def _batches(self, records: RecordStream, rows: RowParser) -> Iterator[Decoded[Batch]]:
        may_bulk = allows_bulk(self._kind, self._settings)
        for batch in records.batches(True):
            if self._watch and not batch.oversized:
                self._watch.see(batch.text.count("\n"), partial(_numbered, batch))
            if (
                may_bulk
                and not batch.oversized
                and (events := rows.bulk(batch, self._parser)) is not None
            ):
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

    def _prepare(self, records: RecordStream) -> RowParser:
        """Choose the columns, the decimal mark and the form of the times."""
        parser, settings = self._parser, self._reviewed(records)
        rows, head = self._choose_columns(records, settings)
        self._columns = self._columns or rows.columns
        self._chosen.clear()

        def ahead(option: str) -> Iterator[tuple[int, Row]]:
            if records.is_pipe:
                advice = "give it to save the wait"
                self._warn(f"reading ahead to settle what {option} would say; {advice}")
            return _rows(records, rows)

        parser.cells_are_text, doubt_points = self._format.cells_are_text, records.doubt_points
        if parser.decimal is None:
            parser.decimal = inference.decimal_mark(
                head, ahead, self.place, doubt_points, records.is_pipe
            )
        if parser.decimal is None and doubt_points and inference.has_doubtful_points(head):
            self._warn("reading 1.234 as a fraction; if it means 1234, give --decimal comma")
        parser.form = inference.time_form(head, ahead, self.place, parser)
        unit = self._columns and parser.form.per_second and inference.other_time_unit(self._columns)
        if unit:
            self._warn(f"times count as seconds, so read 1 s in --step and the summary as 1 {unit}")
        if inference.has_times_of_day(head):
            parser.last_clock = 0.0
        return rows

    def _reviewed(self, records: RecordStream) -> FormatSettings:
        """Return the settings, with what the first records make evident; or refuse the input."""
        settings = self._settings
        review = Review(self._kind, lambda tried: self._choose_columns(records, tried)[1])
        if settings.label_column is None:
            with suppress(Unreadable):
                for profile in profiles_of(review.head(settings), {})[:1]:
                    settings = replace(
                        settings, label_column=label_column(profile.columns, profile.rows)
                    )
        verdict = review.before_reading(settings)
        self._corrections, self._columns = verdict.notes, review.columns(verdict.settings)
        for text in verdict.warnings.values():
            self._warn(text)
        if records.is_pipe:  # its first lines were too few to show much
            self._watch = Watch(
                verdict.settings, partial(self._review_of, records), _size, self._warn
            )
            self._watch.said.update(verdict.warnings)
        return verdict.settings

    def _review_of(self, records: RecordStream, lines: list[tuple[int, str]]) -> Review:
        return Review(
            self._kind, lambda tried: list(_rows_in(self._parser_of(records, tried), lines))
        )

    def _parser_of(self, records: RecordStream, settings: FormatSettings) -> RowParser:
        return records.table(settings) if records.table else RecordParser(self._format, settings)

    def _choose_columns(
        self, records: RecordStream, settings: FormatSettings
    ) -> tuple[RowParser, inference.Head]:
        if settings not in self._chosen:
            rows = self._parser_of(records, settings)
            head = list(_rows(records, rows, records.head_end)) if records.head_end else []
            self._chosen[settings] = rows, head
        return self._chosen[settings]


def _numbered(batch: LineBatch) -> list[tuple[int, str]]:
    return list(enumerate(batch.lines(), batch.first))


def _size(line: tuple[int, str]) -> int:
    return len(line[1])


def _rows_in(rows: RowParser, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, Row]]:
    for origin, line in lines:
        with suppress(BadRecord):
            yield from ((origin, row) for row in rows.rows(line) if isinstance(row, Row))


def _rows(records: RecordStream, rows: RowParser, end: float = inf) -> Iterator[tuple[int, Row]]:
    """Yield the readable rows with their origins, from the start up to the origin `end`."""
    with suppress(LookaheadExhausted, Unreadable):  # damage is reported when the reading gets there
        for batch in records.batches(False):
            for origin, line in enumerate(batch.lines(), batch.first):
                if origin > end:
                    return
                yield from _rows_in(rows, [] if batch.oversized else [(origin, line)])
                if origin == end:
                    return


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
