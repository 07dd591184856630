"""Spells out the logical types of Kafka Connect and Debezium: decimals, dates and times."""

import base64
from datetime import date, timedelta
from typing import Any

from streamer.events import Reason
from streamer.formats.limits import BadRecord

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
_DAYS = ("org.apache.kafka.connect.data.Date", "io.debezium.time.Date")


def connect_payload(envelope: dict[str, Any]) -> Any:
    """Return the payload of a Kafka Connect record, with its decimals and dates spelt out."""
    try:
        return _by_schema(envelope["payload"], envelope["schema"])
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        raise BadRecord(Reason.MALFORMED, "the payload does not fit its Connect schema") from error


def _by_schema(value: Any, schema: Any) -> Any:
    if value is None or not isinstance(schema, dict):
        return value
    name = schema.get("name")
    if name == _DECIMAL and isinstance(value, str):
        return _decimal(value, schema["parameters"]["scale"])
    if name == _VARIABLE_DECIMAL:
        return _decimal(value["value"], value["scale"])
    if name in _DAYS:
        return (date(1970, 1, 1) + timedelta(days=value)).isoformat()
    if schema.get("type") == "array":
        return [_by_schema(item, schema["items"]) for item in value]
    if schema.get("type") == "struct":
        fields = {field["field"]: field for field in schema["fields"]}
        return {field: _by_schema(item, fields.get(field)) for field, item in value.items()}
    return value


def _decimal(encoded: str, scale: str | int) -> int | float:
    unscaled = int.from_bytes(base64.b64decode(encoded, validate=True), "big", signed=True)
    digits = str(unscaled)
    return float(f"{digits}e{-int(scale)}") if int(scale) else unscaled
