"""Gives the values of an Arrow column the meaning that they would have as cells of a CSV file."""

import json
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from streamer.formats.fields.bulk import Floats, TypedCells
from streamer.formats.limits import MAX_ID_LENGTH
from streamer.formats.tables.arrow_times import epoch_seconds, iso_texts, per_second, period_texts
from streamer.formats.tables.separators import PADDING

_PERIOD = "pandas.period"
_PROBED_ROWS = 512


class ArrowColumn:
    """Several batches of a column. What can be done in arrays is done once for them all."""

    def __init__(self, array: Any, field: Any) -> None:
        self.array = _simplified(array, field)

    @cached_property
    def plain_ids(self) -> Any:
        """The column as text, if its cells seldom repeat and are ids that need no care."""
        array = self.array
        if array.null_count or not (types.is_integer(array.type) or _is_text(array.type)):
            return None
        if 2 * len(array[:_PROBED_ROWS].unique()) < _PROBED_ROWS:
            return None
        array = array if _is_text(array.type) else array.cast(pa.string())
        _, offsets, characters = array.buffers()
        width = np.int32 if types.is_string(array.type) else np.int64
        ends = np.frombuffer(offsets, width, array.offset + len(array) + 1)[array.offset :]
        if not 0 < (lengths := np.diff(ends)).min() <= lengths.max() <= MAX_ID_LENGTH:
            return None
        codes = np.frombuffer(characters, np.uint8)[ends[0] : ends[-1]]
        return array if ord("!") <= codes.min() and codes.max() <= ord("~") else None

    @cached_property
    def numbers(self) -> Floats | None:
        if types.is_integer(self.array.type) or types.is_floating(self.array.type):
            return np.array(self.array.to_numpy(zero_copy_only=False), np.float64)
        return None


class ArrowCells(TypedCells):
    def __init__(self, block: ArrowColumn, start: int, stop: int) -> None:
        self._block, self._rows = block, slice(start, stop)

    @cached_property
    def _array(self) -> Any:
        return self._block.array[self._rows]

    def listed(self) -> list[Any]:
        if types.is_timestamp(self._array.type):  # many rows share a time, and its text is costly
            cells, codes = self.distinct()
            return list(np.array(cells, object)[codes].tolist())
        return _listed(self._array, missing="")

    def distinct(self) -> tuple[list[Any], NDArray[np.integer[Any]]]:
        if types.is_nested(self._array.type):
            return self.listed(), np.arange(len(self._array))
        encoded = self._array.dictionary_encode("encode")
        return _listed(encoded.dictionary, missing=""), encoded.indices.to_numpy()

    def plain_ids(self) -> list[str] | None:
        return None if (ids := self._block.plain_ids) is None else _as_list(ids[self._rows])

    def numbers(self) -> Floats | None:
        return None if (numbers := self._block.numbers) is None else numbers[self._rows]

    def seconds(self) -> Floats | None:
        return epoch_seconds(self._array)


def is_temporal(field: Any) -> bool:
    return bool(types.is_temporal(field.type)) or _extension(field)[0] == _PERIOD


def _extension(field: Any) -> tuple[str, bytes]:
    """Return the name and settings of an extension type, whether or not Arrow knows it."""
    if isinstance(field.type, pa.ExtensionType):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    notes = field.metadata or {}
    name = notes.get(b"ARROW:extension:name", b"").decode(errors="replace")
    return name, notes.get(b"ARROW:extension:metadata", b"")


def _simplified(array: Any, field: Any) -> Any:
    """Return the column as integers, 64-bit floats, text, bytes, dates, timestamps or nested."""
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    name, settings = _extension(field)
    if name == _PERIOD:
        return period_texts(array, json.loads(settings)["freq"])
    if types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    if types.is_float16(kind):
        halves, codes = np.unique(array.to_numpy(zero_copy_only=False), return_inverse=True)
        return pa.array(halves.astype(str).astype(float)[codes])
    if types.is_float32(kind):
        encoded = array.dictionary_encode()
        return _by_its_digits(encoded.dictionary).take(encoded.indices)
    if types.is_decimal(kind):
        return _from_decimals(array)
    if types.is_duration(kind):
        return pc.divide(array.view(pa.int64()).cast(pa.float64(), safe=False), per_second(kind))
    if types.is_boolean(kind) or types.is_time(kind) or types.is_null(kind):
        return array.cast(pa.string())
    if types.is_string_view(kind) or types.is_binary_view(kind):
        return array.cast(pa.large_string() if types.is_string_view(kind) else pa.large_binary())
    return array


def _by_its_digits(array: Any) -> Any:
    """Widen numbers by way of their shortest text, so that 0.1 does not become 0.10000000149."""
    return array.cast(pa.string()).cast(pa.float64())


def _from_decimals(array: Any) -> Any:
    """Whole numbers may be ids, and so keep every digit."""
    with suppress(pa.ArrowInvalid):
        return array.cast(pa.int64())
    with suppress(pa.ArrowInvalid):
        return array.cast(pa.decimal256(76, 0)).cast(pa.string())
    return _by_its_digits(array)


def _listed(array: Any, missing: str | None) -> list[Any]:
    """Return a simplified column's values as JSON can hold them."""
    kind = array.type
    if types.is_floating(kind):
        numbers = array.to_numpy(zero_copy_only=False)
        cells: list[Any] = numbers.tolist()
        for at in np.flatnonzero(~np.isfinite(numbers)).tolist():
            cells[at] = missing if np.isnan(cells[at]) else str(cells[at])
        return cells
    if array.null_count:
        present = iter(_listed(array.drop_null(), missing))
        is_valid = array.is_valid().to_numpy(zero_copy_only=False).tolist()
        return [next(present) if valid else missing for valid in is_valid]
    if types.is_nested(kind):
        return _nested(array)
    if types.is_timestamp(kind) or types.is_date(kind):
        array = iso_texts(array)
    elif _is_text(kind):
        try:
            array.validate(full=True)
        except pa.ArrowInvalid:
            return list(map(_from_bytes, array.cast(pa.large_binary()).to_pylist()))
        array = pc.utf8_trim(array, PADDING)
    elif kind == pa.binary(16):
        return [str(UUID(bytes=cell)) for cell in array.to_pylist()]
    elif not types.is_integer(kind):
        return [_from_bytes(c) if isinstance(c, bytes) else str(c) for c in array.to_pylist()]
    return _as_list(array)


def _as_list(array: Any) -> list[Any]:
    cells: list[Any] = array.to_numpy(zero_copy_only=False).tolist()  # `to_pylist` can be slow
    return cells


def _is_text(kind: Any) -> bool:
    return bool(types.is_string(kind) or types.is_large_string(kind))


def _nested(array: Any) -> list[Any]:
    if types.is_struct(array.type):
        names = [field.name for field in array.type]
        parts = map(_inner, array.flatten(), array.type)
        return [dict(zip(names, cells, strict=True)) for cells in zip(*parts, strict=True)]
    if types.is_map(array.type):
        array = array.cast(pa.list_(pa.struct([array.type.key_field, array.type.item_field])))
    items = iter(_inner(array.flatten(), array.type.value_field))
    return [list(islice(items, length)) for length in pc.list_value_length(array).to_pylist()]


def _inner(array: Any, field: Any) -> list[Any]:
    return _listed(_simplified(array, field), missing=None)


def _from_bytes(cell: bytes) -> str:
    """Some programs store text as bytes. Any other bytes are an id in hexadecimal."""
    with suppress(UnicodeDecodeError):
        if (text := cell.decode()).isprintable():
            return text.strip(PADDING)
    return cell.hex()
