"""Flattens a JSON object to one event, with dotted paths for the names of nested fields."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from streamer.events import Reason
from streamer.formats.fields.cells import complex_parts
from streamer.formats.limits import MAX_FIELDS, MAX_ID_LENGTH, BadRecord
from streamer.formats.messages.connect import variable_decimal
from streamer.quoting import quoted


class FlatEvent(NamedTuple):
    fields: dict[str, Any]
    scopes: tuple[str, ...] = ()
    """As in `Heading`."""
    named: bool = True
    from_database: bool = False
    """Whether it is a changed row, whose Kafka key is a primary key and names no series."""
    replaces: "FlatEvent | None" = None
    """What a changed row held before."""
    has_siblings: bool = False
    """As in `Heading`."""

    @property
    def scope(self) -> str:
        return self.scopes[-1] if self.scopes else ""


Found = Iterator[FlatEvent | BadRecord]


def flattened(record: dict[str, Any], paths: frozenset[str], prefix: str = "") -> dict[str, Any]:
    """Lists stay as they are, unless one of the `paths` that the options name counts into them."""
    fields: dict[str, Any] = {}
    for name, value in record.items():
        if len(path := prefix + name) > MAX_ID_LENGTH:
            detail = f"the name {quoted(path)} is longer than {MAX_ID_LENGTH:,} characters"
            raise BadRecord(Reason.TOO_LARGE, detail)
        if isinstance(value, list) and any(
            wanted.startswith(path + ".") and wanted[len(path) + 1 :][:1].isdigit()
            for wanted in paths
        ):
            value = {str(at): item for at, item in enumerate(value)}
        if isinstance(value, dict) and (number := variable_decimal(value)) is not None:
            fields[path] = number
        elif isinstance(value, dict) and not complex_parts(value):
            fields |= flattened(value, paths, path + ".")
        else:
            fields[path] = value
        if len(fields) > MAX_FIELDS:
            detail = f"the record has more fields than the limit of {MAX_FIELDS:,}"
            raise BadRecord(Reason.TOO_LARGE, detail)
    return fields


def not_an_object(item: object) -> BadRecord:
    return BadRecord(Reason.MALFORMED, f"the item {quoted(item)} is not an object")
