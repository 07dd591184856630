"""Decodes the records of a topic, or posted ones.

What a message means depends on that message and the settings alone. Recovery reads the log again
in other batches, and must get the same events.
"""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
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
from streamer.formats.messages.records import Opened, RecordParser
from streamer.formats.messages.schema_ids import (
    KEY_HEADER,
    PREFIX_BYTES,
    VALUE_HEADER,
    header_named,
    header_names,
    split_schema_id,
)
from streamer.formats.messages.schema_registry import SchemaRegistry
from streamer.formats.messages.watch import MessageWatch
from streamer.formats.settings import KAFKA_TIME, NO_COLUMN, FormatSettings
from streamer.formats.text.charsets import is_undecoded
from streamer.formats.text.json import parse_json

log = logging.getLogger(__name__)

_REMEMBERED_KEYS = 4096


class MessageDecoder(Generic[Batch]):
    def __init__(
        self, kind: type[Batch], settings: FormatSettings, warn: Callable[[str], None] = log.warning
    ) -> None:
        """`warn` is told of each guess that the messages put in doubt."""
        self._kind, self._settings = kind, settings
        listing = listing_named(settings.input_format or FOR_MESSAGES)
        if listing.magic:  # a format of whole files does not apply to the records that are posted
            listing = listing_named(FOR_MESSAGES)
        self._format = listing.load(kind, settings)
        self._records = RecordParser(self._format, settings)
        self._parser = CellParser(settings, self._format.cells_are_text)
        self._registry = None
        if settings.schema_registry:
            formats = {
                f.schema_type: partial(f.load, kind, settings) for f in FORMATS if f.schema_type
            }
            self._registry = SchemaRegistry(settings.schema_registry, formats)
        self._kafka_time = kind is Samples and settings.time_column == KAFKA_TIME
        self._uses_keys = NO_COLUMN not in settings.key_column
        self._key_text = lru_cache(_REMEMBERED_KEYS)(self._read_key)
        self._watch = MessageWatch(self._format, self._opened_with_key, warn)

    def decode(self, messages: Sequence[Message]) -> Decoded[Batch]:
        """Return the events and the rejections.

        Only a registry can raise `Unavailable`, and only a missing extra `UserError`.
        """
        if self._registry and self._registry.forget_missing():
            self._key_text.cache_clear()
        decoded = self._isolating(messages)
        self._watch.see(messages)
        return decoded

    def notes(self) -> list[str]:
        """Say which fields are used, once some messages have been decoded."""
        return self._watch.notes()

    def _isolating(self, messages: Sequence[Message]) -> Decoded[Batch]:
        """Halve a batch on which a parser raises, so that a bug in it costs one record alone."""
        try:
            return self._decode(messages)
        except (Unavailable, UserError, MemoryError):
            raise
        except Exception as error:
            if len(messages) == 1:
                origin, _, value, *_ = messages[0]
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
        for origin, key, value, sent_ms, headers in messages:
            if value is None:
                continue
            if len(value) > MAX_RECORD_BYTES:
                builder.refuse_oversized(origin, value)
                continue
            name = self._key(key, header_named(KEY_HEADER, headers))
            rows = partial(self._rows, keyed=bool(name), header=header_named(VALUE_HEADER, headers))
            builder.add(origin, value, rows, name, sent_ms if (sent_ms or 0) > 0 else None)
        return builder.finish()

    def _bulk(self, messages: Sequence[Message]) -> Any:
        origins, keys, values, sent_ms, headers = zip(*messages, strict=True)
        if not self._format.may_be_json() or self._settings.encoding or not all(values):
            return None
        if max(map(len, values)) > MAX_RECORD_BYTES:
            return None
        named = header_names(headers)
        if VALUE_HEADER in named and not all(value.startswith(b"{") for value in values):
            return None  # Avro or Protobuf may be JSON after a byte that looks like a space
        numbers = np.fromiter(origins, np.int64, len(origins))
        if self._kind is not Samples:
            return self._records.bulk_of(values, numbers, self._parser)
        if not all(sent_ms) or min(sent_ms) < 0:
            if self._kafka_time:
                return None
            sent_ms = tuple(stamp if (stamp or 0) > 0 else None for stamp in sent_ms)
        if KEY_HEADER in named:
            keys = tuple(zip(keys, (header_named(KEY_HEADER, h) for h in headers), strict=True))
            texts = {pair: self._key(*pair) for pair in set(keys)}
        else:
            texts = {key: self._key(key, None) for key in set(keys)}
        names = list(map(texts.__getitem__, keys)) if any(texts.values()) else []
        events = self._records.bulk_of(values, numbers, self._parser, names, sent_ms)
        if events is not None and self._kafka_time:
            return replace(events, times=np.array(events.stamps) / 1000)
        return events

    def _rows(self, value: bytes, keyed: bool, header: bytes | None) -> Iterator[Row | BadRecord]:
        return self._records.rows_in(self._opened(value, header), keyed)

    def _opened_with_key(self, message: Message) -> tuple[str, Opened]:
        key = self._key(message.key, header_named(KEY_HEADER, message.headers))
        return key, self._opened(message.value or b"", header_named(VALUE_HEADER, message.headers))

    def _opened(self, value: bytes, header: bytes | None) -> Opened:
        if _names_schema(value, header):
            return Opened([self._by_schema(value, header)], has_schema=True)
        return Opened(self._format.parse_message(value), has_padding=b'="' in value)

    def _by_schema(self, framed: bytes, header: bytes | None) -> Any:
        """Read a key or a value that names its schema in the header, or else in its prefix."""
        if header and (record := _json_in(framed)) is not None:
            return record  # whatever the header holds, as on the fast path
        schema_id, body = split_schema_id(header or framed)
        if header:
            body += framed  # the header ends in Protobuf's message indexes
        elif (record := _json_in(body)) is not None:
            return record
        if self._registry is None:
            detail = (
                f"the record names the schema {schema_id} and is not JSON; give --schema-registry"
            )
            raise BadRecord(Reason.MALFORMED, detail)
        return self._registry.read(schema_id, body)

    def _key(self, key: bytes | None, header: bytes | None) -> str:
        if key is None or not self._uses_keys:
            return ""
        is_short = len(key) + len(header or b"") <= MAX_ID_LENGTH
        return (self._key_text if is_short else self._read_key)(key, header)

    def _read_key(self, key: bytes, header: bytes | None) -> str:
        """Return a Kafka key as an id, whichever of the usual serializers wrote it."""
        with suppress(BadRecord):
            if header or (len(key) > PREFIX_BYTES and key[0] == 0 and any(key[1:PREFIX_BYTES])):
                return _id_in(self._by_schema(key, header))
        if not (text := key.decode(errors="surrogateescape")):
            return ""
        with suppress(BadRecord):
            if text[0] in '{"':
                return _id_in(parse_json(text))
        with suppress(BadRecord):
            if not is_undecoded(text) and min(key) >= ord("\t"):
                return read_id(text)
        if len(key) in (4, 8):
            return str(int.from_bytes(key, "big", signed=True))
        return key.hex() if 2 * len(key) <= MAX_ID_LENGTH else hashlib.sha256(key).hexdigest()


def _names_schema(value: bytes, header: bytes | None) -> bool:
    return bool(header) or (value.startswith(b"\0") and len(value) >= PREFIX_BYTES)


def _json_in(body: bytes) -> Any:
    """Return the object or array that a record holds, for which no schema is needed; or None."""
    if body.startswith((b"{", b"[")):
        with suppress(BadRecord):
            return parse_json(body.decode(errors="surrogateescape"))
    return None


def _id_in(key: Any) -> str:
    if isinstance(key, dict) and key.keys() == {"schema", "payload"}:
        key = connect_payload(key)
    return read_id("/".join(map(read_id, key.values())) if isinstance(key, dict) else key)
