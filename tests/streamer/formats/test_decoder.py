import json

import pytest

from streamer.events import Entries, Reason
from streamer.formats import limits
from tests.streamer.formats.reading import decode

NOW = 1766275200
METRIC = {
    "fields": {"temp": 21.5, "fans": 2, "version": "1.2", "ok": True},
    "name": "air",
    "tags": {"room": "lab", "host": "a"},
    "timestamp": NOW,
}
AIR = [("air,host=a,room=lab/fans", NOW, 2), ("air,host=a,room=lab/temp", NOW, 21.5)]
LINE = f'air,room=lab,host=a temp=21.5,fans=2i,version="1.2",ok=t {NOW}000000000'
DECIMAL = {
    "type": "bytes",
    "name": "org.apache.kafka.connect.data.Decimal",
    "parameters": {"scale": "2"},
}


def struct(**fields):
    return {"type": "struct", "fields": [{"field": name, **of} for name, of in fields.items()]}


@pytest.mark.parametrize(
    ("message", "events"),
    [
        ({"key": "p", "time": NOW + 0.5, "value": 3.25}, [("p", NOW + 0.5, 3.25)]),
        ({"value": None}, [("host", None, None)]),
        ('{"value": NaN}', [("host", None, None)]),
        ({"value": {"re": 1, "im": -2}}, [("host", None, {"re": 1, "im": -2})]),
        ("21.5", [("host", None, 21.5)]),
        (LINE, AIR),
        (f"{LINE}\n{LINE}\n", AIR * 2),
        (r'my\ air,a\,b=c\=d value=1,note="x \" y, z=2"', [(r"my\ air,a\,b=c\=d", None, 1)]),
        (METRIC, AIR),
        ({"metrics": [METRIC, METRIC]}, AIR * 2),
        (json.dumps(METRIC, indent=2), AIR),
        (
            {
                "timestamp": "2025-12-21T00:00:00Z",
                "value": "NaN",
                "name": "up",
                "labels": {"__name__": "up", "job": "node"},
            },
            [('up{job="node"}', NOW, None)],
        ),
        (
            {
                "status": "success",
                "data": {
                    "resultType": "matrix",
                    "result": [{"metric": {"__name__": "up"}, "values": [[1, "0.5"], [2, "1"]]}],
                },
            },
            [("up", 1, 0.5), ("up", 2, 1)],
        ),
        (
            {"schema": struct(value=DECIMAL), "payload": {"sensor": "s", "value": "+y4="}},
            [("s", None, -12.34)],
        ),
        (
            {
                "schema": struct(date={"name": "io.debezium.time.Date"}),
                "payload": {"date": 1, "value": 2},
            },
            [("host", 86400, 2)],
        ),
        ({"before": None, "after": {"id": 9, "temp": 2}, "op": "c"}, [("temp", None, 2)]),
        ({"before": {"id": 9, "temp": 2}, "after": None, "op": "d"}, []),
        (b'\0\0\0\0\x07{"value": 1}', [("host", None, 1)]),
        ([{"value": 1}, {"value": 2}], [("host", None, 1), ("host", None, 2)]),
        ('{"value": 1}\n{"value": 2}', [("host", None, 1), ("host", None, 2)]),
        (
            {"device": "d", "count": 2, "readings": [{"ts": 1, "temp": 5}, {"ts": 2, "temp": 6}]},
            [("d/temp", 1, 5), ("d/temp", 2, 6)],
        ),
        ({"meta": {"sensorId": 7}, "data": {"value": "1e3"}}, [("7", None, 1000)]),
        (
            {"a": {"value": 1}, "b": {"value": 2}},
            [("host/a.value", None, 1), ("host/b.value", None, 2)],
        ),
        (None, []),
    ],
)
def test_producers_of_samples_need_no_settings(message, events):
    result = decode(message, key=b"host")
    assert (result.events, result.rejections) == (events, [])


def test_options_are_paths_into_json():
    message = {"a": {"b": [5, {"c": 6}]}, "who": {"am": "i"}, "at": "1970-01-02"}
    options = {"key_column": ("who.am",), "time_column": "at", "value_column": ("$.a.b[1].c",)}
    assert decode(message, **options).events == [("i", 86400, 6)]
    for metric in (METRIC, LINE):
        chosen = decode(metric, key_column=("room",), value_column=("temp",))
        assert chosen.events == [("lab", NOW, 21.5)]


def test_a_message_can_be_a_row_of_csv():
    options = {"key_column": ("1",), "time_column": "2", "value_column": ("3",)}
    assert decode("7,5,1.5", input_format="csv", **options).events == [("7", 5, 1.5)]


@pytest.mark.parametrize(
    ("key", "name"),
    [
        (None, "default"),
        (b"pump-7", "pump-7"),
        (b'"pump-7"', "pump-7"),
        (b'{"schema": {"type": "string"}, "payload": "pump-7"}', "pump-7"),
        (b'{"site": "a", "pump": 7}', "a/7"),
        ((7).to_bytes(8, "big"), "7"),
        (b"\xff\xfe\xfd", "fffefd"),
    ],
)
def test_the_kafka_key_names_a_series_that_names_none(key, name):
    assert decode({"value": 1}, key=key).events == [(name, None, 1)]
    assert decode({"value": 1, "key": "own"}, key=key).events == [("own", None, 1)]
    assert decode({"value": 1}, key=key, key_column=("none",)).events == [("default", None, 1)]


