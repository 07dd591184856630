"""Turns rows into a batch one at a time. This defines what a row means; `bulk` is the fast path."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from streamer.events import (
    DEFAULT_KEY,
    MAX_PARTS,
    Batch,
    Decoded,
    Events,
    Op,
    Reason,
    Rejection,
    Samples,
)
from streamer.formats.fields.cells import CellParser, complex_parts, read_id
from streamer.formats.fields.columns import Columns, Row
from streamer.formats.fields.entries import read_description, read_feedback, read_op, read_value
from streamer.formats.fields.labels import LABEL_CHANNEL, read_label
from streamer.formats.fields.names import folded
from streamer.formats.fields.times import with_colons
from streamer.formats.limits import KEPT_BYTES, OVERSIZED, BadRecord
from streamer.formats.settings import FormatSettings

Record = TypeVar("Record", str, bytes)

_VALID = {"true": 1.0, "good": 1.0, "false": 0.0, "bad": 0.0}
"""A quality flag as the weight of a sample."""


def allows_bulk(kind: type[Events], settings: FormatSettings) -> bool:
    """Tell whether the fast path knows all that these settings ask for."""
    return kind is Samples or not settings.wide


class BatchBuilder(Generic[Batch]):
    def __init__(self, kind: type[Batch], parser: CellParser, kafka_time: bool = False) -> None:
        self._kind, self._parser, self._kafka_time = kind, parser, kafka_time
        self._add = self._add_samples if kind is Samples else self._add_entry
        self._events: list[tuple[Any, ...]] = []
        self._rejections: list[Rejection] = []

    def add(
        self,
        origin: int,
        record: Record,
        rows: Callable[[Record], Iterable[Row | BadRecord]],
        key: str = "",
        sent_ms: int | None = None,
    ) -> None:
        """Add what `rows` finds in a record. Its good events stay if others in it are bad."""
        problems: list[BadRecord] = []
        before = len(self._events)
        try:
            for row in rows(record):
                try:
                    if isinstance(row, BadRecord):
                        raise row
                    self._add(origin, row, key if row.columns.heading.keyed else "", sent_ms)
                except BadRecord as problem:
                    problems.append(problem.with_traceback(None))
        except BadRecord as problem:
            problems.append(problem.with_traceback(None))
        if problems:
            detail = problems[0].detail
            if len(problems) > 1:
                detail += f" (and {len(problems) - 1:,} more in this record)"
            if len(self._events) > before:
                detail += "; the rest of the record was read"
            self._rejections.append(Rejection(origin, problems[0].reason, detail, _bytes(record)))

    def refuse_oversized(self, origin: int, record: str | bytes) -> None:
        kept = _bytes(record[:KEPT_BYTES])
        self._rejections.append(Rejection(origin, Reason.TOO_LARGE, OVERSIZED, kept))

    def finish(self) -> Decoded[Batch]:
        types: tuple[Any, ...] = (np.int64, None, float, None, None, float)
        types += (
            (float, float) if self._kind is Samples else (np.uint8, np.uint8, float, None, None)
        )
        found = zip(*self._events, strict=True) if self._events else [()] * len(types)
        columns: list[Any] = [
            list(column) if dtype is None else np.array(column, dtype)
            for column, dtype in zip(found, types, strict=True)
        ]
        if self._kind is not Samples:
            columns[5] = columns[5].reshape(-1, MAX_PARTS)
        return Decoded(self._kind(*columns), self._rejections)

    def _add_samples(self, origin: int, row: Row, fallback: str, sent_ms: int | None) -> None:
        columns, cells = row
        number = self._parser.number
        stamp: object = sent_ms
        time = math.nan
        if self._kafka_time:
            if sent_ms is None:
                raise BadRecord(Reason.BAD_TIME, "the Kafka record has no time stamp")
            time = sent_ms / 1000
        elif (cell := time_cell(*row)) is not None:
            stamp, time = self._parser.time(cell, columns.dated)
        key = _key(row)
        if not key and not fallback and any(cells[at] is not None for at in columns.key):
            detail = f"the key {columns.label(columns.key[0])} is empty"
            raise BadRecord(Reason.MISSING_FIELD, detail)
        key, weight = key or fallback or DEFAULT_KEY, 1.0
        if columns.weight:
            cell = cells[columns.weight[0]]
            given = number(cell) if (valid := _VALID.get(str(cell).lower())) is None else valid
            if given < 0:
                raise BadRecord(Reason.BAD_VALUE, f"the weight {given:g} is negative")
            weight = 1.0 if math.isnan(given) else given
        for at in columns.labels:
            label = read_label(cells[at])
            self._events.append((origin, key, time, LABEL_CHANNEL, stamp, label, math.nan, 0.0))
        problem = None
        for at, channel in zip(columns.values, columns.channels, strict=True):
            try:
                if parts := complex_parts(cells[at]):
                    real, imaginary = number(parts[0]), number(parts[1])
                    if math.isnan(real) or math.isnan(imaginary):
                        real = imaginary = math.nan
                else:
                    real, imaginary = self._parser.measurement(cells[at]), math.nan
            except BadRecord as error:
                problem = problem or BadRecord(error.reason, f"in {columns.label(at)}, {error}")
            else:
                self._events.append((origin, key, time, channel, stamp, real, imaginary, weight))
        if problem:
            raise problem

    def _add_entry(self, origin: int, entry: Row, fallback: str, sent_ms: int | None) -> None:
        columns, cells = entry
        op = read_op(columns, cells)
        row = (read_id(cells[columns.row[0]]) if columns.row else "") or fallback
        row = row or next(filter(None, (read_id(cells[at]) for at in columns.stand_in)), "")
        if columns.channels:
            self._add_matrix_row(origin, entry, row if columns.row else str(origin))
            return
        col = read_id(cells[columns.col[0]]) if columns.col else ""
        if not row and op not in (Op.DELETE_COL, Op.DESCRIBE):
            raise BadRecord(Reason.MISSING_FIELD, "the entry names no row")
        if not col and op is not Op.DELETE_ROW:
            raise BadRecord(Reason.MISSING_FIELD, "the entry names no column")
        given: list[float] = []
        weight, event, time = math.nan, "", math.nan
        if op is Op.LEARN:
            given, weight, event = read_feedback(columns, cells, self._parser)
        description = read_description(columns, cells) if op is Op.DESCRIBE else None
        if columns.time and ((cell := time_cell(*entry)) not in (None, "") or op is Op.LEARN):
            time = self._parser.time(cell, columns.dated)[1]
        values = [*given, *[math.nan] * (MAX_PARTS - len(given))]
        place = origin, _key(entry) or DEFAULT_KEY, time, row, col
        self._events.append((*place, values, len(given), op.value, weight, event, description))

    def _add_matrix_row(self, origin: int, entry: Row, row: str) -> None:
        """Add an entry for each cell of a wide table that holds a value."""
        if not row:
            raise BadRecord(Reason.MISSING_FIELD, "the entry names no row")
        columns, cells = entry
        model, unobserved = _key(entry) or DEFAULT_KEY, [math.nan] * (MAX_PARTS - 1)
        for at, col in zip(columns.values, columns.channels, strict=True):
            if not math.isnan(value := read_value(cells[at], self._parser)):
                place = origin, model, math.nan, row, col
                self._events.append((*place, [value, *unobserved], 1, 0, math.nan, "", None))


def time_cell(columns: Columns, cells: Sequence[object]) -> object:
    """Return a row's time as one cell, even if it is spread over several; None if it has none."""
    if len(columns.time) < 2:
        return cells[columns.time[0]] if columns.time else None
    parts = [read_id(cells[at]) for at in columns.time]
    second = folded(columns.heading.names[columns.time[1]])
    if second in ("quarter", "week"):
        return f"{parts[0]}-{second[0].upper()}{parts[1].lstrip('QqWw')}"
    if second in ("hour", "hr") and parts[1].isdecimal():
        return parts[0] if ":" in parts[0] else f"{parts[0]} {parts[1].zfill(2)}:00"
    if len(parts[0]) > 4 and len(parts) == 2:
        return f"{parts[0]} {with_colons(parts[1])}".strip()
    if len(parts[0]) != 4:
        return " ".join(parts).strip()
    year, *rest = (part.zfill(2) if part else part for part in parts)
    clock = ":".join([*rest[2:], "00"][: max(2, len(rest) - 2)]) if len(rest) > 2 else ""
    return f"{'-'.join([year, *rest[:2]])} {clock}".strip()


def _key(row: Row) -> str:
    parts = [read_id(row.cells[at]) for at in row.columns.key]
    if len(parts) == 1:
        return parts[0]
    return read_id("/".join(parts)) if any(parts) else ""


def _bytes(record: str | bytes) -> bytes:
    if isinstance(record, bytes):
        return record
    text = record.replace("\r", "\n")
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="backslashreplace")
