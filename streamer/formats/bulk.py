"""Turns clean columns into a batch at once, with the result that `builder` would give.

Anything that is not plainly clean is left to the builder, which can say what is wrong.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.events import DEFAULT_KEY, MAX_PARTS, Entries, Events, Samples
from streamer.formats.cells import COMMA, read_id
from streamer.formats.columns import Columns
from streamer.formats.limits import MAX_ID_LENGTH, BadRecord
from streamer.formats.notation import Notation
from streamer.formats.times import EPOCH_UNITS, LARGEST_NUMBER

Floats = NDArray[np.float64]

_floats = msgspec.json.Decoder(list[float])
_numbers = msgspec.json.Decoder(list[int | float])
_ISO_UTC = re.compile(
    r"(?:(?:1[7-9]|2[01])\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?Z?)?\n)*+", re.ASCII
)


class _Unclean(Exception):
    pass


def bulk_events(
    kind: type[Events],
    columns: Columns,
    cells: Callable[[int], list[Any]],
    origins: NDArray[np.int64],
    notation: Notation,
    keys: Sequence[str] = (),
    written: Sequence[int | None] = (),
) -> Any:
    """Return the batch, or None. `keys` and `written` are the Kafka keys and time stamps."""
    if columns.op is not None or len(columns.time) > 1 or len(columns.key) > 1:
        return None
    count = len(origins)
    try:
        names = _ids(cells(columns.key[0])) if columns.key else [DEFAULT_KEY] * count
        values = [_values(cells(at), notation) for at in columns.values]
        if kind is not Samples:
            if columns.row is None or columns.col is None:
                return None
            parts = np.full((count, MAX_PARTS), np.nan)
            for part, numbers in enumerate(values):
                parts[:, part] = numbers
            rows, cols = _ids(cells(columns.row)), _ids(cells(columns.col))
            sizes, ops = np.full(count, len(values), np.uint8), np.zeros(count, np.uint8)
            return Entries(origins, names, np.full(count, np.nan), rows, cols, parts, sizes, ops)
        if keys and not columns.key:
            names = [key or DEFAULT_KEY for key in keys]
        stamps, times = list(written) or [None] * count, np.full(count, np.nan)
        if columns.time:
            stamps, times = _times(cells(columns.time[0]), columns.dated, notation)
        weights = np.ones(count)
        if columns.weight is not None:
            weights = _values(cells(columns.weight), notation)
            if not (weights >= 0).all():
                return None
    except (_Unclean, BadRecord, OverflowError):
        return None
    width = len(values)
    return Samples(
        np.repeat(origins, width),
        _repeated(names, width),
        np.repeat(times, width),
        list(columns.channels) * count,
        _repeated(stamps, width),
        np.stack(values, axis=1).ravel(),
        np.full(count * width, np.nan),
        np.repeat(weights, width),
    )


def _repeated(items: list[Any], times: int) -> list[Any]:
    if times == 1:
        return items
    repeated: list[Any] = np.repeat(np.array(items, dtype=object), times).tolist()
    return repeated


def _joined(cells: list[Any], between: str) -> str | None:
    """Return the cells as one text, or None unless all are text."""
    try:
        return between.join(cells)
    except TypeError:
        return None


def _ids(cells: list[Any]) -> list[str]:
    joined = _joined(cells, "")
    if joined is None and set(map(type, cells)) == {int}:
        cells = msgspec.json.encode(cells)[1:-1].decode().split(",")
        joined = "".join(cells)
    if joined is None or not joined.isascii():
        cells = list(map(read_id, cells))
    elif len(joined) > MAX_ID_LENGTH and max(map(len, cells)) > MAX_ID_LENGTH:
        raise _Unclean
    if not all(cells):
        raise _Unclean
    return cells


def _values(cells: list[Any], notation: Notation) -> Floats:
    joined = _joined(cells, "\n")
    if joined is None:
        types = set(map(type, cells))
        if types <= {float, int, type(None)}:
            return np.array(cells, np.float64)
        joined = "".join(cell for cell in cells if isinstance(cell, str))
    elif notation.decimal == COMMA and "." not in joined:
        if numbers := _parsed(joined.replace(",", "."), len(cells), _floats):
            return np.array(numbers, np.float64)
    elif notation.decimal != COMMA and (numbers := _parsed(joined, len(cells), _floats)):
        return np.fromiter(numbers, np.float64, len(cells))
    if notation.decimal is None and "," in joined:
        raise _Unclean  # what a comma means must be learnt in the order of the rows
    return np.fromiter(map(notation.number, cells), np.float64, len(cells))


def _parsed(lines: str, count: int, decoder: msgspec.json.Decoder[list[Any]]) -> list[Any] | None:
    """Read a number from each line with the JSON parser, which is strict and fast."""
    if "," not in lines:
        with suppress(msgspec.DecodeError, UnicodeEncodeError):
            numbers = decoder.decode("[" + lines.replace("\n", ",") + "]")
            if len(numbers) == count:
                return numbers
    return None


def _times(cells: list[Any], dated: bool, notation: Notation) -> tuple[list[Any], Floats]:
    joined = _joined(cells, "\n")
    if joined is not None and _ISO_UTC.fullmatch(joined + "\n"):
        with suppress(ValueError):
            moments = np.array(joined.replace("Z", "").split("\n"), "datetime64[us]")
            if len(moments) == len(cells):
                return cells, moments.astype(np.int64) / 1e6
    stamps = cells
    if joined is not None and notation.is_table:
        if notation.decimal is None and "," in joined:
            raise _Unclean
        numbers = None if notation.decimal == COMMA else _parsed(joined, len(cells), _numbers)
        stamps = numbers or list(map(notation.stamp, cells))
    form = notation.form
    are_dates = dated or form.digits_are_dates or form.serial_days
    if are_dates or not set(map(type, stamps)) <= {int, float}:
        return stamps, np.array([notation.seconds(stamp, dated) for stamp in stamps])
    times = np.array(stamps, np.float64)
    sizes = np.abs(times)
    if sizes.max() >= LARGEST_NUMBER / 2:
        raise _Unclean
    if form.per_second or sizes.max() < EPOCH_UNITS[-1][0]:
        return stamps, times / (form.per_second or 1.0)
    units = np.select([sizes >= size for size, _ in EPOCH_UNITS], [u for _, u in EPOCH_UNITS], 1.0)
    return stamps, times / units
