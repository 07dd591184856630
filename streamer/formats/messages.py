"""Decodes the records of a topic, or posted ones."""

from collections.abc import Sequence
from typing import Any, Generic

import msgspec
import numpy as np

from streamer.events import (
    DEFAULT_KEY,
    MAX_PARTS,
    Batch,
    Decoded,
    Entries,
    Message,
    Op,
    Reason,
    Rejection,
    Samples,
)
from streamer.formats.limits import BadRecord
from streamer.formats.settings import FormatSettings
from streamer.formats.times import TimeForm, read_time


class RegistryUnavailable(Exception):
    """The Schema Registry does not answer. The same messages can be decoded later."""


class MessageDecoder(Generic[Batch]):
    def __init__(self, kind: type[Batch], settings: FormatSettings) -> None:
        self._kind = kind

    def decode(self, messages: Sequence[Message]) -> Decoded[Batch]:
        rows: list[Any] = []
        rejections = []
        for origin, key, value, written in messages:
            if value is None:
                continue
            try:
                record = msgspec.json.decode(value, type=dict[str, Any])
                rows += events_of(self._kind, origin, record, key and key.decode(), written)
            except (BadRecord, ValueError, TypeError, KeyError) as error:
                rejections.append(Rejection(origin, Reason.MALFORMED, str(error), value))
        return Decoded(batch_of(self._kind, rows), rejections)


def events_of(kind: Any, origin: int, record: dict[str, Any], key: Any, written: Any) -> Any:
    def pop(*names: str) -> Any:
        return next((record.pop(name) for name in names if name in record), None)

    stamp = pop("time", "timestamp", "date", "datetime", "month")
    time = np.nan if stamp is None else read_time(stamp, TimeForm())
    if kind is Samples:
        key, weight = str(pop("key") or key or DEFAULT_KEY), float(record.pop("weight", 1))
        values = {"": record["value"]} if "value" in record else record
        stamp = written if stamp is None else stamp
        return [
            (origin, key, time, name, stamp, float("nan" if v in (None, "") else v), np.nan, weight)
            for name, v in values.items()
        ]
    row, col = pop("row", "user", "userId", "UserID"), pop("col", "item", "movieId", "Item")
    has_value, value = bool({"value", "rating"} & set(record)), pop("value", "rating")
    given = (value if isinstance(value, list) else [value]) if has_value else []
    parts = [np.nan if part is None else float(part) for part in given]
    padded = parts + [np.nan] * (MAX_PARTS - len(parts))
    model, op = pop("model") or DEFAULT_KEY, Op[(pop("op") or "learn").upper()]
    return [(origin, model, time, str(row), str(col), padded, len(parts), op)]


def batch_of(kind: Any, rows: list[Any]) -> Any:
    origins, keys, times, a, b, values, c, d = zip(*rows, strict=True) if rows else [()] * 8
    start = np.array(origins, np.int64), list(keys), np.array(times, float), list(a), list(b)
    if kind is Samples:
        return Samples(*start, np.array(values, float), np.array(c, float), np.array(d, float))
    numbers = np.array(values, float).reshape(-1, MAX_PARTS)
    return Entries(*start, numbers, np.array(c, np.uint8), np.array(d, np.uint8))
