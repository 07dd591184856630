"""Finds the rows of records that name their own fields, whichever format parsed them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.events import Samples
from streamer.formats.base import Format
from streamer.formats.fields.bulk import bulk_events
from streamer.formats.fields.cells import CellParser, Content, content_of
from streamer.formats.fields.codes import MissingCodes
from streamer.formats.fields.columns import METRIC_FIELDS, Columns, Heading, Row
from streamer.formats.fields.names import as_path, may_be_time
from streamer.formats.fields.roles.choice import find_columns
from streamer.formats.fields.rowwise import allows_bulk
from streamer.formats.fields.times import is_time_sized, looks_like_epoch
from streamer.formats.limits import MAX_FIELDS, MAX_ID_LENGTH, BadRecord
from streamer.formats.messages import lorawan, senml
from streamer.formats.messages.envelopes import events_in
from streamer.formats.messages.flat import FlatEvent
from streamer.formats.messages.json_tables import is_keyed_by_time
from streamer.formats.messages.lists import Lists
from streamer.formats.messages.schemaless import checked_rows, is_changed_row
from streamer.formats.settings import FormatSettings
from streamer.formats.text.lines import LineBatch

_REMEMBERED_HEADINGS = 256
_REMEMBERED_CHARACTERS = 1 << 16
_ENVELOPE_FIELDS = frozenset(("payload", "op", "__op", "__deleted"))
_Scalar = str | int | float | bool | None
_first_record = msgspec.json.Decoder(dict[str, _Scalar])


class Opened(NamedTuple):
    """The records of a message, as JSON would hold them."""

    records: Iterable[Any]
    has_schema: bool = False
    has_padding: bool = False
    """Whether its text has `="`, with which base64 may end."""


class RecordParser:
    """Chooses the columns of each record by itself. Its cache of choices only saves time."""

    columns = None

    def __init__(self, format: Format, settings: FormatSettings) -> None:
        self._format, self._kind, self._settings = format, format.kind, settings
        self._paths = frozenset(map(as_path, settings.named_columns()))
        self._codes = MissingCodes(settings.missing)
        self._known: dict[Heading, Columns] = {}

    def rows(self, line: str) -> Iterator[Row | BadRecord]:
        return self.rows_in(Opened([self._format.parse_line(line)], False, '="' in line), False)

    def rows_in(self, message: Opened, keyed: bool) -> Iterator[Row | BadRecord]:
        for record in message.records:
            rows = self._rows_in(record, keyed)
            if not message.has_schema and (message.has_padding or is_changed_row(record)):
                rows = checked_rows(record, rows, self._settings, self._codes)
            yield from rows

    def _rows_in(self, value: Any, keyed: bool) -> Iterator[Row | BadRecord]:
        def choose(event: FlatEvent) -> Columns:
            return self._row(event, keyed).columns

        lists = Lists(choose, self._kind is Samples, self._paths, self._settings.ignore_column)
        for record in events_in(value, self._paths):
            try:
                if isinstance(record, BadRecord):
                    raise record
                for event in lists.unfold(record):
                    yield from self._rows_or_problem(event, keyed)
            except BadRecord as problem:
                yield problem

    def bulk(self, batch: LineBatch, parser: CellParser) -> Any:
        lines = batch.lines()
        return self.bulk_of(lines, batch.first + np.arange(len(lines)), parser)

    def bulk_of(
        self,
        records: Sequence[Any],
        origins: NDArray[np.int64],
        parser: CellParser,
        keys: Sequence[str] = (),
        sent_ms: Sequence[int | None] = (),
    ) -> Any:
        """Return the events of flat JSON objects that all have the same fields, or else None."""
        if not (self._format.may_be_json() and allows_bulk(self._kind, self._settings)):
            return None
        if any(keys) and not all(keys):
            return None
        try:
            first = _first_record.decode(records[0])
            if _may_be_envelope(first):
                return None
            if len(first) > MAX_FIELDS or max(map(len, first), default=0) > MAX_ID_LENGTH:
                return None
            columns = self._row(FlatEvent(first), any(keys)).columns
            objects = list(map(_decoder(columns.heading.names).decode, records))
        except (msgspec.DecodeError, ValueError, TypeError, BadRecord):
            return None

        def cells(at: int) -> list[Any]:
            return list(map(attrgetter(f"field{at}"), objects))

        for at, content in columns.evidence:
            column = cells(at)
            types = set(map(type, column))
            name, distinct = columns.heading.names[at], column
            if not types <= {int, float, type(None)}:
                distinct = list(set(column))
            elif not may_be_time(name):
                distinct = [0]
            elif type(None) not in types:
                distinct = [min(column), max(column)]
            is_mixed = bool in types and len(types) > 1
            if is_mixed or any(_content(name, cell) != content for cell in distinct):
                return None
        return bulk_events(self._kind, columns, cells, origins, parser, keys, sent_ms)

    def _rows_or_problem(
        self, event: FlatEvent | BadRecord, keyed: bool
    ) -> Sequence[Row | BadRecord]:
        if isinstance(event, BadRecord):
            return [event]
        try:
            return list(self._rows_of(event, keyed))
        except BadRecord as problem:
            return [] if self._kind is Samples and _is_point_of_text(event) else [problem]

    def _rows_of(self, event: FlatEvent, keyed: bool) -> Iterator[Row]:
        fields = event.fields
        # Debezium's ExtractNewRecordState marks a deletion within the row.
        if fields.pop("__deleted", None) in ("true", True) or fields.pop("__op", None) == "d":
            fields["op"] = "retract"
        if self._kind is Samples:
            if fields.get("op") != "retract":
                yield self._row(event, keyed)
            return
        row = self._row(event, keyed)
        if event.replaces and event.replaces.fields.keys() >= fields.keys():
            old = self._row(event.replaces, keyed)
            if None not in _entry_ids(old) and _entry_ids(old) != _entry_ids(row):
                yield old
        yield row

    def _row(self, event: FlatEvent, keyed: bool) -> Row:
        fields = event.fields
        names = tuple(sorted(fields) if event.named else fields)
        cells = [fields[name] for name in names]
        keyed = keyed and not event.from_database
        heading = Heading(
            names, event.named, not event.named, event.scopes, keyed, event.has_siblings
        )

        def content(at: int) -> Content:
            if not event.named and looks_like_epoch(cells[at]):
                return Content.EPOCH
            if heading.scope == METRIC_FIELDS and isinstance(cells[at], str):
                return Content.TEXT  # Telegraf knows its types, so "1.2" is a version
            return _content(names[at], cells[at])

        columns = self._known.get(heading)
        if columns is None or any(content(at) is not seen for at, seen in columns.evidence):
            columns = find_columns(self._kind, heading, content, self._settings)
            if len(self._known) >= _REMEMBERED_HEADINGS:
                self._known.clear()
            if sum(map(len, names)) <= _REMEMBERED_CHARACTERS:
                self._known[heading] = columns
        return Row(columns, cells)


def _may_be_envelope(record: dict[str, Any]) -> bool:
    if record.keys() & _ENVELOPE_FIELDS or is_keyed_by_time(record):
        return True
    return senml.may_be_record(record) or lorawan.server_of(record) is not None


def _content(name: str, cell: object) -> Content:
    if may_be_time(name) and is_time_sized(cell):
        return Content.EPOCH
    content = content_of(cell)
    return Content.NUMBER if content is Content.MISSING else content


def _is_point_of_text(event: FlatEvent) -> bool:
    """Tell whether it is a Telegraf metric without numbers, such as `system uptime_format=`."""
    fields = [cell for name, cell in event.fields.items() if name.startswith(METRIC_FIELDS)]
    is_point = event.scopes == (METRIC_FIELDS,)
    return is_point and bool(fields) and all(isinstance(cell, str | bool) for cell in fields)


def _entry_ids(row: Row) -> list[object]:
    """Return an entry's model, row and column."""
    return [row.cells[at] for at in (*row.columns.key, *row.columns.row, *row.columns.col)]


@lru_cache(maxsize=16)
def _decoder(names: tuple[str, ...]) -> msgspec.json.Decoder[Any]:
    renamed = {f"field{at}": name for at, name in enumerate(names)}
    fields: list[Any] = [(field, _Scalar) for field in renamed]
    return msgspec.json.Decoder(
        msgspec.defstruct("Record", fields, rename=renamed, forbid_unknown_fields=True, gc=False)
    )
