"""Turns a Protobuf message into what JSON would hold.

The library's own mapping would write int64 as text, leave an unset `optional` out, and know
nothing of decimals and dates.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message_factory import GetMessageClass

from streamer.formats.limits import MAX_NESTING
from streamer.formats.messages.allowance import Allowance, too_deep
from streamer.formats.messages.connect import DECIMAL, ISO_DATE, iso_date
from streamer.formats.messages.logical_types import (
    COUNTED_TIMES,
    NANOS,
    base64_text,
    clock,
    decimal,
    float32,
    moment,
)

_Convert = Callable[[Any], Any]


def _date(date: Any) -> str | None:
    """A day of 0 means a whole month."""
    month = f"{date.year:04d}-{date.month:02d}"
    return f"{month}-{date.day:02d}" if date.day else month if date.month else None


def _time_of_day(time: Any) -> str:
    return clock((3600 * time.hours + 60 * time.minutes + time.seconds) * NANOS + time.nanos, NANOS)


def _decimal(number: Any) -> int | float:
    return decimal(number.value, number.scale)


_SINGLE_VALUES: dict[str, _Convert] = {
    "google.protobuf.Timestamp": lambda time: moment(time.seconds * NANOS + time.nanos, NANOS),
    "google.protobuf.Duration": lambda span: (span.seconds * NANOS + span.nanos) / NANOS,
    "google.protobuf.Any": attrgetter("type_url"),
    "google.protobuf.FloatValue": lambda wrapper: float32(wrapper.value),
    "google.protobuf.BytesValue": lambda wrapper: base64_text(wrapper.value),
    **{
        f"google.protobuf.{kind}Value": attrgetter("value")
        for kind in ("Double", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String")
    },
    "google.type.Date": _date,
    "google.type.TimeOfDay": _time_of_day,
    "google.type.Decimal": lambda number: float(number.value or 0),
    "confluent.type.Decimal": _decimal,
}
_JSON_TYPES = {f"google.protobuf.{name}" for name in ("Struct", "ListValue", "Value")}
"""Each stands for the one field that it has, or that is set."""


class _Field(NamedTuple):
    name: str
    convert: _Convert | None
    """For one value or item. Without it, that is a message with fields of its own."""
    is_map: bool
    is_list: bool
    default: Any
    """What it reads as if it is not on the wire."""


_LEFT_OUT = object()


class Converter:
    """Serves the messages of one schema."""

    def __init__(self) -> None:
        self._fields: dict[Any, dict[int, _Field]] = {}

    def plain(self, message: Any) -> Any:
        if convert := _single_value(message.DESCRIPTOR):
            return convert(message)
        return self._object(message, Allowance(), 0)

    def _object(self, message: Any, allowance: Allowance, depth: int) -> Any:
        if depth >= MAX_NESTING:
            raise too_deep()
        type = message.DESCRIPTOR
        if (fields := self._fields.get(type)) is None:
            fields = self._fields[type] = {field.number: _plan(field) for field in type.fields}
        allowance.spend(1 + len(fields))
        record = {f.name: f.default for f in fields.values() if f.default is not _LEFT_OUT}

        def nested(inner: Any) -> Any:
            return self._object(inner, allowance, depth + 1)

        for present, value in message.ListFields():
            if (field := fields.get(present.number)) is None:  # an extension
                continue
            convert = field.convert or nested
            if field.is_map:  # the library keeps these in an order that differs between runs
                allowance.spend(len(value))
                record[field.name] = {str(key): convert(value[key]) for key in sorted(value)}
            elif field.is_list:
                allowance.spend(len(value))
                record[field.name] = list(map(convert, value))
            else:
                record[field.name] = convert(value)
        return next(iter(record.values()), None) if type.full_name in _JSON_TYPES else record


def _plan(field: Any) -> _Field:
    inner = field.message_type
    if inner and inner.GetOptions().map_entry:
        return _Field(field.name, _conversion(inner.fields_by_name["value"]), True, False, {})
    convert = _conversion(field)
    if field.is_repeated:
        return _Field(field.name, convert, False, True, [])
    # proto3's `optional` is a oneof with one member.
    if convert is None or (field.containing_oneof and len(field.containing_oneof.fields) > 1):
        default = _LEFT_OUT
    else:
        default = None if field.has_presence else convert(field.default_value)
    return _Field(field.name, convert, False, False, default)


def _single_value(type: Any) -> _Convert | None:
    # Connect's converter declares Debezium's type anew within each message that uses it.
    if type.name == "VariableScaleDecimal" and set(type.fields_by_name) == {"scale", "value"}:
        return _decimal
    return _SINGLE_VALUES.get(type.full_name)


def _conversion(field: Any) -> _Convert | None:
    if field.message_type:
        return _single_value(field.message_type)
    if enum := field.enum_type:
        if enum.full_name == "google.protobuf.NullValue":
            return lambda _: None
        names = {value.number: value.name for value in reversed(enum.values)}
        return lambda number: names.get(number) or f"UNKNOWN_ENUM_VALUE_{enum.name}_{number}"
    if field.type == FieldDescriptor.TYPE_FLOAT:
        return float32
    parameters = _connect_parameters(field)
    name = parameters.get("connect.name", "")
    if field.type == FieldDescriptor.TYPE_BYTES:
        if name == DECIMAL:
            return lambda unscaled: decimal(unscaled, int(parameters["scale"]))
        return base64_text
    if field.type == FieldDescriptor.TYPE_STRING:
        return iso_date if name == ISO_DATE else _unchanged
    return COUNTED_TIMES.get(name, _unchanged)


def _connect_parameters(field: Any) -> dict[str, str]:
    """Return the `params` of a field's option `confluent.field_meta`."""
    try:
        meta = field.file.pool.FindExtensionByName("confluent.field_meta")
    except KeyError:
        return {}
    written = field.GetOptions().SerializeToString()
    options = GetMessageClass(meta.containing_type).FromString(written)
    return {each.key: each.value for each in options.Extensions[meta].params}


def _unchanged(value: Any) -> Any:
    return value
