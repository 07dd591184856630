"""Writes results and lists as Parquet.

A file's columns are fixed before its first row is known. So the usual ones hold plain numbers, and
what does not fit those has a column of its own, which is null in most files.
"""

from collections.abc import Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamer.events import Events, Samples
from streamer.results import Complex

_CONVERTED_ROWS = 1024
_GROUP_ROWS, _GROUP_BYTES = 1 << 17, 16 << 20
_LATEST_SECONDS = 2.0**62 / 1e6

_NUMBER, _TEXT, _FLAG, _TIME = pa.float64(), pa.string(), pa.bool_(), pa.timestamp("us", "UTC")


def _numbers(*names: str) -> list[tuple[str, Any]]:
    return [(name, _NUMBER) for name in names]


_BAND = _numbers("value", "lower", "upper")
_ESTIMATES = _numbers("value", "estimate", "predicted", "lower", "upper")
_VALUES = _numbers("value", "predicted", "estimate")
_FORECAST = pa.struct([("time", _TIME), *_BAND, ("stamp", _TEXT), ("imaginary", pa.struct(_BAND))])
_SAMPLES = pa.struct(
    [
        *(("key", _TEXT), ("time", _TIME), *_ESTIMATES, ("score", _NUMBER)),
        *(("outlier", _FLAG), ("filled", _FLAG), ("forecast", pa.list_(_FORECAST))),
        *(*_numbers("baseline", "anomaly"), ("alert", _FLAG), ("stamp", _TEXT)),
        ("imaginary", pa.struct([*_ESTIMATES, *_numbers("baseline")])),
    ]
)
_ENTRIES = pa.struct(
    [
        *(("model", _TEXT), ("row", _TEXT), ("col", _TEXT), *_VALUES),
        *(("top", pa.list_(pa.struct([("col", _TEXT), ("score", _NUMBER)]))), ("op", _TEXT)),
        ("parts", pa.struct([(name, pa.list_(_NUMBER)) for name, _ in _VALUES])),
    ]
)
_LISTS = pa.struct(
    [("model", _TEXT), ("row", _TEXT), ("rank", pa.int64()), ("col", _TEXT), ("score", _NUMBER)]
)


class _RowGroups:
    """Gathers rows into row groups. The file can be read once it is closed."""

    def __init__(self, stream: IO[bytes], row: Any) -> None:
        self._schema = pa.schema(list(row))
        self._writer = pq.ParquetWriter(
            stream,
            self._schema,
            use_dictionary=[field.name for field in row if field.type == _TEXT],
            write_page_checksum=True,
        )
        self._rows: list[Any] = []
        self._batches: list[Any] = []

    def write(self, rows: Sequence[Any]) -> None:
        self._rows += rows
        if len(self._rows) >= _CONVERTED_ROWS:
            self._convert()
            count, size = sum(map(len, self._batches)), sum(b.nbytes for b in self._batches)
            if count >= _GROUP_ROWS or size >= _GROUP_BYTES:
                self._write_group()

    def close(self) -> None:
        with self._writer:
            self._convert()
            self._write_group()

    def _columns(self, rows: list[Any]) -> list[Any]:
        raise NotImplementedError

    def _convert(self) -> None:
        rows, self._rows = self._rows, []
        if rows:
            self._batches.append(pa.record_batch(self._columns(rows), schema=self._schema))

    def _write_group(self) -> None:
        batches, self._batches = self._batches, []
        if batches:
            self._writer.write_table(pa.Table.from_batches(batches))


class ResultWriter(_RowGroups):
    def __init__(self, stream: IO[bytes], kind: type[Events]) -> None:
        super().__init__(stream, _SAMPLES if kind is Samples else _ENTRIES)
        self._kind = kind

    def _columns(self, rows: list[Any]) -> list[Any]:
        if self._kind is Samples:
            return _timed_columns(rows, [result.seconds for result in rows], _SAMPLES)
        return _entry_columns(rows)


