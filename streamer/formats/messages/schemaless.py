"""Rows that Debezium or Kafka Connect wrote as JSON without a schema.

There a date is a count of days, and a decimal of fixed scale is base64 that lacks the scale.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from streamer.events import Reason
from streamer.formats.fields.cells import Content, content_of
from streamer.formats.fields.codes import MissingCodes
from streamer.formats.fields.columns import Row
from streamer.formats.limits import BadRecord
from streamer.formats.messages.logical_types import day
from streamer.formats.settings import FormatSettings
from streamer.quoting import quoted

_DAYS = range(3_000, 100_000)
"""From 1978 to 2243. A smaller number may be a year or a day of one, and a larger one 197301."""
_BASE64 = re.compile(r"(?:[\w+/]{4}){0,4}[\w+/]{2}(?:[\w+/]{2}|[\w+/]=|==)", re.ASCII)
"""Up to 15 bytes, which leaves out UUIDs and hashes."""


def is_changed_row(record: Any) -> bool:
    """Tell whether it is Debezium's envelope, or a row that ExtractNewRecordState has marked."""
    return isinstance(record, dict) and (
        ("op" in record and "after" in record) or "__deleted" in record or "__op" in record
    )


def checked_rows(
    record: Any, rows: Iterable[Row | BadRecord], settings: FormatSettings, codes: MissingCodes
) -> Iterator[Row | BadRecord]:
    """Yield the rows of a record with their dates spelt out, and advice for its decimals."""
    is_marked = is_changed_row(record)
    for row in rows:
        if isinstance(row, BadRecord):
            yield _with_advice(row, record)
            continue
        columns, cells = row
        names = columns.heading.names
        unread = [
            at
            for at in columns.values
            if _may_be_decimal(cells[at], is_marked) and not codes.has_word(str(cells[at]))
        ]
        # Where each number is a series, such a decimal would be left out in silence.
        is_wide = is_marked and any(columns.channels) and not settings.value_column
        for at in [*unread, *(_left_out(row, settings) if is_wide else ())][:1]:
            yield BadRecord(Reason.BAD_VALUE, _advice(names[at], cells[at]))
        if not unread or len(unread) < len(columns.values):
            yield _with_date(row) if is_marked else row


def _left_out(row: Row, settings: FormatSettings) -> Iterator[int]:
    for at, name in enumerate(row.columns.heading.names):
        is_placed = at in row.columns.key or name in settings.ignore_column
        if not is_placed and _may_be_decimal(row.cells[at], is_marked=False):
            yield at


def _with_date(row: Row) -> Row:
    if row.columns.dated:
        at, cells = row.columns.time[0], list(row.cells)
        if type(days := cells[at]) is int and days in _DAYS:
            cells[at] = day(days)
            return row._replace(cells=cells)
    return row


def _with_advice(problem: BadRecord, record: Any) -> BadRecord:
    """A row whose only numbers are such decimals seems to have no value."""
    fields = record.get("after", record) if isinstance(record, dict) else None
    if problem.reason is Reason.MISSING_FIELD and isinstance(fields, dict):
        for name, cell in fields.items():
            if _may_be_decimal(cell, is_marked=False):
                return BadRecord(problem.reason, f"{problem.detail}; {_advice(name, cell)}")
    return problem


def _may_be_decimal(cell: object, is_marked: bool) -> bool:
    """Without padding, base64 looks like any word, so it counts only in Debezium's rows."""
    if not isinstance(cell, str) or not (is_marked or cell.endswith("=")):
        return False
    return bool(_BASE64.fullmatch(cell)) and content_of(cell) is Content.TEXT


def _advice(name: str, cell: object) -> str:
    return (
        f"in {quoted(name)}, {quoted(cell)} may be a decimal in base64, whose scale only a schema "
        "tells; set the connector's value.converter.schemas.enable=true, or Debezium's "
        "decimal.handling.mode=string"
    )
