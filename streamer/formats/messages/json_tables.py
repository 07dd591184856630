"""Finds the rows of a JSON object that holds a whole table, as pandas, R and web APIs write it."""

from typing import Any

from streamer.formats.fields import names
from streamer.formats.fields.cells import complex_parts
from streamer.formats.fields.times import is_time_text, looks_like_epoch

EVENT_FIELDS = frozenset((*names.SAMPLE_VALUE, *names.ENTRY_VALUE, *names.COL))
"""An object with one of these fields is an event, whatever else it holds."""

_MOST_CONTEXT = 64

Rows = list[Any] | None


def table_in(record: dict[str, Any], paths: frozenset[str]) -> Rows:
    """Return the rows as objects, or None. `paths` are those that the options name."""
    header, rows = record.get("columns"), record.get("data")
    if isinstance(header, list) and isinstance(rows, list):
        return [
            dict(zip(map(str, header), row, strict=True))
            if isinstance(row, list) and len(row) == len(header)
            else None
            for row in rows
        ]
    if isinstance(rows, list) and isinstance(record.get("schema"), dict) and len(record) == 2:
        return rows
    if rows := _by_rows(record):
        return rows
    if not any(isinstance(cell, dict | list) for cell in record.values()):
        return None
    if len(record) > _MOST_CONTEXT or EVENT_FIELDS & set(map(names.folded, record)):
        return _by_columns(record)
    # Text that stands beside the lists applies to each of their rows.
    context = {name: cell for name, cell in record.items() if isinstance(cell, str)}
    return _by_points(record, context) or _by_columns(record) or _by_lists(record, context, paths)


def is_keyed_by_time(record: dict[str, Any]) -> bool:
    return bool(record) and all(key[:1].isdigit() and _is_time(key) for key in record)


def _by_rows(record: dict[str, Any]) -> Rows:
    if is_keyed_by_time(record):
        return [
            {"time": time} | (row if isinstance(row, dict) else {"value": row})
            for time, row in record.items()
        ]
    is_numbered = all(key == str(n) for n, key in enumerate(record))
    if is_numbered and all(isinstance(row, dict) for row in record.values()):
        return list(record.values())
    return None


def _by_points(record: dict[str, Any], context: dict[str, str]) -> Rows:
    """Read lists of `[time, value]`, or of Graphite's `[value, time]`, as a series each."""
    lists = {name: cell for name, cell in record.items() if isinstance(cell, list) and cell}
    rows: list[Any] = []
    for name, points in lists.items():
        if not all(isinstance(point, list) and len(point) == 2 for point in points):
            return None
        is_graphite = name == "datapoints" and "target" in context
        if not _is_time(points[0][is_graphite]):
            return None
        fields = ("value", "time") if is_graphite else ("time", name if len(lists) > 1 else "value")
        shared = {"key": context["target"]} if is_graphite else context
        rows += (shared | dict(zip(fields, point, strict=True)) for point in points)
    return rows


def _is_time(cell: object) -> bool:
    return looks_like_epoch(cell) or (isinstance(cell, str) and is_time_text(cell))


def _by_columns(record: dict[str, Any]) -> Rows:
    columns = list(record.values())
    if not columns or not isinstance(first := columns[0], dict | list) or not first:
        return None
    if any(type(column) is not type(first) or len(column) != len(first) for column in columns):
        return None
    if isinstance(first, list) and isinstance(first[0], dict) and not complex_parts(first[0]):
        return None  # lists of events, which happen to be equally long
    header = list(record)
    if isinstance(first, dict):
        if not all(column.keys() == first.keys() for column in columns):
            return None
        columns = [[column[index] for index in first] for column in columns]
        if is_keyed_by_time(first):
            header, columns = ["time", *header], [list(first), *columns]
        elif not all(map(str.isdigit, first)):
            return None
    if len(columns) < 2:
        return None
    return [dict(zip(header, row, strict=True)) for row in zip(*columns, strict=True)]


def _by_lists(record: dict[str, Any], context: dict[str, str], paths: frozenset[str]) -> Rows:
    """Read a list of values, with or without a list of times, that stands among other fields."""
    if any(path.partition(".")[0] in record and "." in path for path in paths) or "values" in paths:
        return None
    values, times = record.get("values"), record.get("times", record.get("timestamps"))
    rows: Rows = None
    if isinstance(values, list) and not any(isinstance(cell, dict | list) for cell in values):
        if times is not None:
            rows = _by_columns({"time": times, "value": values})
        elif not any(names.folded(name) in names.TIME for name in record):
            rows = [{"value": value} for value in values]
    else:
        nested = (part for part in record.values() if isinstance(part, dict))
        timed = [part for part in nested if isinstance(part.get("time"), list)]
        rows = _by_columns(timed[0]) if len(timed) == 1 else None
    ids = {
        name: cell
        for name, cell in record.items()
        if isinstance(cell, int) and (name in names.KEY or not names.is_measured(name))
    }
    return rows and [context | ids | row for row in rows]
