"""Avro records, whose schemas come from the Schema Registry."""

import json
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from io import BytesIO
from typing import Any
from uuid import UUID

from streamer.extras import missing_extra
from streamer.formats.base import Format
from streamer.formats.limits import MAX_NESTING
from streamer.formats.messages.allowance import Allowance, too_deep
from streamer.formats.messages.connect import (
    DECIMAL,
    ISO_DATE,
    VARIABLE_DECIMAL,
    iso_date,
    variable_decimal,
)
from streamer.formats.messages.logical_types import COUNTED_TIMES, base64_text, decimal, float32

try:
    import fastavro
    from fastavro.read import LOGICAL_READERS
except ImportError:
    raise missing_extra("Avro", "avro") from None

_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_NAMED = ("record", "error", "enum", "fixed")
_FREE_VALUES, _VALUES_PER_BYTE = 5000, 50
"""Nulls and empty records take no bytes, so that a short record could claim seconds of work."""
_OURS = "lowrank"
"""The logical type whose values go through the function that their schema holds."""

_allowance: ContextVar[Allowance] = ContextVar("allowance")
_Convert = Callable[[Any], Any]


class Avro(Format):
    title = "Avro"

    def parser_for(self, schema: Any, fetch: Callable[[Any], Any]) -> Callable[[bytes], Any]:
        rewriter, fetched = _Rewriter(), set()

        def declare(schema: Any) -> Any:
            for reference in schema.get("references") or ():
                if (place := (reference["subject"], reference["version"])) not in fetched:
                    fetched.add(place)
                    declare(fetch(reference))
            written = json.loads(schema["schema"])
            rewriter.declare(written, "")
            return written

        def parse(body: bytes) -> Any:
            _allowance.set(Allowance(_FREE_VALUES + _VALUES_PER_BYTE * len(body)))
            stream = BytesIO(body)
            record: Any = fastavro.schemaless_reader(stream, whole)
            if stream.tell() < len(body):
                raise ValueError("bytes are left over")
            return record["top"]

        # fastavro parses anything but a record anew for each message.
        top = {"name": "top", "type": rewriter.rewrite(declare(schema), "", 0)}
        whole = fastavro.parse_schema({"type": "record", "name": "Top", "fields": [top]})
        return parse


class _Rewriter:
    """Makes of a schema and its references one that reads the same bytes, as JSON would hold them.

    It has no defaults: a reader needs none, and Java lets a writer register some that do not fit.
    A named type gets a copy for each depth, so that none contains itself. fastavro would follow
    such a type until the process runs out of stack.
    """

    def __init__(self) -> None:
        self._declared: dict[str, dict[str, Any]] = {}
        self._copies: dict[tuple[str, int], str] = {}

    def declare(self, schema: Any, namespace: str) -> None:
        if isinstance(schema, list):
            inner = schema
        elif isinstance(schema, dict):
            if schema["type"] in _NAMED:
                name = _full_name(schema["name"], schema.get("namespace", namespace))
                self._declared.setdefault(name, schema)
                namespace = name.rpartition(".")[0]
            inner = [field["type"] for field in schema.get("fields", ())]
            inner += [schema[part] for part in ("items", "values") if part in schema]
        else:
            return
        for each in inner:
            self.declare(each, namespace)

    def rewrite(self, schema: Any, namespace: str, depth: int) -> Any:
        if isinstance(schema, list):
            return [b if b == "null" else self.rewrite(b, namespace, depth) for b in schema]
        if isinstance(schema, str):
            schema = {"type": schema}
        kind = schema["type"]
        if kind in _PRIMITIVES:
            return _converted({"type": kind}, _conversion(schema))
        if depth >= MAX_NESTING:
            return _converted({"type": "null"}, _refuse_depth)
        if kind in ("array", "map"):
            part = "items" if kind == "array" else "values"
            inner = self.rewrite(schema[part], namespace, depth + 1)
            return _converted({"type": kind, part: inner}, _unchanged)
        if kind in _NAMED:
            return self._copy(_full_name(schema["name"], schema.get("namespace", namespace)), depth)
        name = _full_name(kind, namespace)
        return self._copy(name if name in self._declared else kind, depth)

    def _copy(self, name: str, depth: int) -> Any:
        if (name, depth) in self._copies:
            return self._copies[name, depth]
        self._copies[name, depth] = f"Type{len(self._copies)}"
        schema, namespace = self._declared[name], name.rpartition(".")[0]
        copy = {"type": schema["type"], "name": self._copies[name, depth]}
        if schema["type"] == "enum":
            return copy | {"symbols": schema["symbols"]}
        if schema["type"] == "fixed":
            return _converted(copy | {"size": schema["size"]}, _conversion(schema))
        fields = [
            {"name": field["name"], "type": self.rewrite(field["type"], namespace, depth + 1)}
            for field in schema["fields"]
        ]
        convert = variable_decimal if name == VARIABLE_DECIMAL else _unchanged
        return _converted(copy | {"type": "record", "fields": fields}, convert)


def _full_name(name: str, namespace: str | None) -> str:
    return f"{namespace}.{name}" if namespace and "." not in name else name


def _conversion(schema: dict[str, Any]) -> _Convert | None:
    """Choose by Avro's logical type, or else by the one that Kafka Connect has noted."""
    kind, logical, connect = schema["type"], schema.get("logicalType"), schema.get("connect.name")
    if kind in ("int", "long"):
        return COUNTED_TIMES.get(str(logical)) or COUNTED_TIMES.get(str(connect))
    if kind in ("bytes", "fixed"):
        if logical == "decimal":
            return partial(decimal, scale=int(schema.get("scale", 0)))
        if connect == DECIMAL:
            return partial(decimal, scale=int(schema["connect.parameters"]["scale"]))
        return base64_text
    if kind == "string" and logical == "uuid":
        return lambda text: str(UUID(text))
    if kind == "string" and connect == ISO_DATE:
        return iso_date
    return {"float": float32, "null": _unchanged}.get(kind)  # a null takes no bytes, so count it


def _converted(schema: dict[str, Any], convert: _Convert | None) -> Any:
    return schema | {"logicalType": _OURS, "convert": convert} if convert else schema["type"]


def _unchanged(value: Any) -> Any:
    return value


def _refuse_depth(_: None) -> None:
    raise too_deep()


def _read_ours(value: Any, schema: Any, _reader_schema: Any) -> Any:
    _allowance.get().spend(1 + len(value) if type(value) is dict else 1)
    return schema["convert"](value)


LOGICAL_READERS.update(
    {f"{kind}-{_OURS}": _read_ours for kind in (*_PRIMITIVES, "array", "map", "record", "fixed")}
)
