"""Protobuf records in Confluent's wire format."""

import pytest

from streamer.events import Reason, Samples
from streamer.formats.messages.protobuf.format import Protobuf
from streamer.formats.settings import FormatSettings
from tests.streamer.formats.messages.protos import SOURCES, Protos
from tests.streamer.formats.messages.registries import add, prefix, reference
from tests.streamer.formats.reading import decode

INDEXES = {
    "Reading": b"\0",
    "Key": b"\2\2",
    "Outer.Inner": b"\4\4\2",
    "Node": b"\2\6",
    "Everything": b"\2\x08",
}
READING = 'meta { site: "lab" } time { seconds: 86400 nanos: 500000000 } value: 21.57'
UNSET = {"count": 0, "state": "IDLE", "by_depth": {}, "steps": []}
UNSET |= dict.fromkeys(("took", "wrapped", "price", "day", "amount", "since"))


@pytest.fixture(scope="module")
def protos():
    return Protos()


@pytest.fixture
def body(protos):
    return lambda name, text="": INDEXES[name] + protos.message(name, text).SerializeToString()


def registered(registry, spell):
    def schema(name):
        return {"schema": spell(f"plant/{name}.proto"), "schemaType": "PROTOBUF"}

    place = reference(add(registry, schema("place"), "plant/place.proto"), "plant/place.proto")
    return add(registry, schema("reading") | {"references": [place]})


@pytest.fixture
def top(registry, protos):
    return prefix(registered(registry, protos.serialized))


def test_a_reading_with_a_reference(registry, top, body):
    result = decode(top + body("Reading", READING), schema_registry=registry.url)
    assert result.events == [("lab", 86400.5, 21.57)]


def test_zero_is_a_reading_and_a_key_but_an_unset_optional_is_missing(registry, top, body):
    values = [body("Reading"), body("Outer.Inner", "value: 0"), body("Outer.Inner")]
    result = decode(*(top + v for v in values), key=top + body("Key"), schema_registry=registry.url)
    assert result.events == [("0", None, 0), ("0", None, 0), ("0", None, None)]


def test_an_index_may_leave_the_types_of_maps_uncounted(registry, top, protos):
    value = protos.message("Outer.Inner", "value: 2").SerializeToString()
    assert decode(top + b"\4\4\0" + value, schema_registry=registry.url).events[0][2] == 2


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("", {}),
        ("count: 9007199254740993 state: RUNNING", {"count": 2**53 + 1, "state": "RUNNING"}),
        ("state: 7", {"state": "UNKNOWN_ENUM_VALUE_State_7"}),
        ("litres: 0", {"litres": 0}),
        ('fault: "dry"', {"fault": "dry"}),
        (
            "by_depth { key: 5 value: 0.1 } steps: [-1, 2]",
            {"by_depth": {"5": 0.1}, "steps": [-1, 2]},
        ),
        ("took { seconds: -1 nanos: -100000000 }", {"took": -1.1}),
        ("wrapped {}", {"wrapped": 0}),
        ("wrapped { value: 0.3 }", {"wrapped": 0.3}),
        (
            """extra { fields { key: "a" value { list_value { values { number_value: 0 }
            values { null_value: NULL_VALUE } values { struct_value {} } } } } }""",
            {"extra": {"a": [0, None, {}]}},
        ),
        (
            r'price { value: "\x08\x6d" scale: 2 } amount { value: "\xff" }',
            {"price": 21.57, "amount": -1},
        ),
        (
            "day { year: 2024 month: 3 day: 5 } since: 0",
            {"day": "2024-03-05", "since": "1970-01-01"},
        ),
        ("place {}", {"place": {"site": ""}}),
    ],
)
def test_each_type_is_spelt_out(protos, body, text, plain):
    schema = {
        "schema": protos.serialized("plant/reading.proto"),
        "references": [{"name": "plant/place.proto"}],
    }
    parse = Protobuf(Samples, FormatSettings()).parser_for(
        schema, lambda reference: {"schema": protos.serialized(reference["name"])}
    )
    assert parse(body("Everything", text)) == UNSET | plain


def test_a_registry_may_answer_with_text_or_refuse_the_format(registry, body):
    # Like Confluent's own, this text uses an option without importing it.
    page = registered(
        registry, lambda name: SOURCES[name].replace('import "confluent/meta.proto";', "")
    )
    registry.pages[f"/schemas/ids/{page['id']}?format=serialized"] = {"error_code": 400}
    dated = prefix(page) + body("Everything", "since: 2 count: 5")
    result = decode(prefix(page) + body("Reading", READING), schema_registry=registry.url)
    assert result.events == [("lab", 86400.5, 21.57)]
    columns = {"time_column": "since", "value_column": ("count",)}
    assert decode(dated, **columns, schema_registry=registry.url).events[0][1:] == (172800, 5)


def test_a_descriptor_is_asked_for_before_text_is_compiled(registry, protos, body):
    page = registered(registry, protos.serialized)
    path = f"/schemas/ids/{page['id']}"
    registry.pages |= {f"{path}?format=serialized": page, path: page | {"schema": "not read;"}}
    assert decode(prefix(page) + body("Reading"), schema_registry=registry.url).events


def test_a_bad_schema_is_named_with_its_fault(registry, protos):
    texts = (
        'syntax = "proto3";\nmessage M { Lost a = 1; }',
        protos.serialized("plant/reading.proto"),
    )
    pages = [add(registry, {"schema": text, "schemaType": "PROTOBUF"}) for text in texts]
    result = decode(*(prefix(page) + b"\0" for page in pages), schema_registry=registry.url)
    assert [rejection.detail for rejection in result.rejections] == [
        """the record's schema 100 is not a valid Protobuf schema: 2:13: "Lost" is not defined.""",
        "the record's schema 101 imports 'plant/place.proto', which is not among its references",
    ]


@pytest.mark.parametrize(
    "bad",
    [
        b"",
        b"\1",
        b"\2\x7e",
        b"\2\3",
        b"\xfe" * 99,
        b"\0\x1d\0",
        b"\0\x18\x01",
        b"\0\x0a\x03\x0a\x01\xff",
    ],
)
def test_bad_bytes_are_rejected(registry, top, bad):
    (rejection,) = decode(top + bad, schema_registry=registry.url).rejections
    assert rejection.detail == "the record does not fit the Protobuf schema 101"


def test_depth_and_size_are_limited(registry, top, body, monkeypatch):
    monkeypatch.setattr("streamer.formats.messages.allowance.MAX_VALUES", 1000)
    deep, wide = body("Node", "next {" * 70 + "}" * 70), body("Node", "readings {}" * 300)
    result = decode(top + deep, top + wide, schema_registry=registry.url)
    assert result.refused() == [(0, Reason.TOO_LARGE), (1, Reason.TOO_LARGE)]


def test_a_record_of_wide_messages_is_refused_before_it_fills_the_memory(registry):
    fields = "".join(f"double f{n} = {n};" for n in range(1, 1025))
    text = f'syntax = "proto3"; message M {{ repeated Wide all = 1; }} message Wide {{ {fields} }}'
    top = prefix(add(registry, {"schema": text, "schemaType": "PROTOBUF"}))
    (rejection,) = decode(top + b"\0" + b"\x0a\0" * 2**16, schema_registry=registry.url).rejections
    assert rejection.detail == "the record is larger than the 131,072 bytes that its type allows"
