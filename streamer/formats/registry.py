"""Reads Avro records with the schemas of a Confluent-compatible Schema Registry."""

import base64
import http.client
import json
import urllib.error
import urllib.request
from contextlib import suppress
from io import BytesIO
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import msgspec

from streamer.errors import UserError
from streamer.events import Reason
from streamer.formats.json_text import parse_json
from streamer.formats.limits import MAX_NESTING, MAX_RECORD_BYTES, BadRecord
from streamer.quoting import printable

_TIMEOUT_SECONDS = 5
_REMEMBERED_SCHEMAS = 1000
_NOT_FOUND = (40401, 40402, 40403)


class RegistryUnavailable(Exception):
    """The Schema Registry does not answer. The same messages can be decoded later."""


class Registry:
    def __init__(self, url: str) -> None:
        try:
            import fastavro
        except ImportError:
            raise UserError(
                "--schema-registry needs fastavro; install lowrank-streamer[avro]"
            ) from None
        self._avro = fastavro
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        self._url = parts._replace(netloc=host).geturl().rstrip("/")
        self._login = base64.b64encode(unquote(login).encode()).decode()
        self._schemas: dict[int, Any] = {}
        """A parsed schema, or the reason why an id has none."""

    def read(self, schema_id: int, body: bytes) -> Any:
        """Return a record as JSON would hold it, or raise `BadRecord` or `RegistryUnavailable`."""
        schema = self._schemas.get(schema_id) or self._learn(schema_id)
        if isinstance(schema, BadRecord):
            raise BadRecord(schema.reason, schema.detail)
        stream = BytesIO(body)
        # fastavro meets bad bytes with exceptions of many types.
        with suppress(Exception):
            value = self._avro.schemaless_reader(stream, schema)
            if stream.tell() == len(body):
                return parse_json(msgspec.json.encode(value).decode())
        raise BadRecord(Reason.MALFORMED, f"the record does not fit the Avro schema {schema_id}")

    def _learn(self, schema_id: int) -> Any:
        try:
            schema = self._parsed(self._get(f"/schemas/ids/{schema_id}"), {}, 0)
        except BadRecord as problem:
            schema = BadRecord(problem.reason, f"the record's schema {schema_id} {problem}")
        if len(self._schemas) >= _REMEMBERED_SCHEMAS:
            self._schemas.clear()
        self._schemas[schema_id] = schema
        return schema

    def _parsed(self, found: dict[str, Any], named: dict[str, Any], depth: int) -> Any:
        if (kind := found.get("schemaType", "AVRO")) != "AVRO":
            problem = "is JSON, and the record is not" if kind == "JSON" else "is not Avro or JSON"
            raise BadRecord(Reason.MALFORMED, problem)
        try:
            for other in found.get("references") or ():
                if other["name"] not in named and depth < MAX_NESTING:
                    path = f"/subjects/{quote(other['subject'], '')}/versions/{other['version']:d}"
                    self._parsed(self._get(path), named, depth + 1)
            return self._avro.parse_schema(json.loads(found["schema"]), named)
        except (BadRecord, RegistryUnavailable):
            raise
        except Exception as error:
            raise BadRecord(Reason.MALFORMED, "is not a valid Avro schema") from error

    def _get(self, path: str) -> dict[str, Any]:
        request = urllib.request.Request(self._url + path)
        if self._login:
            request.add_unredirected_header("Authorization", f"Basic {self._login}")
        try:
            try:
                response = urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS)
            except urllib.error.HTTPError as refusal:
                response = refusal
            with response:
                status, body = response.status, response.read(MAX_RECORD_BYTES)
        except (OSError, http.client.HTTPException) as error:
            problem = f"does not answer: {printable(str(getattr(error, 'reason', error)))}"
        else:
            problem = f"answers {status} without a schema; check its URL and login"
            with suppress(msgspec.DecodeError):
                found = msgspec.json.decode(body, type=dict[str, Any])
                if status == 200 and "schema" in found:
                    return found
                # Any other 404 is a wrong URL, which must not send a whole topic to the rejects.
                if found.get("error_code") in _NOT_FOUND:
                    raise BadRecord(Reason.MALFORMED, "is not in the registry")
        raise RegistryUnavailable(f"the Schema Registry at {self._url} {problem}")
