"""Confluent's wire format: the place of a message type in its schema, and then the message."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from google.protobuf.message_factory import GetMessageClass
from google.protobuf.unknown_fields import UnknownFieldSet

from streamer.events import Reason
from streamer.formats.base import Format
from streamer.formats.limits import MAX_NESTING, BadRecord
from streamer.formats.messages.protobuf.schemas import load_schema
from streamer.formats.messages.protobuf.values import Converter

_LONGEST_VARINT = 5
_MOST_SLOTS = 64 << 20
"""Two bytes can start a message, for which the library sets aside a slot for each field."""


class Protobuf(Format):
    title = "Protobuf"

    def parser_for(self, schema: Any, fetch: Callable[[Any], Any]) -> Callable[[bytes], Any]:
        file, converter = load_schema(schema, fetch), Converter()

        @lru_cache(maxsize=256)
        def class_at(indexes: tuple[int, ...]) -> tuple[Any, int]:
            """Also return how long a message of it may be."""
            found = _type_at(file, indexes)
            return GetMessageClass(found), 2 * _MOST_SLOTS // _most_fields_within(found)

        def parse(body: bytes) -> Any:
            indexes, start = _read_indexes(body)
            message_class, longest = class_at(indexes)
            if len(body) > longest:
                detail = f"the record is larger than the {longest:,} bytes that its type allows"
                raise BadRecord(Reason.TOO_LARGE, detail)
            message = message_class.FromString(body[start:])
            if not message.ListFields() and len(UnknownFieldSet(message)):
                raise ValueError("a message of another type, which would read as all zeros")
            return converter.plain(message)

        return parse


def _read_indexes(body: bytes) -> tuple[tuple[int, ...], int]:
    """Return the message indexes, and where they end. A count of 0 stands for the first type."""
    count, at = _read_varint(body, 0)
    if count > MAX_NESTING:
        raise ValueError("too many message indexes")
    indexes = []
    for _ in range(count):
        index, at = _read_varint(body, at)
        indexes.append(index)
    return tuple(indexes) or (0,), at


def _read_varint(body: bytes, start: int) -> tuple[int, int]:
    """Read a number in zigzag form, which has its sign in the lowest bit."""
    number = 0
    for place, byte in enumerate(body[start : start + _LONGEST_VARINT]):
        number |= (byte & 0x7F) << 7 * place
        if number & 1:
            break
        if byte < 0x80:
            return number >> 1, start + place + 1
    raise ValueError("a message index is negative or cut off")


def _type_at(file: Any, indexes: tuple[int, ...]) -> Any:
    found = list(file.message_types_by_name.values())[indexes[0]]
    for index in indexes[1:]:
        nested = list(found.nested_types)
        # A map adds a type that the text does not show, and not every client counts it.
        if nested[index].GetOptions().map_entry:
            nested = [each for each in nested if not each.GetOptions().map_entry]
        found = nested[index]
    return found


def _most_fields_within(outer: Any) -> int:
    """Return the number of fields of the widest message that one of this type can hold."""
    seen: set[Any] = set()
    unseen = {outer}
    while unseen:
        unseen = {f.message_type for each in unseen for f in each.fields if f.message_type} - seen
        seen |= unseen
    return max([1, *(len(each.fields) for each in seen)])
