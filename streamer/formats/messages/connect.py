"""Reads the JSON of Kafka Connect and Debezium, whose decimals and times need a schema."""

import base64
from typing import Any

from streamer.events import Reason
from streamer.formats.limits import BadRecord
from streamer.formats.messages.logical_types import COUNTED_TIMES, decimal

DECIMAL = "org.apache.kafka.connect.data.Decimal"
VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
ISO_DATE = "io.debezium.time.IsoDate"


def connect_payload(envelope: dict[str, Any]) -> Any:
    """Return the payload of a Kafka Connect record, with its decimals and times spelt out."""
    try:
        return _by_schema(envelope["payload"], envelope["schema"])
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        raise BadRecord(Reason.MALFORMED, "the payload does not fit its Connect schema") from error


def variable_decimal(value: dict[str, Any]) -> int | float | None:
    """Return the number in Debezium's form for a decimal of any scale; None for another object.

    >>> variable_decimal({"scale": 2, "value": "CG0="}), variable_decimal({"scale": 2, "value": 7})
    (21.57, None)
    """
    if len(value) != 2:
        return None
    scale, encoded = value.get("scale"), value.get("value")
    if type(scale) is not int or not isinstance(encoded, str) or not encoded:
        return None
    try:
        return decimal(base64.b64decode(encoded, validate=True), scale)
    except ValueError:
        return None


def iso_date(text: str) -> str:
    """Debezium writes 2024-03-05Z."""
    return text.removesuffix("Z")


def _by_schema(value: Any, schema: Any) -> Any:
    if value is None or not isinstance(schema, dict):
        return value
    name = schema.get("name")
    if name == DECIMAL and isinstance(value, str):
        return decimal(base64.b64decode(value, validate=True), int(schema["parameters"]["scale"]))
    if name == VARIABLE_DECIMAL:
        return decimal(base64.b64decode(value["value"], validate=True), int(value["scale"]))
    if name == ISO_DATE:
        return iso_date(value)
    if name in COUNTED_TIMES and type(value) is int:
        return COUNTED_TIMES[name](value)
    if schema.get("type") == "array":
        return [_by_schema(item, schema["items"]) for item in value]
    if schema.get("type") == "map" and isinstance(value, dict):
        return {key: _by_schema(item, schema["values"]) for key, item in value.items()}
    if schema.get("type") == "struct":
        fields = {field["field"]: field for field in schema["fields"]}
        return {field: _by_schema(item, fields.get(field)) for field, item in value.items()}
    return value
