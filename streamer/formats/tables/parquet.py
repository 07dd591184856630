"""Parquet files. A clean batch is read as arrays, and any other as a JSON object for each row."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache, partial
from typing import Any

import msgspec
import numpy as np

from streamer.events import Events
from streamer.formats.base import Format, RecordStream
from streamer.formats.fields.bulk import bulk_events
from streamer.formats.fields.cells import CellParser, Content, content_of
from streamer.formats.fields.columns import Heading, Row
from streamer.formats.fields.roles.choice import find_columns
from streamer.formats.fields.roles.search import ContentAt
from streamer.formats.limits import BadRecord, Unreadable
from streamer.formats.settings import FormatSettings
from streamer.formats.tables.arrow_cells import ArrowCells
from streamer.formats.tables.parquet_file import ParquetTable
from streamer.formats.tables.rows import column_content
from streamer.formats.text.files import HEAD_LINES, InputFile

_BATCH_ROWS, _BATCH_CELLS = 4096, 16_384
_BATCHES_AHEAD, _BYTES_AHEAD = 16, 8 << 20
_HEAD_BYTES = 4 << 20


class Parquet(Format):
    title = "Parquet"
    unit = "row"
    cells_are_text = True

    def open(self, file: InputFile) -> RecordStream | None:
        if not file.start:
            return None
        table = ParquetTable(file.seekable(), file.constants)
        if not (table.row_count and table.names):
            return None
        head_rows = int(max(3, min(HEAD_LINES, _HEAD_BYTES / max(table.row_bytes, 1))))
        head = _Batch(_Cursor(table, head_rows), 0)

        def batches(last: bool) -> Iterator[_Batch]:
            size = max(16, min(_BATCH_ROWS, _BATCH_CELLS // len(table.names)))
            ahead = int(max(1, min(_BATCHES_AHEAD, _BYTES_AHEAD / max(size * table.row_bytes, 1))))
            cursor = _Cursor(table, size, ahead) if last else _Cursor(table, head_rows)
            for start in range(0, table.row_count, cursor.size):
                yield _Batch(cursor, start) if last or start else head
                if last:
                    file.show_progress(min(1, (start + size) / table.row_count))

        content = cache(partial(_content_at, table, head))
        parser = partial(_Parser, self.kind, table.names, content)
        return RecordStream(batches, False, head.count, [self.title], parser)


class _Cursor:
    """One pass over a table. It reads on for as long as the same columns are asked for in turn."""

    def __init__(self, table: ParquetTable, size: int, ahead: int = 1) -> None:
        self.table, self.size, self._ahead = table, size, ahead
        self._next: tuple[list[int], int] | None = None
        self._batches: Iterator[dict[int, ArrowCells]] = iter(())

    def read(self, wanted: list[int], start: int) -> dict[int, ArrowCells]:
        if self._next != (wanted, start):
            self._batches = self.table.read(wanted, start, self.size, self._ahead)
        self._next = wanted, start + self.size
        return next(self._batches)


class _Batch:
    """Rows that are read on first use, which is when the columns that matter are known."""

    oversized = False

    def __init__(self, cursor: _Cursor, start: int) -> None:
        self.first, self.count = start + 1, min(cursor.size, cursor.table.row_count - start)
        self._cursor = cursor
        self._columns: dict[int, ArrowCells] = {}
        self._lines: list[str] = []

    def columns(self, wanted: list[int] | None = None) -> dict[int, ArrowCells]:
        """Return at least these columns; without any, those read so far, or else all."""
        wanted = wanted or [*(self._columns or range(len(self._cursor.table.names)))]
        if not self._columns.keys() >= set(wanted):
            self._columns, self._lines = self._cursor.read(wanted, self.first - 1), []
        return self._columns

    def lines(self) -> list[str]:
        if not self._lines:
            columns, every_key = self.columns(), _keys(self._cursor.table.names)
            keys = [every_key[at] for at in columns]
            rows = zip(*(cells.listed() for cells in columns.values()), strict=True)
            objects = [dict(zip(keys, row, strict=True)) for row in rows]
            self._lines = msgspec.json.Encoder().encode_lines(objects).decode().split("\n")[:-1]
        return self._lines


class _Parser:
    def __init__(
        self,
        kind: type[Events],
        names: tuple[str, ...],
        content: ContentAt,
        settings: FormatSettings,
    ) -> None:
        try:
            self.columns = find_columns(kind, Heading(names, numbered=True), content, settings)
        except BadRecord as problem:
            raise Unreadable(problem.detail) from problem
        self._kind, self._keys = kind, _keys(names)
        self._used = sorted(set(range(len(names))) - set(self.columns.unused()))

    def rows(self, line: str) -> Iterable[Row]:
        record = msgspec.json.decode(line)
        return (Row(self.columns, [record.get(key, "") for key in self._keys]),)

    def bulk(self, batch: _Batch, parser: CellParser) -> Any:
        cells, origins = batch.columns(self._used), batch.first + np.arange(batch.count)
        return bulk_events(self._kind, self.columns, cells.__getitem__, origins, parser)


def _keys(names: tuple[str, ...]) -> list[str]:
    """Return the columns' names as the keys of a JSON object, which must differ."""
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} (column {number})".lstrip()
        for number, name in enumerate(names, 1)
    ]


def _content_at(table: ParquetTable, head: _Batch, at: int) -> Content:
    """Judge a column by its first cells, just as in a table of text."""
    cells = head.columns()[at].listed()
    if nested := [cell for cell in cells if isinstance(cell, list | dict)]:
        return content_of(nested[0])
    content = column_content(list(map(str, cells)), table.names[at])
    # A folder such as month=3 labels its rows, and is no measurement.
    return Content.TEXT if content is Content.NUMBER and table.is_constant(at) else content
