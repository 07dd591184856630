"""Avro's schemas and logical types. fastavro writes the records, from the schemas as given."""

import json
from datetime import UTC, date, datetime, time
from decimal import Decimal
from io import BytesIO

import fastavro
import pytest

from streamer.events import Reason, Samples
from streamer.formats.messages.avro import Avro
from streamer.formats.settings import FormatSettings
from tests.streamer.formats.messages.registries import add, prefix, reference
from tests.streamer.formats.reading import decode


def record(name, /, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": n, "type": t} for n, t in fields.items()],
    }


def written(schema, value):
    body = BytesIO()
    fastavro.schemaless_writer(body, schema, value)
    return body.getvalue()


def registered(registry, schema, subject="subject", **references):
    named = [reference(page, name) for name, page in references.items()]
    return add(registry, {"schema": json.dumps(schema), "references": named}, subject)


def connect(kind, name, **more):
    return {"type": kind, "connect.name": name, **more}


SCALED = record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")
NOON = datetime(2024, 3, 5, 12, 0, 0, 250_000, UTC)


@pytest.mark.parametrize(
    ("schema", "value", "plain"),
    [
        ("float", 21.57, 21.57),
        ("long", 2**63 - 1, 2**63 - 1),
        ("bytes", b"\xff", "/w=="),
        ({"type": "int", "logicalType": "date"}, date(2024, 3, 5), "2024-03-05"),
        ({"type": "long", "logicalType": "timestamp-micros"}, NOON, "2024-03-05T12:00:00.250000Z"),
        ({"type": "long", "logicalType": "timestamp-millis"}, 2**62, "infinity"),
        ({"type": "long", "logicalType": "timestamp-nanos"}, 5, "1970-01-01T00:00:00.000000005Z"),
        ({"type": "int", "logicalType": "time-millis"}, time(1, 2, 3), "01:02:03"),
        ({"type": "long", "logicalType": "unheard-of"}, 5, 5),
        (
            {
                "type": "fixed",
                "name": "F",
                "size": 4,
                "logicalType": "decimal",
                "precision": 6,
                "scale": 2,
            },
            Decimal("-21.57"),
            -21.57,
        ),
        (SCALED, {"scale": 2, "value": b"\x08\x6d"}, 21.57),
        (connect("int", "io.debezium.time.Date"), 19787, "2024-03-05"),
        (connect("long", "io.debezium.time.MicroTimestamp"), 10**6, "1970-01-01T00:00:01"),
        (
            connect(
                "bytes",
                "org.apache.kafka.connect.data.Decimal",
                **{"connect.parameters": {"scale": "2"}},
            ),
            b"\x08\x6d",
            21.57,
        ),
        (
            {"type": "map", "values": {"type": "array", "items": "float"}},
            {"a": [0.1]},
            {"a": [0.1]},
        ),
    ],
)
def test_a_type_is_spelt_out_alone_and_in_a_union(schema, value, plain):
    for whole in (schema, ["null", schema]):
        parse = Avro(Samples, FormatSettings()).parser_for({"schema": json.dumps(whole)}, None)
        assert parse(written(whole, value)) == plain


def test_a_union_of_references_at_the_top(registry):
    place = record("Place", site="string") | {"namespace": "plant"}
    heat, flow = (
        record("plant.Heat", meta="Place", temp="double"),
        record("Flow", meta="plant.Place", flow="int"),
    )
    shared = {"plant.Place": registered(registry, place, "place")}
    parts = {
        each["name"]: registered(registry, each, each["name"], **shared) for each in (heat, flow)
    }
    top = prefix(registered(registry, list(parts), **parts))
    inline = [record("plant.Heat", meta=place, temp="double"), flow]
    values = [
        ("plant.Heat", {"meta": {"site": "a"}, "temp": 1.5}),
        ("Flow", {"meta": {"site": "b"}, "flow": 2}),
    ]
    result = decode(*(top + written(inline, v) for v in values), schema_registry=registry.url)
    assert result.events == [("a/temp", None, 1.5), ("b/flow", None, 2)]


@pytest.mark.parametrize(("kind", "default"), [("double", None), (["null", "int"], "none")])
def test_a_default_need_not_fit_its_type(registry, kind, default):
    schema = record("R", value=kind)
    body = written(schema, {"value": 3})
    schema["fields"][0]["default"] = default
    result = decode(prefix(registered(registry, schema)) + body, schema_registry=registry.url)
    assert result.events == [("default", None, 3)]


def test_a_type_may_contain_itself_but_not_without_end(registry):
    top = prefix(registered(registry, record("Node", next=["null", "Node"], value="int")))
    result = decode(
        top + b"\2\0\x06\x08",
        top + b"\2" * 2**21,
        value_column=("next.value",),
        schema_registry=registry.url,
    )
    assert result.events == [("default", None, 3)]
    assert result.refused() == [(1, Reason.TOO_LARGE)]


@pytest.mark.parametrize("item", ["null", record("Empty")])
def test_a_few_bytes_cannot_claim_endless_items(registry, item):
    top = prefix(registered(registry, {"type": "array", "items": item}))
    result = decode(top + written("long", 2**60), schema_registry=registry.url)
    assert "its limit of 5,450" in result.rejections[0].detail
    assert result.refused() == [(0, Reason.TOO_LARGE)]
