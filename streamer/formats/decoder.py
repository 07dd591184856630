"""Decodes the records of a topic, or posted ones.

What a message means depends on that message and the settings alone. Recovery reads the log again
in other batches, and must get the same events.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Generic

import numpy as np

from streamer.events import Batch, Decoded, Message, Reason, Samples
from streamer.formats.builder import Builder
from streamer.formats.cells import read_id
from streamer.formats.charsets import decoded, is_undecoded, marked_encoding
from streamer.formats.columns import Row
from streamer.formats.fields.times import TimeForm
from streamer.formats.json_text import parse_json
from streamer.formats.limits import MAX_ID_LENGTH, MAX_RECORD_BYTES, BadRecord, Unreadable
from streamer.formats.messages.envelopes import connect_payload
from streamer.formats.notation import Notation
from streamer.formats.records import Records
from streamer.formats.registry import Registry, RegistryUnavailable
from streamer.formats.separators import separator_named
from streamer.formats.settings import KAFKA_TIME, NO_COLUMN, FormatSettings

__all__ = ["MessageDecoder", "RegistryUnavailable"]

_FRAME = 5
"""A Schema Registry's serializers begin with a zero byte and four bytes of schema id."""
_REMEMBERED_KEYS = 4096


class MessageDecoder(Generic[Batch]):
    def __init__(self, kind: type[Batch], settings: FormatSettings) -> None:
        self._kind, self._settings = kind, settings
        self._records = Records(kind, settings)
        self._is_table = settings.input_format == "csv"
        self._notation = Notation(settings.decimal, TimeForm(settings.date_order), self._is_table)
        self._registry = Registry(settings.schema_registry) if settings.schema_registry else None
        self._kafka_time = kind is Samples and settings.time_column == KAFKA_TIME
        self._uses_keys = NO_COLUMN not in settings.key_column
        self._key_text = lru_cache(_REMEMBERED_KEYS)(self._read_key)

    def decode(self, messages: Sequence[Message]) -> Decoded[Batch]:
        """Return the events and the rejections. Only `RegistryUnavailable` is ever raised."""
        if messages and (events := self._bulk(messages)) is not None:
            return Decoded(events)
        builder = Builder(self._kind, self._notation, self._kafka_time)
        for origin, key, value, written in messages:
            if value is None:
                continue
            if len(value) > MAX_RECORD_BYTES:
                builder.refuse_oversized(origin, value)
                continue
            name = self._key(key)
            rows = partial(self._rows, keyed=bool(name))
            builder.add(origin, value, rows, name, written if (written or 0) > 0 else None)
        return builder.finish()

    def _bulk(self, messages: Sequence[Message]) -> Any:
        origins, keys, values, written = zip(*messages, strict=True)
        if self._is_table or self._settings.encoding or not all(values):
            return None
        if max(map(len, values)) > MAX_RECORD_BYTES:
            return None
        numbers = np.fromiter(origins, np.int64, len(origins))
        if self._kind is not Samples:
            return self._records.bulk_of(values, numbers, self._notation)
        if not all(written) or min(written) < 0:
            if self._kafka_time:
                return None
            written = tuple(stamp if (stamp or 0) > 0 else None for stamp in written)
        texts = {key: self._key(key) for key in set(keys)}
        names = list(map(texts.__getitem__, keys)) if any(texts.values()) else []
        events = self._records.bulk_of(values, numbers, self._notation, names, written)
        if events is not None and self._kafka_time:
            return replace(events, times=np.array(events.stamps) / 1000)
        return events

    def _rows(self, value: bytes, keyed: bool) -> Iterator[Row | BadRecord]:
        if value.startswith(b"\0") and len(value) >= _FRAME:
            yield from self._records.rows_in(self._unframed(value), keyed)
            return
        text = self._text(value).strip()
        if not text:
            raise BadRecord(Reason.MALFORMED, "the record is empty")
        lines = text.split("\n")
        if len(lines) > 1 and text[0] in "{[":
            try:
                whole = parse_json(text)
            except BadRecord:
                if not lines[0].rstrip().endswith(("}", "]")):
                    raise
            else:
                yield from self._records.rows_in(whole, keyed)
                return
        separator = separator_named(self._settings.separator or ",") if self._is_table else None
        for line in lines:
            try:
                if separator is None:
                    yield from self._records.rows(line, keyed)
                elif line:
                    yield from self._records.rows_in(separator.split_loosely(line), keyed)
            except BadRecord as problem:
                yield problem

    def _text(self, value: bytes) -> str:
        encoding = self._settings.encoding
        if value.isascii() and b"\r" not in value and b"\0" not in value and not encoding:
            return value.decode()
        try:
            return "".join(decoded([value], marked_encoding(value) or encoding or "utf-8"))
        except Unreadable as error:
            raise BadRecord(Reason.MALFORMED, str(error)) from error

    def _unframed(self, framed: bytes) -> Any:
        schema_id, body = int.from_bytes(framed[1:_FRAME], "big"), framed[_FRAME:]
        if body.startswith((b"{", b"[")):
            with suppress(BadRecord):
                return parse_json(body.decode(errors="surrogateescape"))
        if self._registry is None:
            detail = (
                f"the record names the schema {schema_id} and is not JSON; give --schema-registry"
            )
            raise BadRecord(Reason.MALFORMED, detail)
        return self._registry.read(schema_id, body)

    def _key(self, key: bytes | None) -> str:
        if not key or not self._uses_keys:
            return ""
        return self._key_text(key) if len(key) <= MAX_ID_LENGTH else self._read_key(key)

    def _read_key(self, key: bytes) -> str:
        """Return a Kafka key as an id, whichever of the usual serializers wrote it."""
        text = key.decode(errors="surrogateescape")
        with suppress(BadRecord):
            if key[0] == 0 and len(key) > _FRAME and any(key[1:_FRAME]):
                return _id_in(self._unframed(key))
        with suppress(BadRecord):
            if text[0] in '{"':
                return _id_in(parse_json(text))
        with suppress(BadRecord):
            if not is_undecoded(text) and min(key) >= ord("\t"):
                return read_id(text)
        if len(key) in (4, 8):
            return str(int.from_bytes(key, "big", signed=True))
        return key.hex() if 2 * len(key) <= MAX_ID_LENGTH else hashlib.sha256(key).hexdigest()


def _id_in(key: Any) -> str:
    if isinstance(key, dict) and key.keys() == {"schema", "payload"}:
        key = connect_payload(key)
    return read_id("/".join(map(read_id, key.values())) if isinstance(key, dict) else key)