class ListWriter(_RowGroups):
    """Takes rows of a model, a row, a rank, a column and a score."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream, _LISTS)

    def _columns(self, rows: list[Any]) -> list[Any]:
        return list(map(_array, zip(*rows, strict=True), (field.type for field in _LISTS)))


def _array(cells: Sequence[Any], kind: Any) -> Any:
    return pa.array(cells, kind, from_pandas=True)  # which makes NaN null


def _field(rows: Sequence[Any], name: str) -> list[Any]:
    return [getattr(row, name) for row in rows]


def _timed_columns(rows: list[Any], seconds: list[float], row: Any) -> list[Any]:
    """Return the columns of samples' results, or of the points of their forecasts."""
    times = np.array(seconds, float)
    untimed = ~(np.abs(times) < _LATEST_SECONDS)
    micros = np.rint(np.where(untimed, 0, times) * 1e6).astype(np.int64)
    stamps = [None if stamp is None else str(stamp) for stamp in _field(rows, "time")]
    columns = {"time": pa.array(micros, _TIME, mask=untimed), "stamp": _array(stamps, _TEXT)}
    real, columns["imaginary"] = _split(rows, row.field("imaginary").type, Complex)
    if row is _SAMPLES:
        columns["forecast"] = _forecasts(rows)
    return _completed(columns | real, rows, row)


def _forecasts(results: list[Any]) -> Any:
    having = [result for result in results if result.forecast]
    points = [point for result in having for point in result.forecast]
    seconds = [time for result in having for time in result.seconds_ahead]
    columns = _timed_columns(points, seconds, _FORECAST)
    return _lists(_field(results, "forecast"), columns, _FORECAST)


def _entry_columns(results: list[Any]) -> list[Any]:
    columns, parts = _split(results, _ENTRIES.field("parts").type, list)
    tops, item = _field(results, "top"), _ENTRIES.field("top").type.value_type
    ranked = _completed({}, [each for top in tops if top for each in top], item)
    columns |= {"parts": parts, "top": _lists(tops, ranked, item)}
    return _completed(columns, results, _ENTRIES)


def _completed(columns: dict[str, Any], rows: list[Any], row: Any) -> list[Any]:
    """Return all of a row's columns. Those not given are the fields of the same name."""
    return [
        columns[field.name]
        if field.name in columns
        else _array(_field(rows, field.name), field.type)
        for field in row
    ]


def _split(rows: list[Any], struct: Any, unusual: type) -> tuple[dict[str, Any], Any]:
    """Return the plain numbers of the struct's fields, and a struct of all that they leave out."""
    cells = {field.name: _field(rows, field.name) for field in struct}
    if not any(unusual in set(map(type, column)) for column in cells.values()):
        return {name: _array(cells[name], _NUMBER) for name in cells}, pa.nulls(len(rows), struct)
    plain, rest = {}, []
    for field in struct:
        numbers, others = zip(*map(_plain_and_rest, cells[field.name]), strict=True)
        plain[field.name] = _array(numbers, _NUMBER)
        rest.append(_array(others, field.type))
    is_plain = np.all([column.is_null() for column in rest], axis=0)
    return plain, pa.StructArray.from_arrays(rest, fields=list(struct), mask=pa.array(is_plain))


def _plain_and_rest(cell: Any) -> tuple[Any, Any]:
    if isinstance(cell, Complex):
        return cell.re, cell.im
    return (None, cell) if isinstance(cell, list) else (cell, None)


def _lists(lists: list[list[Any] | None], columns: list[Any], item: Any) -> Any:
    """Cut the columns of all the lists' items into those lists again."""
    if lists.count(None) == len(lists):
        return pa.nulls(len(lists), pa.list_(item))
    offsets = pa.array(np.cumsum([0, *(len(each or ()) for each in lists)]), pa.int32())
    items = pa.StructArray.from_arrays(columns, fields=list(item))
    return pa.ListArray.from_arrays(offsets, items, mask=pa.array([each is None for each in lists]))
