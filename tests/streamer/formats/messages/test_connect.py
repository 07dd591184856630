"""The logical types of Kafka Connect and Debezium, in JSON."""

from datetime import UTC, datetime

import pytest

from streamer.formats.messages.connect import variable_decimal
from tests.streamer.formats.reading import decode

MARCH_5 = datetime(2024, 3, 5, tzinfo=UTC).timestamp()


def with_schema(**columns):
    """Take each column as the name of its type and its value."""
    fields = [{"field": column, "name": name} for column, (name, _) in columns.items()]
    payload = {column: value for column, (_, value) in columns.items()}
    return {"schema": {"type": "struct", "fields": fields}, "payload": payload}


@pytest.mark.parametrize(
    ("value", "number"),
    [
        ({"scale": 2, "value": "CG0="}, 21.57),
        ({"value": "95M=", "scale": 2}, -21.57),
        ({"scale": 0, "value": "ASAAAAAAAAAB"}, 0x012000000000000001),
        ({"scale": -3, "value": "Ag=="}, 2000),
        ({"scale": 2**31, "value": "Ag=="}, 0),
        ({"scale": 2, "value": "AAAB" * 1_000_000}, float("inf")),
        ({"scale": 2, "value": "21.5"}, None),
        ({"scale": 2, "value": "é"}, None),
        ({"scale": 2, "value": ""}, None),
        ({"scale": True, "value": "CG0="}, None),
        ({"scale": 2, "value": "CG0=", "unit": "g"}, None),
    ],
)
def test_a_decimal_of_any_scale(value, number):
    assert variable_decimal(value) == number


@pytest.mark.parametrize(
    ("name", "stored", "seconds"),
    [
        ("org.apache.kafka.connect.data.Date", 19787, MARCH_5),
        ("org.apache.kafka.connect.data.Timestamp", 1500, 1.5),
        ("io.debezium.time.Date", -1, -86400),
        ("io.debezium.time.Timestamp", -1500, -1.5),
        ("io.debezium.time.MicroTimestamp", 1_500_000, 1.5),
        ("io.debezium.time.NanoTimestamp", 1_500_000_000, 1.5),
        ("io.debezium.time.ZonedTimestamp", "2024-03-05T01:00:00.000000+01:00", MARCH_5),
        ("io.debezium.time.IsoDate", "2024-03-05Z", MARCH_5),
    ],
)
def test_a_time_is_read_in_its_own_unit_and_is_no_series(name, stored, seconds):
    message = with_schema(time=(name, stored), checked=(name, stored), temp=(None, 2))
    assert decode(message).events == [("temp", seconds, 2)]


def test_a_date_and_a_time_of_day_are_joined():
    day, hour = ("io.debezium.time.Date", 19787), ("io.debezium.time.MicroTime", 3_600_250_000)
    message = with_schema(date=day, time=hour, value=(None, 2))
    assert decode(message).events == [("default", MARCH_5 + 3600.25, 2)]


def test_an_endless_time_spoils_only_a_row_that_is_placed_by_it():
    endless = ("io.debezium.time.MicroTimestamp", 9223372036825200000)
    spare, needed = (with_schema(**{name: endless}, value=(None, 2)) for name in ("until", "time"))
    result = decode(spare, needed)
    assert result.events == [("default", None, 2)]
    assert result.rejections[0].detail == "'infinity' is not a time"


def created(**row):
    return {"before": None, "after": row, "op": "c"}


@pytest.mark.parametrize(
    ("message", "events"),
    [
        (created(value="CG0="), []),
        (created(value="AeJA"), []),
        (created(temp="CG0="), []),
        ({"value": "CG0="}, []),
        (created(temp="CG0=", flow=2), [("flow", None, 2)]),
    ],
)
def test_a_decimal_without_its_scale_gets_advice(message, events):
    result = decode(message)
    assert result.events == events
    assert "set the connector's value.converter.schemas.enable=true" in result.rejections[0].detail


def test_other_base64_is_left_alone():
    assert not decode(created(value="1234", flags="AQ==")).rejections
    assert not decode(created(a=1, b=2, flags="AQ=="), value_column=("a", "b")).rejections
    assert not decode(created(a=1, flags="AQ=="), ignore_column=("flags",)).rejections
    assert not decode(created(value="Fail"), missing=("fail",)).rejections
    assert "base64" not in decode({"value": "high"}).rejections[0].detail


@pytest.mark.parametrize(
    ("message", "seconds"),
    [
        (created(date=19787, value=1), MARCH_5),
        ({"date": 19787, "value": 1, "__deleted": "false"}, MARCH_5),
        (created(date=20240305, value=1), MARCH_5),
        (created(time=19787, value=1), 19787),
    ],
)
def test_a_changed_rows_date_counts_days_even_without_a_schema(message, seconds):
    assert decode(message).events == [("default", seconds, 1)]
