"""Avro records that fastavro writes, with a stand-in for the registry's REST interface."""

import json
import threading
from datetime import UTC, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from io import BytesIO

import fastavro
import pytest

from streamer.errors import Unavailable
from streamer.formats.catalog import FORMATS, Listing
from tests.streamer.formats.reading import decode

PLACE = {"type": "record", "name": "Place", "fields": [{"name": "site", "type": "string"}]}
AMOUNT = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 3}
READING = {
    "type": "record",
    "name": "Reading",
    "fields": [
        {"name": "meta", "type": "Place"},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "value", "type": ["null", AMOUNT]},
    ],
}
PAGES = {
    "/schemas/ids/1": {
        "schema": json.dumps(READING),
        "references": [{"name": "Place", "subject": "place", "version": 1}],
    },
    "/subjects/place/versions/1": {"schema": json.dumps(PLACE)},
    "/schemas/ids/2": {"schema": '"string"'},
    "/schemas/ids/3": {"schema": "syntax = 'proto3';", "schemaType": "PROTOBUF"},
    "/schemas/ids/4": {"schema": '"double"'},
    "/schemas/ids/5": {"schema": "value", "schemaType": "DIGITS"},
    "/schemas/ids/6": {"schema": "{"},
}


class Pages(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        status, page = 200, PAGES.get(self.path)
        if self.headers["Authorization"] != "Basic dTpzZWNyZXQ=":
            status, page = 401, {"error_code": 401}
        elif page is None:
            known = self.path.startswith("/schemas/")
            status, page = 404, {"error_code": 40403 if known else 404}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(page).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def registry():
    with HTTPServer(("127.0.0.1", 0), Pages) as server:
        server.asked, server.url = [], f"http://u:secret@127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def framed(schema_id, schema, value):
    named, body = {}, BytesIO()
    fastavro.parse_schema(PLACE, named)
    fastavro.schemaless_writer(body, fastavro.parse_schema(schema, named), value)
    return b"\0" + schema_id.to_bytes(4, "big") + body.getvalue()


RECORD = framed(
    1,
    READING,
    {"meta": {"site": "lab"}, "time": datetime(1970, 1, 2, tzinfo=UTC), "value": Decimal("1.250")},
)


def test_avro_is_read_and_each_schema_fetched_once(registry):
    result = decode(RECORD, RECORD, schema_registry=registry.url)
    assert result.events == [("lab", 86400, 1.25)] * 2
    assert len(registry.asked) == 2


def test_an_avro_key_names_the_series(registry):
    key, value = framed(2, "string", "pump"), framed(4, "double", 0.5)
    assert decode(value, key=key, schema_registry=registry.url).events == [("pump", None, 0.5)]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (RECORD[:-2], "does not fit"),
        (RECORD + b"more", "does not fit"),
        (b"\0\0\0\0\x09a", "not in the registry"),
        (b"\0\0\0\0\x03a", "not Avro or JSON"),
        (b"\0\0\0\0\x06a", "not a valid Avro schema"),
    ],
)
def test_a_bad_record_is_rejected(registry, message, cause):
    result = decode(message, RECORD, schema_registry=registry.url)
    assert result.origins == [1]
    assert cause in result.rejections[0].detail


def test_trouble_with_the_registry_rejects_nothing_and_shows_no_password(registry):
    for url in (registry.url + "/wrong", registry.url.replace("u:", "other:")):
        with pytest.raises(Unavailable, match="check its URL") as raised:
            decode(RECORD, schema_registry=url)
        assert "secret" not in str(raised.value)


def test_a_registry_that_hangs_up_is_unavailable(registry, monkeypatch):
    monkeypatch.setattr(Pages, "do_GET", lambda self: None)
    with pytest.raises(Unavailable, match="does not answer"):
        decode(RECORD, schema_registry=registry.url)


def test_another_type_of_schema_is_one_line_in_the_table(registry, monkeypatch):
    digits = Listing("digits", "tests.streamer.formats.toy_formats:Digits", schema_type="DIGITS")
    monkeypatch.setattr("streamer.formats.decoder.FORMATS", [*FORMATS, digits])
    result = decode(b"\0\0\0\0\x0542", b"\0\0\0\0\x05x", RECORD, schema_registry=registry.url)
    assert result.events == [("default", None, 42), ("lab", 86400, 1.25)]
    assert result.rejections[0].detail == "the record does not fit the Digits schema 5"
