"""Turns clean columns into a batch at once, with the result that `rowwise` would give.

Anything that is not plainly clean is left to `rowwise`, which can say what is wrong.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.events import DEFAULT_KEY, MAX_PARTS, Entries, Events, Samples
from streamer.formats.fields.cells import COMMA, CellParser, read_id
from streamer.formats.fields.columns import Columns
from streamer.formats.fields.times import TimeForm
from streamer.formats.limits import MAX_ID_LENGTH, BadRecord
from streamer.time_units import EPOCH_UNITS, LARGEST_NUMBER

Floats = NDArray[np.float64]


class TypedCells(ABC):
    """A column whose format knows its type, so that no cell need be parsed."""

    @abstractmethod
    def listed(self) -> list[Any]:
        """Return the cells as rows hold them."""

    @abstractmethod
    def distinct(self) -> tuple[list[Any], NDArray[np.integer[Any]]]:
        """Return the different cells, and for each row the position of its own among them."""

    @abstractmethod
    def plain_ids(self) -> list[str] | None:
        """Return every row's id if none needs any care, and if `distinct` would be no quicker."""

    @abstractmethod
    def numbers(self) -> Floats | None:
        """Return a column of numbers, with NaN where one is missing; None for any other."""

    @abstractmethod
    def seconds(self) -> Floats | None:
        """Return a column of times as seconds since 1970; None unless every cell is a time."""


Plain = list[Any] | str
"""A column of JSON values, or the cells of a table with a line feed between them."""
Cells = Plain | TypedCells

_SMALL_IDS = 1 << 18
"""The texts of so many take 17 MB, if all occur."""
_floats = msgspec.json.Decoder(list[float])
_numbers = msgspec.json.Decoder(list[int | float])
_ISO_UTC = re.compile(
    r"(?:(?:1[7-9]|2[01])\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?Z?)?\n)*+", re.ASCII
)


class _NotClean(Exception):
    """The batch must be read row by row."""


def bulk_events(
    kind: type[Events],
    columns: Columns,
    cells: Callable[[int], Cells],
    origins: NDArray[np.int64],
    parser: CellParser,
    keys: Sequence[str] = (),
    sent_ms: Sequence[int | None] = (),
) -> Any:
    """Return the batch, or None. `keys` and `sent_ms` are the Kafka keys and time stamps."""
    if columns.op or columns.labels or len(columns.time) > 1:
        return None
    count = len(origins)
    try:
        names = _keys([cells(at) for at in columns.key]) if columns.key else [DEFAULT_KEY] * count
        values = [_values(cells(at), parser) for at in columns.values]
        if kind is not Samples:
            return _entries(columns, cells, origins, parser, names, values)
        if keys and not columns.key:
            names = [key or DEFAULT_KEY for key in keys]
        stamps, times = list(sent_ms) or [None] * count, np.full(count, np.nan)
        if columns.time:
            stamps, times = _times(cells(columns.time[0]), columns.dated, parser, stamped=True)
        weights = np.ones(count)
        if columns.weight:
            weights = _values(cells(columns.weight[0]), parser)
            if not (weights >= 0).all():
                return None
    except (_NotClean, BadRecord, OverflowError):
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


def _entries(
    columns: Columns,
    cells: Callable[[int], Cells],
    origins: NDArray[np.int64],
    parser: CellParser,
    models: list[str],
    values: list[Floats],
) -> Entries:
    if columns.liked or not (columns.row and columns.col):
        raise _NotClean
    count = len(origins)
    parts = np.full((count, MAX_PARTS), np.nan)
    for part, numbers in enumerate(values):
        parts[:, part] = parser.codes.as_nan(numbers)
    times = np.full(count, np.nan)
    if columns.time:
        times = _times(cells(columns.time[0]), columns.dated, parser, stamped=False)[1]
    return Entries(
        origins=origins,
        keys=models,
        times=times,
        rows=_ids(cells(columns.row[0])),
        cols=_ids(cells(columns.col[0])),
        values=parts,
        parts=np.full(count, len(values), np.uint8),
        ops=np.zeros(count, np.uint8),
        weights=_values(cells(columns.weight[0]), parser) if columns.weight else np.empty(0),
        types=_texts(cells(columns.event[0])) if columns.event else [],
    )


def _repeated(items: list[Any], times: int) -> list[Any]:
    if times == 1:
        return items
    repeated: list[Any] = np.repeat(np.array(items, dtype=object), times).tolist()
    return repeated


def _listed(cells: Plain) -> list[Any]:
    return cells.split("\n") if isinstance(cells, str) else cells


def _lines(cells: Plain) -> str | None:
    """Return the cells with a line feed between them, or None unless each is one line of text."""
    if isinstance(cells, str):
        return cells
    with suppress(TypeError):
        if (lines := "\n".join(cells)).count("\n") < len(cells):
            return lines
    return None


def _keys(parts: list[Cells]) -> list[str]:
    if len(parts) == 1:
        return _ids(parts[0])
    return _texts(list(map("/".join, zip(*map(_ids, parts), strict=True))))


def _typed_texts(read: Callable[[Cells], list[str]], cells: TypedCells) -> list[str]:
    if (numbers := cells.numbers()) is not None and (small := _small_ids(numbers)):
        return small
    if ids := cells.plain_ids():
        return ids
    distinct, codes = cells.distinct()
    texts: list[str] = np.fromiter(read(distinct), object, len(distinct)).take(codes).tolist()
    return texts


