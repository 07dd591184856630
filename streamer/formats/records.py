"""Finds the rows of records that describe themselves: JSON and line protocol."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.events import Events, Reason, Samples
from streamer.formats.bulk import bulk_events
from streamer.formats.cells import Content, content_of, readings
from streamer.formats.charsets import NOT_TEXT, is_undecoded
from streamer.formats.columns import METRIC_FIELDS, Columns, Heading, Row, find_columns
from streamer.formats.fields.times import looks_like_epoch
from streamer.formats.json_tables import is_keyed_by_time
from streamer.formats.json_text import parse_json
from streamer.formats.limits import MAX_FIELDS, MAX_ID_LENGTH, BadRecord
from streamer.formats.line_protocol import read_point
from streamer.formats.lines import Block, is_remark
from streamer.formats.messages.envelopes import Flat, events_in
from streamer.formats.names import as_path
from streamer.formats.notation import Notation
from streamer.formats.settings import FormatSettings

_REMEMBERED_HEADINGS = 256
_REMEMBERED_CHARACTERS = 1 << 16
_SCALAR = re.compile(r'"|(?:null|NaN|true|false)$')
_ENVELOPE_FIELDS = frozenset(("payload", "op", "__op", "__deleted"))
_Scalar = str | int | float | bool | None
_first_record = msgspec.json.Decoder(dict[str, _Scalar])


class Records:
    """What a record means depends on that record alone; the memory of headings only saves time."""

    def __init__(self, kind: type[Events], settings: FormatSettings) -> None:
        self._kind, self._settings = kind, settings
        self._paths = frozenset(map(as_path, settings.named_columns()))
        self._known: dict[Heading, Columns] = {}

    def rows(self, line: str, keyed: bool = False) -> Iterator[Row | BadRecord]:
        """Yield the rows of one JSON value or one point."""
        line = line.strip().removeprefix("\ufeff")
        if not line or is_remark(line):
            return iter(())
        if self._settings.input_format == "line-protocol":
            is_json = False
        else:
            is_json = line[0] in "{[" or bool(_SCALAR.match(line) or readings(line))
        if not is_json and is_undecoded(line):
            raise BadRecord(Reason.MALFORMED, NOT_TEXT)
        return self.rows_in(parse_json(line) if is_json else read_point(line), keyed)

    def rows_in(self, value: Any, keyed: bool) -> Iterator[Row | BadRecord]:
        for event in events_in(value, self._paths):
            try:
                if isinstance(event, BadRecord):
                    raise event
                yield from self._rows_of(event, keyed and not event.from_database)
            except BadRecord as problem:
                yield problem

    def bulk(self, block: Block, notation: Notation) -> Any:
        lines = block.lines()
        return self.bulk_of(lines, block.first + np.arange(len(lines)), notation)

    def bulk_of(
        self,
        records: Sequence[Any],
        origins: NDArray[np.int64],
        notation: Notation,
        keys: Sequence[str] = (),
        written: Sequence[int | None] = (),
    ) -> Any:
        """Return the events of flat JSON objects that all have the same fields, or else None."""
        if self._settings.input_format == "line-protocol" or (any(keys) and not all(keys)):
            return None
        try:
            first = _first_record.decode(records[0])
            if (
                first.keys() & _ENVELOPE_FIELDS
                or len(first) > MAX_FIELDS
                or is_keyed_by_time(first)
            ):
                return None
            if max(map(len, first), default=0) > MAX_ID_LENGTH:
                return None
            columns = self._row(Flat(first), any(keys)).columns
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
        return bulk_events(self._kind, columns, cells, origins, notation, keys, written)

    def _rows_of(self, event: Flat, keyed: bool) -> Iterator[Row]:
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
            if None not in _cell_of(old) and _cell_of(old) != _cell_of(row):
                yield old
        yield row

    def _row(self, event: Flat, keyed: bool) -> Row:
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


def _cell_of(row: Row) -> list[object]:
    """Return the ids that say where an entry lies."""
    columns = row.columns
    return [row.cells[at] for at in (*columns.key, columns.row, columns.col) if at is not None]


@lru_cache(maxsize=16)
def _decoder(names: tuple[str, ...]) -> msgspec.json.Decoder[Any]:
    renamed = {f"field{at}": name for at, name in enumerate(names)}
    fields: list[Any] = [(field, _Scalar) for field in renamed]
    return msgspec.json.Decoder(
        msgspec.defstruct("Record", fields, rename=renamed, forbid_unknown_fields=True, gc=False)
    )
