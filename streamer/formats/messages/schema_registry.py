"""Reads records with the schemas of a Confluent-compatible Schema Registry."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any
from urllib.parse import quote
from uuid import UUID

import msgspec

from streamer.errors import Unavailable, UserError
from streamer.events import Reason
from streamer.formats.base import Format
from streamer.formats.limits import MAX_RECORD_BYTES, BadRecord
from streamer.formats.messages.schema_ids import SchemaId
from streamer.formats.text.json import parse_json
from streamer.http import HttpClient
from streamer.quoting import printable

_TIMEOUT_SECONDS = 5
_REMEMBERED_SCHEMAS = 1000
_NOT_FOUND = (40401, 40402, 40403)
_DEFAULT_TYPE = "AVRO"


class _NotFound(Exception):
    """Raised past the cache, so that the answer is not kept."""


class SchemaRegistry:
    def __init__(self, url: str, formats: Mapping[str, Callable[[], Format]]) -> None:
        """`formats` loads a format for each type of schema, so only those in use need an extra."""
        self._client, self._formats = HttpClient(url, _TIMEOUT_SECONDS, MAX_RECORD_BYTES), formats
        self._parser = lru_cache(_REMEMBERED_SCHEMAS)(self._fetch_parser)
        self._missing: set[SchemaId] = set()

    def forget_missing(self) -> bool:
        """Ask again for schemas that were not there, which may have come; return if any were."""
        missing, self._missing = self._missing, set()
        return bool(missing)

    def read(self, schema_id: SchemaId, body: bytes) -> Any:
        """Return a record as JSON would hold it. Raises `BadRecord`, `Unavailable`, `UserError`."""
        parse, problem = None, ""
        if schema_id not in self._missing:
            try:
                parse, problem = self._parser(schema_id)
            except _NotFound:
                self._missing.add(schema_id)
        try:
            if parse:
                return parse(body)
        except BadRecord:
            raise
        except Exception:  # on bad bytes, the libraries raise errors of many types
            pass
        problem = problem or f"the record's schema {schema_id} is not in the registry"
        raise BadRecord(Reason.MALFORMED, problem)

    def _fetch_parser(self, schema_id: SchemaId) -> tuple[Callable[[bytes], Any] | None, str]:
        """Return a schema's parser, if it has one, and what to say of a record that is not read."""
        try:
            kind = "guids" if isinstance(schema_id, UUID) else "ids"
            schema = self._get(f"/schemas/{kind}/{schema_id}")
            if (schema_type := str(schema.get("schemaType") or _DEFAULT_TYPE)) == "JSON":
                return (
                    _parse_json,
                    f"the record's schema {schema_id} is JSON, and the record is not",
                )
            format = self._format(schema_type)
            try:
                parse = format.parser_for(schema, self._referenced)
            except (BadRecord, Unavailable, UserError, _NotFound):
                raise
            except Exception:
                return None, f"the record's schema {schema_id} is not a valid {format.title} schema"
        except BadRecord as problem:
            return None, f"the record's schema {schema_id} {problem}"
        return parse, f"the record does not fit the {format.title} schema {schema_id}"

    def _referenced(self, reference: dict[str, Any]) -> dict[str, Any]:
        subject, version = quote(reference["subject"], ""), reference["version"]
        return self._get(f"/subjects/{subject}/versions/{version:d}")

    def _get(self, path: str) -> dict[str, Any]:
        schema = self._ask(path)
        if schema.get("schemaType") == "PROTOBUF":  # a descriptor spares compiling the text
            return self._ask(f"{path}?format=serialized", if_refused=schema)
        return schema

    def _ask(self, path: str, if_refused: dict[str, Any] | None = None) -> dict[str, Any]:
        try:
            status, body = self._client.get(path)
        except Unavailable as error:
            problem = f"does not answer: {printable(str(error))}"
        else:
            if if_refused and status in (400, 404, 422, 501):
                return if_refused
            problem = f"answers {status} without a schema; check its URL and login"
            with suppress(msgspec.DecodeError):
                found = msgspec.json.decode(body, type=dict[str, Any])
                if status == 200 and "schema" in found:
                    return found
                # Any other 404 is a wrong URL, which must not send a whole topic to the rejects.
                if found.get("error_code") in _NOT_FOUND:
                    raise _NotFound
            if status == 404 and path.startswith("/schemas/guids/"):
                problem = "cannot look up a GUID; check its URL, and that it is the producer's"
        raise Unavailable(f"the Schema Registry at {self._client.address} {problem}")

    def _format(self, schema_type: str) -> Format:
        if schema_type not in self._formats:
            titles = ", ".join(map(str.title, self._formats))
            raise BadRecord(Reason.MALFORMED, f"is not {titles} or JSON")
        return self._formats[schema_type]()


def _parse_json(body: bytes) -> Any:
    return parse_json(body.decode(errors="surrogateescape"))
