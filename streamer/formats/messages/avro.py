"""Avro records, whose schemas come from the Schema Registry."""

import json
from collections.abc import Callable
from io import BytesIO
from typing import Any

import msgspec

from streamer.extras import missing_extra
from streamer.formats.base import Format
from streamer.formats.limits import MAX_NESTING
from streamer.formats.text.json import parse_json

try:
    import fastavro
except ImportError:
    raise missing_extra("Avro", "avro") from None


class Avro(Format):
    title = "Avro"

    def parser_for(self, schema: Any, fetch: Callable[[Any], Any]) -> Callable[[bytes], Any]:
        named: dict[str, Any] = {}

        def compiled(schema: Any, depth: int) -> Any:
            for reference in schema.get("references") or ():
                if reference["name"] not in named and depth < MAX_NESTING:
                    compiled(fetch(reference), depth + 1)
            return fastavro.parse_schema(json.loads(schema["schema"]), named)

        def parse(body: bytes) -> Any:
            stream = BytesIO(body)
            value = fastavro.schemaless_reader(stream, whole)
            if stream.tell() < len(body):
                raise ValueError("bytes are left over")
            return parse_json(msgspec.json.encode(value).decode())

        whole = compiled(schema, 0)
        return parse
