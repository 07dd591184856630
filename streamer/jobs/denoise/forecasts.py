"""Keeps the forecasts of a batch in one array, and writes them as JSON from there.

As objects they would be a hundred for each sample, and cost more to make than to compute.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import msgspec
import numpy as np
import orjson
from numpy.typing import NDArray

from solvers.jit import inlined, kernel
from streamer.events import Stamp
from streamer.results import Forecast, to_json

Text = NDArray[np.uint8]

_LARGEST = 1e15  # beyond it orjson writes an exponent with a plus sign, and msgspec without
_POINTS_AT_A_TIME = 5000  # their text stays in the cache
_TIME, _VALUE, _LOWER, _UPPER = (
    np.frombuffer(before + f'"{name}":'.encode(), np.uint8)
    for before, name in zip((b",{", b",", b",", b","), Forecast.__struct_fields__, strict=True)
)
_AROUND_A_POINT = sum(map(len, (_TIME, _VALUE, _LOWER, _UPPER)))
_OPEN, _CLOSE, _END_OF_POINT, _COMMA, _LINE_FEED = b"[]},\n"


def forecasts_of(numbers: NDArray[np.float64], stamps: list[list[Stamp]]) -> list[Any]:
    """Return each row's points, given an array of (rows, 3, horizon); None for an unusual row."""
    block = _Block(numbers, stamps)
    are_usual = np.all(np.abs(numbers) < _LARGEST, axis=(1, 2)).tolist()
    return [_Points(block, row) if is_usual else None for row, is_usual in enumerate(are_usual)]


class _Block:
    def __init__(self, numbers: NDArray[np.float64], stamps: list[list[Stamp]]) -> None:
        self.numbers, self.stamps = numbers, stamps
        self._written: tuple[int, list[int], memoryview] = 0, [0], memoryview(b"")
        """The first of some rows, where the JSON of each starts, and all of it."""

    def json_of(self, row: int) -> msgspec.Raw:
        first, starts, text = self._written
        if not 0 <= row - first < len(starts) - 1:
            first, starts, text = self._written = row, *self._write_from(row)
        if row == len(self.stamps) - 1:
            self._written = 0, [0], memoryview(b"")
        return msgspec.Raw(text[starts[row - first] : starts[row - first + 1]])

    def _write_from(self, row: int) -> tuple[list[int], memoryview]:
        horizon = self.numbers.shape[2]
        rows = slice(row, row + 1 + _POINTS_AT_A_TIME // horizon)
        flat = self.numbers[rows].transpose(0, 2, 1).ravel()
        listed = orjson.dumps(flat, option=orjson.OPT_SERIALIZE_NUMPY)
        numbers = np.frombuffer(listed, np.uint8)[1:].copy()
        numbers[-1] = _COMMA
        stamps = to_json.encode_lines(chain.from_iterable(self.stamps[rows]))
        starts = np.zeros(len(self.stamps[rows]) + 1, np.int64)
        text = np.empty(len(numbers) + len(stamps) + len(flat) // 3 * _AROUND_A_POINT, np.uint8)
        _join(np.frombuffer(stamps, np.uint8), numbers, horizon, text, starts)
        return starts.tolist(), text.data


class _Points(Sequence[Forecast]):
    """One result's forecast. While it is kept, so are all those of its batch."""

    __slots__ = ("_block", "_row")

    def __init__(self, block: _Block, row: int) -> None:
        self._block, self._row = block, row

    def __len__(self) -> int:
        return len(self._block.stamps[self._row])

    def __iter__(self) -> Iterator[Forecast]:
        block, row = self._block, self._row
        return map(Forecast, block.stamps[row], *block.numbers[row].tolist())

    def __getitem__(self, at: Any) -> Any:
        return list(self)[at]

    def __eq__(self, other: object) -> bool:
        return list(self) == other

    def as_json(self) -> msgspec.Raw:
        return self._block.json_of(self._row)


@kernel
def _join(stamps: Text, numbers: Text, horizon: int, out: Text, starts: NDArray[np.int64]) -> None:
    """Write a list of points for each row. A line feed ends each stamp, and a comma each number."""
    at = stamp = number = np.uint64(0)
    for row in range(len(starts) - 1):
        for _ in range(horizon):
            at, stamp = _add_field(out, at, _TIME, stamps, stamp, _LINE_FEED)
            at, number = _add_field(out, at, _VALUE, numbers, number, _COMMA)
            at, number = _add_field(out, at, _LOWER, numbers, number, _COMMA)
            at, number = _add_field(out, at, _UPPER, numbers, number, _COMMA)
            out[at], at = _END_OF_POINT, at + np.uint64(1)
        out[starts[row]], out[at], at = _OPEN, _CLOSE, at + np.uint64(1)
        starts[row + 1] = at


@inlined
def _add_field(
    out: Text, at: np.uint64, name: Text, values: Text, start: np.uint64, end: int
) -> tuple[np.uint64, np.uint64]:
    """Write the name and the value at `start`. Return the places after that in both texts."""
    for i in range(np.uint64(len(name))):
        out[at + i] = name[i]
    at += np.uint64(len(name))
    while values[start] != end:
        out[at], at, start = values[start], at + np.uint64(1), start + np.uint64(1)
    return at, start + np.uint64(1)