def test_the_kafka_key_stands_in_for_the_row_and_never_for_the_model():
    result = decode({"item": 1, "rating": 2}, {"user": 5, "item": 1}, kind=Entries, key=b"ann")
    assert result.events == [("ann", "1", 2), ("5", "1", "click")]
    assert {record["model"] for record in result.records} == {"default"}


@pytest.mark.parametrize("message", [{"value": 1}, "1"])
def test_the_kafka_time_stamp_places_samples_only_when_asked(message):
    result = decode(message, written=1500)
    assert (result.events[0][1], result.records[0]["time"]) == (None, 1500)
    assert decode(message, written=1500, time_column="kafka:timestamp").events[0][1] == 1.5
    refused = decode(message, written=-1, time_column="kafka:timestamp").refused()
    assert refused == [(0, Reason.BAD_TIME)]


def test_an_id_of_text_names_a_series_but_a_serial_number_does_not():
    ids = ["pump-7", 17, "0b9e6f1c-7a52-4c0e-9d41-3f2a8c5e7b10"]
    result = decode(*({"id": name, "value": 1} for name in ids))
    assert [key for key, _, _ in result.events] == ["pump-7", "default", "default"]


def test_changes_of_a_database_learn_and_retract():
    old, new, moved = (
        {"user_id": 1, "item_id": i, "rating": r} for i, r in [(2, 3), (2, 4), (5, 4)]
    )
    result = decode(
        {"before": None, "after": old, "op": "c"},
        {"before": old, "after": new, "op": "u"},
        {"before": new, "after": moved, "op": "u"},
        {"schema": None, "payload": {"before": moved, "after": None, "op": "d"}},
        None,
        {**old, "__deleted": "true"},
        kind=Entries,
    )
    assert not result.rejections
    assert [(r["col"], r.get("op", r.get("value"))) for r in result.records] == [
        *[("2", 3), ("2", 4), ("2", "retract"), ("5", 4), ("5", "retract"), ("2", "retract")]
    ]


def test_entries_carry_models_parts_and_operations():
    records = [
        {"model": "films", "row": "7", "col": "007", "value": [1, None, 3]},
        {"model": "default", "row": "7", "col": "", "op": "delete_row"},
        {"model": "default", "row": "", "col": "m", "op": "delete_col"},
    ]
    sent = [{name: value for name, value in record.items() if value} for record in records]
    assert decode(*sent, kind=Entries).records == records


@pytest.mark.parametrize(
    ("message", "reason", "cause"),
    [
        ("{oops", Reason.MALFORMED, "not valid JSON"),
        ("oops", Reason.MALFORMED, "neither"),
        (b"", Reason.MALFORMED, "empty"),
        (b'{"key": "\xff", "value": 1}', Reason.MALFORMED, "--encoding"),
        (b"\0\0\0\0\x07\x02a", Reason.MALFORMED, "--schema-registry"),
        ({"key": "a"}, Reason.MISSING_FIELD, "--value-column"),
        ({"value": "many"}, Reason.BAD_VALUE, "'many'"),
        ({"value": True}, Reason.BAD_VALUE, "not a number"),
        ({"value": "1,234"}, Reason.BAD_VALUE, "--decimal"),
        ({"value": 10**400}, Reason.BAD_VALUE, "finite"),
        ({"value": 1, "weight": -1}, Reason.BAD_VALUE, "negative"),
        ({"value": 1, "time": "01/02/2024"}, Reason.BAD_TIME, "--date-order"),
        ({"value": 1, "time": "\x1b[2J"}, Reason.BAD_TIME, r"\x1b[2J"),
        ({"value": 1, "key": "k" * (limits.MAX_ID_LENGTH + 1)}, Reason.TOO_LARGE, "limit"),
        ("[" * 100_000, Reason.TOO_LARGE, "nested"),
        (b" " * (limits.MAX_RECORD_BYTES + 1), Reason.TOO_LARGE, "4 MiB"),
        ({f"c{n}": n for n in range(limits.MAX_CHANNELS + 1)}, Reason.TOO_LARGE, "channels"),
    ],
    ids=range(17),
)
def test_a_bad_message_is_rejected_with_its_cause(message, reason, cause):
    result = decode({"value": 1}, message, {"value": 3})
    assert (result.origins, result.refused()) == ([0, 2], [(1, reason)])
    assert cause in result.rejections[0].detail


def test_a_bad_event_leaves_the_rest_of_its_message():
    result = decode([{"value": 1}, {"value": "x"}, 5, {"value": 3}])
    assert [value for _, _, value in result.events] == [1, 3]
    [rejection] = result.rejections
    assert "1 more" in rejection.detail
