"""Avro records that fastavro writes, with a stand-in for the registry's REST interface."""

import sys
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from streamer.errors import Unavailable, UserError
from streamer.events import Message, Samples
from streamer.formats.catalog import FORMATS, Listing
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from tests.streamer.formats.messages.registries import (
    READING,
    Pages,
    add,
    framed,
    guid_header,
    prefix,
)
from tests.streamer.formats.reading import decode, gathered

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
        (b"\0\0\0\0\x03a", "not Avro, Protobuf or JSON"),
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


def with_headers(url, *records):
    """Decode records that are each a key, a value, and the headers that name their schemas."""
    names = "__key_schema_id", "__value_schema_id"
    messages = [
        Message(n, key, value, None, [("trace", None), *zip(names, ids, strict=True)])
        for n, (key, value, *ids) in enumerate(records)
    ]
    return gathered([MessageDecoder(Samples, FormatSettings(schema_registry=url)).decode(messages)])


@pytest.mark.parametrize("named", [prefix, guid_header])
def test_headers_name_the_schemas_of_a_key_and_a_value(registry, named):
    text, number = (named(add(registry, {"schema": f'"{kind}"'})) for kind in ("string", "long"))
    # In Avro these are 25 and 0, though they also look like JSON and like a prefix.
    result = with_headers(
        registry.url, (b"\x02p", b"2", text, number), (b"\0", b"\0", number, number)
    )
    assert result.events == [("p", None, 25), ("0", None, 0)]


def test_one_key_under_two_schemas_is_two_keys_also_beside_plain_json(registry):
    long, symbol = (
        guid_header(add(registry, {"schema": schema}))
        for schema in ('"long"', '{"type": "enum", "name": "E", "symbols": ["a", "b"]}')
    )
    records = [(b"\x02", b'{"value": 7}', header, None) for header in (long, symbol)]
    assert with_headers(registry.url, *records).events == [("1", None, 7), ("b", None, 7)]


def test_json_needs_no_registry_and_anything_else_asks_for_one():
    header = b"\1" + bytes(16)
    result = with_headers(None, (None, b'{"value": 1}', None, header), (None, b"2", None, header))
    assert result.events == [("default", None, 1)]
    assert "give --schema-registry" in result.rejections[0].detail


def test_a_json_schema_may_be_that_of_a_bare_key_or_number(registry):
    json = prefix(add(registry, {"schema": "{}", "schemaType": "JSON"}))
    result = decode(json + b"2.5", key=json + b'"pump"', schema_registry=registry.url)
    assert result.events == [("pump", None, 2.5)]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (b"\1short", "holds no id"),
        (b"7", "holds no id"),
        (b"\1" + bytes(16), "not in the registry"),
    ],
)
def test_a_bad_header_is_rejected(registry, header, cause):
    assert cause in with_headers(registry.url, (None, b"2", None, header)).rejections[0].detail


@pytest.mark.parametrize(("library", "lacking"), [("fastavro", 0), ("google.protobuf", 1)])
def test_a_missing_extra_stops_only_a_job_that_needs_it(registry, monkeypatch, library, lacking):
    # The descriptor of `message M { int32 value = 1; }`
    schema = {"schema": "IhIKAU0SDQoFdmFsdWUYASABKAViBnByb3RvMw==", "schemaType": "PROTOBUF"}
    records = [framed(4, "double", 3), prefix(add(registry, schema)) + b"\0\x08\x03"]
    extra = ("avro", "protobuf")[lacking]
    monkeypatch.setitem(sys.modules, library, None)
    for name in [name for name in sys.modules if f"streamer.formats.messages.{extra}" in name]:
        monkeypatch.delitem(sys.modules, name)
    assert decode(records[1 - lacking], schema_registry=registry.url).events[0][2] == 3
    with pytest.raises(UserError, match=f"needs the `{extra}` extra; run: .* install"):
        decode(records[lacking], schema_registry=registry.url)
