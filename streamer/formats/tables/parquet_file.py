"""A Parquet file as a flat table, from which chosen columns are read a batch at a time."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamer.formats.fields.cells import complex_parts
from streamer.formats.limits import MAX_FIELDS, Unreadable
from streamer.formats.tables.arrow_cells import ArrowCells, ArrowColumn, is_temporal
from streamer.quoting import printable

_BUFFER_BYTES = 1 << 16
"""For each column. Without a buffer, Arrow reads a row group's whole column at once."""
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")

Path = tuple[tuple[str, ...], int]
"""The names that lead to a field, and how many fields before it have the same."""


class _Column(NamedTuple):
    field: Any
    source: Path | range | str
    """Where the file stores it; or the numbers of a pandas index; or every row's value."""


class ParquetTable:
    def __init__(self, stream: IO[bytes], constants: Mapping[str, str]) -> None:
        """`constants` are further columns, unless the file has some of those names."""
        with _reporting_damage("is cut short or damaged"):
            self._file = pq.ParquetFile(
                stream,
                buffer_size=_BUFFER_BYTES,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",  # nanoseconds would wrap around after 2262
                page_checksum_verification=True,
            )
            schema, footer = self._file.schema_arrow, self._file.metadata
            groups = [footer.row_group(at) for at in range(footer.num_row_groups)]
            self._group_sizes = [group.num_rows for group in groups]
            if min(self._group_sizes, default=0) < 0:
                raise ValueError("a count of rows is negative")
            self.row_count: int = sum(self._group_sizes)
            self.row_bytes: float = sum(g.total_byte_size for g in groups) / max(self.row_count, 1)
            empty = pa.RecordBatch.from_arrays([pa.nulls(0, f.type) for f in schema], schema=schema)
            self._columns = [_Column(field, path) for path, field, _ in _flattened(empty)]
        if len(self._columns) > MAX_FIELDS:
            raise Unreadable(f"it has more columns than the limit of {MAX_FIELDS:,}")
        names = [column.field.name for column in self._columns]
        unstored: dict[str, range | str] = {**constants, **_range_indexes(schema, self.row_count)}
        for name, source in unstored.items():
            if name not in names:
                kind = pa.string() if isinstance(source, str) else pa.int64()
                self._columns.append(_Column(pa.field(name, kind), source))
        self.names = _heading([column.field for column in self._columns])

    def is_constant(self, at: int) -> bool:
        return isinstance(self._columns[at].source, str)

    def read(
        self, wanted: Iterable[int], start: int, size: int, ahead: int
    ) -> Iterator[dict[int, ArrowCells]]:
        """Yield the columns at these positions, for `size` rows at a time from the row `start`.

        So many batches as `ahead` are decoded together. Arrow is quickest on a large block, while
        Python's strings are quickest in a batch that fits the processor's cache.
        """
        columns, block = {at: self._columns[at] for at in wanted}, size * ahead
        paths = [each.source for each in columns.values() if isinstance(each.source, tuple)]
        batches = self._batches([".".join(names) for names, _ in paths], start, block)
        for first in range(start, self.row_count, block):
            stop = min(first + block, self.row_count)
            with _reporting_damage(f"is damaged in row {first + 1:,} or soon after"):
                batch = next(batches, None) if paths else None
                if paths and (batch is None or len(batch) != stop - first):
                    raise ValueError("it has fewer rows than its footer says")
                stored = {path: array for path, _, array in _flattened(batch)} if paths else {}
                decoded = {
                    at: ArrowColumn(_values(source, stored, first, stop), field)
                    for at, (field, source) in columns.items()
                }
            for row in range(0, stop - first, size):
                yield {at: ArrowCells(column, row, row + size) for at, column in decoded.items()}

    def _batches(self, names: list[str], start: int, size: int) -> Iterator[Any]:
        """Yield `size` rows at a time, however large or small the row groups are."""
        held: list[Any] = []
        count = 0
        for group, rows in enumerate(self._group_sizes):
            if start >= rows:
                start -= rows
                continue
            for batch in self._file.iter_batches(size, [group], names, use_threads=False):
                held.append(batch.slice(min(start, len(batch))))
                count, start = count + len(held[-1]), max(start - len(batch), 0)
                if count >= size:
                    joined = _joined(held)
                    yield joined.slice(0, size)
                    held, count = [joined.slice(size)], count - size
        if count:
            yield _joined(held)


def _joined(batches: list[Any]) -> Any:
    return pa.Table.from_batches(list(filter(len, batches))).combine_chunks().to_batches()[0]


def _values(source: Path | range | str, stored: dict[Path, Any], first: int, stop: int) -> Any:
    if isinstance(source, range):
        part = source[first:stop]
        return pa.array(np.arange(part.start, part.stop, part.step))
    return pa.repeat(source, stop - first) if isinstance(source, str) else stored[source]


def _flattened(batch: Any) -> Iterator[tuple[Path, Any, Any]]:
    """Yield the path, field and values of each column. A struct's fields get dotted names."""
    seen: Counter[tuple[str, ...]] = Counter()

    def within(parents: tuple[str, ...], fields: Any, arrays: Any) -> Iterator[Any]:
        for field, array in zip(fields, arrays, strict=True):
            names = (*parents, field.name)
            if pa.types.is_struct(field.type) and not _is_complex(field.type):
                yield from within(names, field.type, array.flatten())
            else:
                yield (names, seen[names]), field.with_name(".".join(names)), array
                seen[names] += 1

    return within((), batch.schema, batch.columns)


def _is_complex(struct: Any) -> bool:
    return complex_parts(dict.fromkeys(field.name for field in struct)) is not None


def _heading(fields: list[Any]) -> tuple[str, ...]:
    """An unnamed index stays unnamed, as in CSV, and so is no value; one of times is the time."""
    names = ["" if _UNNAMED_INDEX.fullmatch(field.name) else field.name for field in fields]
    for at, field in enumerate(fields):
        if not names[at] and is_temporal(field) and "time" not in names:
            names[at] = "time"
    return tuple(names)


def _range_indexes(schema: Any, rows: int) -> dict[str, range]:
    """pandas stores an evenly spaced index only as a note, even one that has a name."""
    found = {}
    with suppress(ValueError, TypeError, KeyError):
        for index in schema.pandas_metadata["index_columns"]:
            if isinstance(index, dict) and isinstance(index["name"], str):
                found[index["name"]] = range(index["start"], index["stop"], index["step"])
    return {name: numbers for name, numbers in found.items() if len(numbers) == rows}


@contextmanager
def _reporting_damage(problem: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        cause = printable(str(error).partition("\n")[0][:200])
        raise Unreadable(f"the Parquet file {problem} ({cause})") from error
