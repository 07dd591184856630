"""Reads a file or a pipe as batches of events.

The start of the input is read several times: for its encoding, its format, its columns and its
notation. A file shows its first thousand lines for that. A pipe shows the fewest that settle the
layout, so that results need not wait. Neither depends on how the bytes happen to arrive.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from io import BufferedIOBase
from typing import Generic

from streamer.errors import UserError
from streamer.events import Batch, Decoded, Samples
from streamer.formats import survey
from streamer.formats.builder import Builder
from streamer.formats.cells import COMMA
from streamer.formats.columns import Columns, Row
from streamer.formats.fields.times import TimeForm
from streamer.formats.limits import BadRecord, Unreadable
from streamer.formats.notation import Notation
from streamer.formats.records import Records
from streamer.formats.separators import SEMICOLONS
from streamer.formats.settings import KAFKA_TIME, FormatSettings
from streamer.formats.sources import Source, open_source
from streamer.formats.tables import Table
from streamer.formats.tape import OutOfSight
from streamer.quoting import printable

log = logging.getLogger(__name__)


class Reader(Generic[Batch]):
    """Iterate it once. A bad record becomes a rejection; an unreadable input, a `UserError`."""

    def __init__(
        self, stream: BufferedIOBase, name: str, kind: type[Batch], settings: FormatSettings
    ) -> None:
        if settings.time_column == KAFKA_TIME:
            raise UserError(f"--time-column {KAFKA_TIME} needs a Kafka topic as the input")
        self._stream, self._name, self._kind, self._settings = (
            stream,
            printable(name),
            kind,
            settings,
        )
        self._source: Source | None = None
        self._columns: Columns | None = None
        self._notation = Notation(settings.decimal, TimeForm(settings.date_order), learns=True)

    def __iter__(self) -> Iterator[Decoded[Batch]]:
        try:
            with ExitStack() as resources:
                source = open_source(self._stream, self._settings, resources, self._warn)
                if source is None:
                    self._warn("there are no records in it")
                    return
                self._source = source
                yield from self._batches(source, self._prepare(source))
        except Unreadable as error:
            raise UserError(f"cannot read {self._name}: {error}") from error

    def place(self, origin: int) -> str:
        return f"{self._source.unit if self._source else 'line'} {origin}"

    def notes(self) -> list[str]:
        """Say how the input was read, once it has been."""
        if self._source is None:
            return []
        how = [*self._source.description]
        if self._notation.decimal == COMMA:
            how.append("decimal commas")
        if order := self._notation.form.order:
            how.append(f"{order} dates")
        if self._notation.form.serial_days:
            how.append("dates as spreadsheet serial numbers")
        elif self._notation.form.per_second:
            how.append("times as seconds from some start")
        notes = [f"read as {', '.join(how)}"]
        if self._columns:
            notes.append(survey.describe(self._columns, self._kind is Samples))
        return notes

    def _warn(self, text: str) -> None:
        log.warning("%s: %s", self._name, text)

    def _batches(self, source: Source, rows: Table | Records) -> Iterator[Decoded[Batch]]:
        for block in source.blocks(last=True):
            if not block.oversized and (events := rows.bulk(block, self._notation)) is not None:
                yield Decoded(events)
                continue
            builder = Builder(self._kind, self._notation)
            for origin, line in enumerate(block.lines(), block.first):
                if block.oversized:
                    builder.refuse_oversized(origin, line)
                else:
                    builder.add(origin, line, rows.rows)
            decoded = builder.finish()
            if len(decoded.events) or decoded.rejections:
                yield decoded

    def _prepare(self, source: Source) -> Table | Records:
        """Choose the columns and the notation."""
        settings, notation = self._settings, self._notation
        rows, head = self._choose_columns(source, settings)
        if self._columns and self._kind is Samples and not settings.key_column:
            if key := survey.hidden_key(self._columns, head):
                rows, head = self._choose_columns(source, replace(settings, key_column=(key,)))
            elif label := survey.possible_key(self._columns, head):
                self._warn(f"if {label} tells series apart, give it as --key-column")
        elif self._columns and not (self._columns.values or settings.value_column):
            survey.require_plain_clicks(self._columns, head)

        def ahead(option: str) -> Iterator[tuple[int, Row]]:
            if source.is_pipe:
                self._warn(
                    f"reading ahead to settle what {option} would say; give it to save the wait"
                )
            return _rows(source, rows)

        notation.is_table = source.layout is not None
        # Where semicolons separate the cells, commas often mark decimals and points thousands.
        doubt_points = source.layout is not None and source.layout.separator is SEMICOLONS
        if notation.decimal is None:
            notation.decimal = survey.decimal_mark(
                head, ahead, self.place, doubt_points, source.is_pipe
            )
        if notation.decimal is None and doubt_points and survey.has_doubtful_points(head):
            self._warn("reading 1.234 as a fraction; if it means 1234, give --decimal comma")
        notation.form = survey.time_form(head, ahead, self.place, notation)
        unit = self._columns and notation.form.per_second and survey.other_time_unit(self._columns)
        if unit:
            self._warn(f"times count as seconds, so read 1 s in --step and the summary as 1 {unit}")
        if survey.has_times_of_day(head):
            notation.last_clock = 0.0
        return rows

    def _choose_columns(
        self, source: Source, settings: FormatSettings
    ) -> tuple[Table | Records, survey.Rows]:
        rows: Table | Records = Records(self._kind, settings)
        if source.layout:
            lines = source.head[source.layout.first_line - 1 :]
            rows = Table(self._kind, source.layout, lines, settings)
            self._columns = rows.columns
        head = list(_rows(source, rows, source.head_records))
        if head:
            usual = Counter(row.columns.heading for _, row in head).most_common(1)[0][0]
            self._columns = next(row.columns for _, row in head if row.columns.heading == usual)
        return rows, head


def _rows(
    source: Source, rows: Table | Records, last: int | None = None
) -> Iterator[tuple[int, Row]]:
    """Yield the readable rows from the start, up to the origin `last`."""
    if last is not None and source.layout and last < source.layout.first_line:
        return
    with suppress(OutOfSight, Unreadable):  # damage is reported when the reading gets there
        for block in source.blocks():
            for origin, line in enumerate(block.lines(), block.first):
                if last is not None and origin > last:
                    return
                with suppress(BadRecord):
                    found = () if block.oversized else rows.rows(line)
                    yield from ((origin, row) for row in found if isinstance(row, Row))
                if origin == last:
                    return
