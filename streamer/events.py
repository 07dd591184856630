"""Decoded input, held as columns so that no step pays for an object per event."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum, StrEnum
from functools import cached_property
from itertools import chain
from typing import Any, Generic, NamedTuple, Self, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.time_units import LARGEST_NUMBER, units_per_second

DEFAULT_KEY = "default"
"""The key of a sample, or the model of an entry, that names none."""

MAX_PARTS = 4

Stamp = str | int | float | None
"""A time as the input wrote it. Results repeat it, so that they join with the input."""


class Reason(StrEnum):
    """Why a record was rejected. These are the values of a metric label, so they are few."""

    MALFORMED = "malformed"
    MISSING_FIELD = "missing_field"
    BAD_VALUE = "bad_value"
    BAD_TIME = "bad_time"
    TOO_LARGE = "too_large"
    TOO_LATE = "too_late"
    OVER_CAPACITY = "over_capacity"
    INTERNAL_ERROR = "internal_error"


class Rejection(NamedTuple):
    origin: int
    reason: Reason
    detail: str
    record: bytes


class Message(NamedTuple):
    """One record of a topic, or one request body."""

    origin: int
    key: bytes | None
    value: bytes | None
    timestamp_ms: int | None
    headers: Sequence[tuple[str, bytes | None]] | None = None


@dataclass(frozen=True)
class Events:
    """A batch in input order. The events of one record are adjacent and share a batch."""

    origins: NDArray[np.int64]
    """The line or offset of the record that each event came from."""
    keys: list[str]
    """Which model learns each event: a sample's key, an entry's `model`."""
    times: NDArray[np.float64]
    """Seconds; NaN for an event without a time."""

    def __len__(self) -> int:
        return len(self.keys)

    def columns(self) -> dict[str, Any]:
        return {column.name: getattr(self, column.name) for column in fields(self)}

    def stored_columns(self) -> dict[str, Any]:
        return self.columns()

    def take(self, positions: Sequence[int] | NDArray[np.intp]) -> Self:
        """Return the events at `positions`."""
        array = np.asarray(positions, dtype=np.intp)
        listed = array.tolist()
        columns: list[Any] = [
            list(map(column.__getitem__, listed)) if isinstance(column, list) else column[array]
            for column in self.columns().values()
        ]
        return type(self)(*columns)

    def end_of_part(self, start: int, count: int) -> int:
        stop = min(start + count, len(self))
        while stop < len(self) and self.origins[stop] == self.origins[stop - 1]:
            stop += 1
        return stop

    def part(self, start: int, count: int) -> Self:
        """Return `count` events from `start` on, and the rest of the last one's record."""
        stop = self.end_of_part(start, count)
        if stop - start == len(self):
            return self
        return type(self)(*(column[start:stop] for column in self.columns().values()))

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        """Return one or more batches as one."""
        if len(batches) == 1:
            return batches[0]
        columns: list[Any] = [
            list(chain.from_iterable(parts))
            if isinstance(parts[0], list)
            else np.concatenate(parts)
            for parts in zip(*(batch.columns().values() for batch in batches), strict=True)
        ]
        return cls(*columns)

    def reject(self, position: int, reason: Reason, detail: str) -> Rejection:
        """Refuse a decoded event, keeping it as a JSON record that can be sent again."""
        record = msgspec.json.encode(self.record(position))
        return Rejection(int(self.origins[position]), reason, detail, record)

    def record(self, position: int) -> dict[str, object]:
        raise NotImplementedError


