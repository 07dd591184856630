"""Finds where a record names its schema: in its first bytes, or in a Kafka header."""

from collections.abc import Sequence
from itertools import chain
from operator import itemgetter
from uuid import UUID

from streamer.events import Reason
from streamer.formats.limits import BadRecord

SchemaId = int | UUID
Headers = Sequence[tuple[str, bytes | None]] | None

KEY_HEADER, VALUE_HEADER = "__key_schema_id", "__value_schema_id"
PREFIX_BYTES = 5
"""A zero byte and four bytes of id."""
_GUID_BYTES = 17
"""A byte of 1, and the GUID."""


def header_named(name: str, headers: Headers) -> bytes | None:
    """Of several, the last counts, as in Java."""
    return dict(headers).get(name) if headers else None


def header_names(batch: Sequence[Headers]) -> set[str]:
    return set(map(itemgetter(0), chain.from_iterable(filter(None, batch))))


def split_schema_id(framed: bytes) -> tuple[SchemaId, bytes]:
    """Return the id with which a record or its header begins, and what follows it."""
    if framed.startswith(b"\0") and len(framed) >= PREFIX_BYTES:
        return int.from_bytes(framed[1:PREFIX_BYTES], "big"), framed[PREFIX_BYTES:]
    if framed.startswith(b"\1") and len(framed) >= _GUID_BYTES:
        return UUID(bytes=framed[1:_GUID_BYTES]), framed[_GUID_BYTES:]
    raise BadRecord(Reason.MALFORMED, "the header that names the record's schema holds no id")
