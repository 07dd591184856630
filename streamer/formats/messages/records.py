"""Finds the rows of records that name their own fields, whichever format parsed them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.events import Samples
from streamer.formats.base import Format
from streamer.formats.fields.bulk import bulk_events
from streamer.formats.fields.cells import CellParser, Content, content_of
from streamer.formats.fields.columns import METRIC_FIELDS, Columns, Heading, Row, find_columns
from streamer.formats.fields.names import as_path
from streamer.formats.fields.times import looks_like_epoch
from streamer.formats.limits import MAX_FIELDS, MAX_ID_LENGTH, BadRecord
from streamer.formats.messages.envelopes import FlatEvent, events_in
from streamer.formats.messages.json_tables import is_keyed_by_time
from streamer.formats.settings import FormatSettings
from streamer.formats.text.lines import LineBatch

_REMEMBERED_HEADINGS = 256
_REMEMBERED_CHARACTERS = 1 << 16
_ENVELOPE_FIELDS = frozenset(("payload", "op", "__op", "__deleted"))
_Scalar = str | int | float | bool | None
_first_record = msgspec.json.Decoder(dict[str, _Scalar])


class RecordParser:
    """Chooses the columns of each record by itself. Its cache of choices only saves time."""

    columns = None

    def __init__(self, format: Format, settings: FormatSettings) -> None:
        self._format, self._kind, self._settings = format, format.kind, settings
        self._paths = frozenset(map(as_path, settings.named_columns()))
        self._known: dict[Heading, Columns] = {}

    def rows(self, line: str) -> Iterator[Row | BadRecord]:
        return self.rows_in(self._format.parse_line(line), keyed=False)

    def rows_in(self, value: Any, keyed: bool) -> Iterator[Row | BadRecord]:
        for event in events_in(value, self._paths):
            try:
                if isinstance(event, BadRecord):
                    raise event
                yield from self._rows_of(event, keyed and not event.from_database)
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
        if not self._format.may_be_json() or (any(keys) and not all(keys)):
            return None
        try:
            first = _first_record.decode(records[0])
            if first.keys() & _ENVELOPE_FIELDS or is_keyed_by_time(first):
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
            distinct = [0] if types <= {int, float, type(None)} else set(column)
            if (bool in types and len(types) > 1) or any(_content(c) != content for c in distinct):
                return None
        return bulk_events(self._kind, columns, cells, origins, parser, keys, sent_ms)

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
        heading = Heading(names, event.named, not event.named, event.scope, keyed)

        def content(at: int) -> Content:
            if not event.named and looks_like_epoch(cells[at]):
                return Content.EPOCH
            if event.scope == METRIC_FIELDS and isinstance(cells[at], str):
                return Content.TEXT  # Telegraf knows its types, so "1.2" is a version
            return _content(cells[at])

        columns = self._known.get(heading)
        if columns is None or any(content(at) is not seen for at, seen in columns.evidence):
            columns = find_columns(self._kind, heading, content, self._settings)
            if len(self._known) >= _REMEMBERED_HEADINGS:
                self._known.clear()
            if sum(map(len, names)) <= _REMEMBERED_CHARACTERS:
                self._known[heading] = columns
        return Row(columns, cells)


def _content(cell: object) -> Content:
    content = content_of(cell)
    return Content.NUMBER if content is Content.MISSING else content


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