def _small_ids(numbers: Floats) -> list[str]:
    """Return the texts of ids that count from 0, as most do, from a table; else []."""
    if not (numbers.min() >= 0 and numbers.max() < _SMALL_IDS):
        return []
    if ((ids := numbers.astype(np.intp)) != numbers).any():
        return []
    texts, is_made = _id_texts()
    new = np.unique(ids[~is_made[ids]])
    texts[new] = list(map(str, new.tolist()))
    is_made[new] = True
    found: list[str] = texts.take(ids).tolist()
    return found


@cache
def _id_texts() -> tuple[NDArray[np.object_], NDArray[np.bool_]]:
    return np.empty(_SMALL_IDS, object), np.zeros(_SMALL_IDS, bool)


def _ids(cells: Cells) -> list[str]:
    if isinstance(cells, TypedCells):
        return _typed_texts(_ids, cells)
    if not all(ids := _texts(cells)):
        raise _NotClean
    return ids


def _texts(cells: Cells) -> list[str]:
    if isinstance(cells, TypedCells):
        return _typed_texts(_texts, cells)
    if isinstance(cells, list) and type(cells[0]) is int and set(map(type, cells)) == {int}:
        cells = msgspec.json.encode(cells)[1:-1].decode().replace(",", "\n")
    lines, ids = _lines(cells), _listed(cells)
    if lines is None or not lines.isascii() or _may_have_long_line(lines):
        return list(map(read_id, ids))
    return ids


def _may_have_long_line(lines: str) -> bool:
    half = MAX_ID_LENGTH // 2
    return any(lines.find("\n", at, at + half) < 0 for at in range(0, len(lines) - half, half))


def _values(cells: Cells, parser: CellParser) -> Floats:
    if isinstance(cells, TypedCells):
        if (typed := cells.numbers()) is not None and not np.isinf(typed).any():
            return typed
        cells = cells.listed()
    if (lines := _lines(cells)) is None:
        if set(map(type, cells)) <= {float, int, type(None)}:
            return np.array(cells, np.float64)
        lines = "".join(cell for cell in cells if isinstance(cell, str))
    elif numbers := _parsed(lines, parser, _floats):
        return np.fromiter(numbers, np.float64, len(numbers))
    if parser.decimal is None and "," in lines:
        raise _NotClean  # what a comma means must be learnt in the order of the rows
    return np.fromiter(map(parser.number, _listed(cells)), np.float64)


def _parsed(lines: str, parser: CellParser, decoder: msgspec.json.Decoder[list[Any]]) -> list[Any]:
    """Read a number from each line with the JSON parser, for its speed; on any doubt, return []."""
    if ("." if parser.decimal == COMMA else ",") not in lines:
        with suppress(msgspec.DecodeError, UnicodeEncodeError):
            return decoder.decode("[" + lines.replace(",", ".").replace("\n", ",") + "]")
    return []


def _times(
    cells: Cells, dated: bool, parser: CellParser, stamped: bool
) -> tuple[list[Any], Floats]:
    """Return the stamps and the seconds. Unless `stamped`, the stamps may be left out."""
    if parser.last_clock is not None:
        raise _NotClean
    form = parser.form
    are_dates = dated or form.digits_are_dates or form.serial_days
    if isinstance(cells, TypedCells):
        times = cells.seconds()
        if times is None and not are_dates and (numbers := cells.numbers()) is not None:
            times = _from_numbers(numbers, form)
        if times is not None:
            return cells.listed() if stamped else [], times
        cells = cells.listed()
    lines = _lines(cells)
    if lines is not None and _ISO_UTC.fullmatch(lines + "\n"):
        with suppress(ValueError):
            stamps = _listed(cells)
            naive = lines.replace("Z", "").split("\n") if "Z" in lines else stamps
            return stamps, np.array(naive, "datetime64[us]").astype(np.int64) / 1e6
    if lines is None or not parser.cells_are_text:
        stamps = _listed(cells)
    elif parser.decimal is None and "," in lines:
        raise _NotClean
    else:
        stamps = _parsed(lines, parser, _numbers) or list(map(cache(parser.stamp), _listed(cells)))
    if are_dates or not set(map(type, stamps)) <= {int, float}:
        # Series share their times. Only a cell of text is sure to be fit for a key.
        seconds = parser.seconds if lines is None else lru_cache(None, typed=True)(parser.seconds)
        return stamps, np.array([seconds(stamp, dated) for stamp in stamps])
    return stamps, _from_numbers(np.array(stamps, np.float64), form)


def _from_numbers(times: Floats, form: TimeForm) -> Floats:
    sizes = np.abs(times)
    if not sizes.max() < LARGEST_NUMBER / 2:
        raise _NotClean
    if form.per_second or sizes.max() < EPOCH_UNITS[-1][0]:
        return times / (form.per_second or 1.0)
    return seconds_by_size(times)


def seconds_by_size(times: Floats) -> Floats:
    """Return times since 1970 as seconds, each from the unit that its size tells."""
    sizes = np.abs(times)
    units = np.select([sizes >= size for size, _ in EPOCH_UNITS], [u for _, u in EPOCH_UNITS], 1.0)
    return np.asarray(times / units)
