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

from streamer.errors import Unavailable, UserError
from streamer.events import Batch, Decoded, Message, Reason, Rejection, Samples
from streamer.formats.catalog import FOR_MESSAGES, FORMATS, listing_named
from streamer.formats.fields.cells import CellParser, read_id
from streamer.formats.fields.columns import Row
from streamer.formats.fields.rowwise import BatchBuilder
from streamer.formats.limits import MAX_ID_LENGTH, MAX_RECORD_BYTES, BadRecord
from streamer.formats.messages.connect import connect_payload
from streamer.formats.messages.records import RecordParser
from streamer.formats.messages.schema_registry import SchemaRegistry
from streamer.formats.settings import KAFKA_TIME, NO_COLUMN, FormatSettings
from streamer.formats.text.charsets import is_undecoded
from streamer.formats.text.json import parse_json

_FRAME = 5
"""A Schema Registry's serializers begin with a zero byte and four bytes of schema id."""
_REMEMBERED_KEYS = 4096


class MessageDecoder(Generic[Batch]):
    def __init__(self, kind: type[Batch], settings: FormatSettings) -> None:
        self._kind, self._settings = kind, settings
        listing = listing_named(settings.input_format or FOR_MESSAGES)
        if listing.magic:  # a format of whole files does not apply to the records that are posted
            listing = listing_named(FOR_MESSAGES)
        self._format = listing.load(kind, settings)
        self._records = RecordParser(self._format, settings)
        self._parser = CellParser(settings, self._format.cells_are_text)
        self._registry = None
        if settings.schema_registry:
            formats = {f.schema_type: f.load(kind, settings) for f in FORMATS if f.schema_type}
            self._registry = SchemaRegistry(settings.schema_registry, formats)
        self._kafka_time = kind is Samples and settings.time_column == KAFKA_TIME
        self._uses_keys = NO_COLUMN not in settings.key_column
        self._key_text = lru_cache(_REMEMBERED_KEYS)(self._read_key)

    def decode(self, messages: Sequence[Message]) -> Decoded[Batch]:
        """Return the events and the rejections. Only a registry can raise `Unavailable`."""
        if self._registry and self._registry.forget_missing():
            self._key_text.cache_clear()
        return self._isolating(messages)

    def _isolating(self, messages: Sequence[Message]) -> Decoded[Batch]:
        """Halve a batch on which a parser raises, so that a bug in it costs one record alone."""
        try:
            return self._decode(messages)
        except (Unavailable, UserError, MemoryError):
            raise
        except Exception as error:
            if len(messages) == 1:
                origin, _, value, _ = messages[0]
                detail = f"reading it raised {type(error).__name__}: {error}"
                rejection = Rejection(origin, Reason.INTERNAL_ERROR, detail, value or b"")
                return Decoded(self._decode([]).events, [rejection])
        middle = len(messages) // 2
        first, second = self._isolating(messages[:middle]), self._isolating(messages[middle:])
        events = self._kind.join([first.events, second.events])
        return Decoded(events, first.rejections + second.rejections)

    def _decode(self, messages: Sequence[Message]) -> Decoded[Batch]:
        if messages and (events := self._bulk(messages)) is not None:
            return Decoded(events)
        builder = BatchBuilder(self._kind, self._parser, self._kafka_time)
        for origin, key, value, sent_ms in messages:
            if value is None:
                continue
            if len(value) > MAX_RECORD_BYTES:
                builder.refuse_oversized(origin, value)
                continue
            name = self._key(key)
            rows = partial(self._rows, keyed=bool(name))
            builder.add(origin, value, rows, name, sent_ms if (sent_ms or 0) > 0 else None)
        return builder.finish()

    def _bulk(self, messages: Sequence[Message]) -> Any:
        origins, keys, values, sent_ms = zip(*messages, strict=True)
        if not self._format.may_be_json() or self._settings.encoding or not all(values):
            return None
        if max(map(len, values)) > MAX_RECORD_BYTES:
            return None
        numbers = np.fromiter(origins, np.int64, len(origins))
        if self._kind is not Samples:
            return self._records.bulk_of(values, numbers, self._parser)
        if not all(sent_ms) or min(sent_ms) < 0:
            if self._kafka_time:
                return None
            sent_ms = tuple(stamp if (stamp or 0) > 0 else None for stamp in sent_ms)
        texts = {key: self._key(key) for key in set(keys)}
        names = list(map(texts.__getitem__, keys)) if any(texts.values()) else []
        events = self._records.bulk_of(values, numbers, self._parser, names, sent_ms)
        if events is not None and self._kafka_time:
            return replace(events, times=np.array(events.stamps) / 1000)
        return events

    def _rows(self, value: bytes, keyed: bool) -> Iterator[Row | BadRecord]:
        is_framed = value.startswith(b"\0") and len(value) >= _FRAME
        for record in [self._unframed(value)] if is_framed else self._format.parse_message(value):
            yield from self._records.rows_in(record, keyed)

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