@dataclass(frozen=True)
class Samples(Events):
    channels: list[str]
    """The column or field, where a record holds several values; otherwise empty."""
    stamps: list[Stamp]
    values: NDArray[np.float64]
    """The value, or its real part; NaN is missing. Never infinite."""
    imaginary: NDArray[np.float64]
    """The imaginary part; NaN for a real sample."""
    weights: NDArray[np.float64]

    @cached_property
    def seconds(self) -> NDArray[np.float64]:
        """Each sample's own time, or else the stamp that its transport gave it, or else NaN.

        It follows from the columns, so a stored batch needs no column for it.
        """
        untimed = np.flatnonzero(np.isnan(self.times)).tolist()
        if not untimed or not any(self.stamps):
            return self.times
        seconds = self.times.copy()
        for position in untimed:
            stamp = self.stamps[position]
            if isinstance(stamp, int | float) and 0 < abs(stamp) < LARGEST_NUMBER:
                seconds[position] = stamp / units_per_second(stamp)
        return seconds

    def record(self, position: int) -> dict[str, object]:
        real, imaginary = float(self.values[position]), float(self.imaginary[position])
        return {
            "key": series_name(self.keys[position], self.channels[position]),
            "time": self.stamps[position],
            "value": real if np.isnan(imaginary) else {"re": real, "im": imaginary},
            "weight": float(self.weights[position]),
        }


class Op(IntEnum):
    """What an entry asks for; its `op` field holds the name in lower case."""

    LEARN = 0
    RETRACT = 1
    DELETE_ROW = 2
    DELETE_COL = 3
    DESCRIBE = 4


Description = list[Any]
"""A column's tags and whether it is hidden. Either is None if it is to stay as it is."""


@dataclass(frozen=True)
class Entries(Events):
    rows: list[str]
    cols: list[str]
    values: NDArray[np.float64]
    """Shape (n, MAX_PARTS); NaN where a part is unobserved or beyond `parts`. Never infinite."""
    parts: NDArray[np.uint8]
    """How many numbers the value has: 0 without one (a click), 1 for a plain number or null."""
    ops: NDArray[np.uint8]
    # Most batches have none of the rest, and may leave them out.
    weights: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    """NaN where the record gave none."""
    types: list[str] = field(default_factory=list)
    """The type of event, such as "view"; empty where the record gave none."""
    descriptions: list[Description | None] = field(default_factory=list)

    def __post_init__(self) -> None:
        count = len(self.keys)
        if not len(self.weights):
            object.__setattr__(self, "weights", np.full(count, np.nan))
        if not self.types:
            object.__setattr__(self, "types", [""] * count)
        if not self.descriptions:
            object.__setattr__(self, "descriptions", [None] * count)

    def stored_columns(self) -> dict[str, Any]:
        """Leave out those that say nothing, so that a worker of the first release can read it."""
        used = {
            "weights": not np.isnan(self.weights).all(),
            "types": any(self.types),
            "descriptions": any(self.descriptions),
        }
        return {name: column for name, column in self.columns().items() if used.get(name, True)}

    def record(self, position: int) -> dict[str, object]:
        record: dict[str, object] = {
            "model": self.keys[position],
            "row": self.rows[position],
            "col": self.cols[position],
        }
        if value := self.values[position, : self.parts[position]].tolist():
            record["value"] = value if len(value) > 1 else value[0]
        if self.types[position]:
            record["event"] = self.types[position]
        if not np.isnan(self.weights[position]):
            record["weight"] = float(self.weights[position])
        if description := self.descriptions[position]:
            record["tags"], record["hidden"] = description
        if self.ops[position] != Op.LEARN:
            record["op"] = Op(int(self.ops[position])).name.lower()
        return record


Batch = TypeVar("Batch", bound=Events)


@dataclass(frozen=True)
class Decoded(Generic[Batch]):
    """What a run of whole records held."""

    events: Batch
    rejections: list[Rejection] = field(default_factory=list)

    @classmethod
    def join(cls, runs: Sequence[Self]) -> Self:
        events = runs[0].events.join([run.events for run in runs])
        return cls(events, [rejection for run in runs for rejection in run.rejections])


def series_name(key: str, channel: str) -> str:
    """Return the `key` that the results of one channel carry."""
    if not channel:
        return key
    return channel if key == DEFAULT_KEY else f"{key}/{channel}"


def possible_keys(series: str) -> Iterator[str]:
    """Yield each key from which `series_name` could have made `series`."""
    while series:
        yield series
        series = series.rpartition("/")[0]
    yield DEFAULT_KEY
