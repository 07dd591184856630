"""Lists within records, SenML, LoRaWAN uplinks, and numbers with units."""

import json

import pytest

from streamer.events import Entries
from tests.streamer.formats.reading import decode, read, read_entries

NOW = 1_766_275_200
ISO = "2025-12-21T00:00:00Z"
THINGS = {"end_device_ids": {"device_id": "d"}, "received_at": ISO}
GATEWAYS = [{"id": f"g{n}", "rssi": -90, "timestamp": 5 + n} for n in range(5)]


@pytest.mark.parametrize(
    ("message", "options", "events"),
    [
        ({"device": "d", "temp": 2, "heard": GATEWAYS}, {}, [("d/temp", None, 2)]),
        ({"temp": 2, "tags": [{"name": "a"}, {"name": "b"}]}, {}, [("temp", None, 2)]),
        ({"a": 2, "hops": [{"ms": 1}] * 5}, {"value_column": ("a",)}, [("default", None, 2)]),
        ({"a": 2, "hops": [{"ms": 1}] * 5}, {"ignore_column": ("hops",)}, [("a", None, 2)]),
        ({"temp": 2, "heard": GATEWAYS[:1]}, {"value_column": ("heard.rssi",)}, [("g0", 5, -90)]),
        (
            {"devices": [{"id": "a", "data": [{"ts": 1, "value": 2}, {"ts": 2, "value": 3}]}]},
            {},
            [("a", 1, 2), ("a", 2, 3)],
        ),
        ({"up": 9, "seen": [{"id": "a", "rssi": -9, "value": 2}]}, {}, [("a", None, 2)]),
        ({"up": 9, "notes": [{"a": "x"}], "data": [{"id": "a", "value": 2}]}, {}, [("a", None, 2)]),
        ({"n": "a", "bt": 3.3, "v": 2}, {}, [("bt", None, 3.3), ("v", None, 2)]),
        (THINGS | {"temp": 2}, {}, [("temp", NOW, 2)]),
        ({"time": NOW, "t": 21.5}, {}, [("t", NOW, 21.5)]),
        ({"time": NOW, "sent_at": NOW + 1, "temp": 2}, {}, [("temp", NOW, 2)]),
    ],
)
def test_only_a_list_that_holds_the_values_multiplies_a_sample(message, options, events):
    result = decode(message, **options)
    assert (result.events, result.rejections) == (events, [])


@pytest.mark.parametrize(
    ("message", "pairs"),
    [
        ({"user": "u", "item": "i", "shown": [{"item": "x"}, {"item": "y"}]}, ["ui"]),
        ({"item": "i", "reviews": [{"user": "a"}, {"user": "b"}]}, ["ai", "bi"]),
        ({"user": "u", "currency": "usd", "value": 9, "items": [{"sku": "a", "tags": []}]}, ["ua"]),
        ({"batch": [{"userId": "u", "properties": {"products": [{"sku": "a"}] * 2}}]}, ["ua"] * 2),
    ],
)
def test_only_a_list_that_holds_the_ids_multiplies_an_entry(message, pairs):
    assert [row + col for row, col, _ in decode(message, kind=Entries).events] == pairs


def test_two_lists_of_items_need_an_option():
    message = {"user": "u", "bought": [{"item": "a"}], "shown": [{"item": "b"}]}
    assert "--col-column" in decode(message, kind=Entries).rejections[0].detail
    assert decode(message, kind=Entries, col_column="bought.item").events == [("u", "a", "click")]


def test_a_kafka_key_comes_before_an_anonymous_id():
    message = {"userId": None, "anonymousId": "a", "item": "i"}
    assert decode(message, kind=Entries, key=b"k").events == [("k", "i", "click")]


# After the examples of RFC 8428, section 5.1.
@pytest.mark.parametrize(
    ("pack", "events"),
    [
        ([{"n": "urn:a", "u": "Cel", "v": 23.1}], [("urn:a", None, 23.1)]),
        (
            [
                {"bn": "urn:a:", "bt": 1.276020076001e09, "bu": "A", "n": "voltage", "v": 120.1},
                {"n": "current", "t": -5, "v": 1.2},
            ],
            [("urn:a:voltage", 1276020076.001, 120.1), ("urn:a:current", 1276020071.001, 1.2)],
        ),
        (
            [{"bn": "urn:a", "bt": 1.320067464e09, "bu": "%RH", "v": 20}, {"u": "lon", "v": 24.3}],
            [("urn:a/%RH", 1320067464, 20), ("urn:a/lon", 1320067464, 24.3)],
        ),
        (
            [
                {"bn": "a:", "bv": 10},
                {"n": "x", "v": 1},
                {"n": "open", "vb": False},
                {"n": "e", "s": 7},
            ],
            [("a:x", None, 11), ("a:e", None, 7)],
        ),
        ({"bn": "/3303/", "bt": NOW, "e": [{"n": "0", "v": 4, "t": 1}]}, [("/3303/0", NOW + 1, 4)]),
    ],
)
def test_senml_is_resolved_as_its_rfc_says(pack, events):
    for result in (decode(pack), read(json.dumps(pack, indent=1))):
        assert (result.events, result.rejections) == (events, [])


def test_senml_bases_end_with_their_pack():
    packs = [[{"bn": "a:", "bt": NOW, "n": "x", "v": 1}], [{"n": "y", "v": 2}]]
    assert read("\n".join(map(json.dumps, packs))).events == [("a:x", NOW, 1), ("y", None, 2)]


def test_a_senml_extension_that_must_be_understood_is_rejected():
    assert "'x_'" in decode([{"bn": "a", "v": 1, "x_": 2}]).rejections[0].detail


DECODED = {"temp": 2.5, "state": "ok"}


@pytest.mark.parametrize(
    "uplink",
    [
        {"result": THINGS | {"uplink_message": {"f_cnt": 1, "decoded_payload": DECODED}}},
        {
            "deduplicationId": "3ac7e3c4",
            "time": ISO,
            "deviceInfo": {"deviceName": "Pump", "devEui": "d"},
            "fCnt": 4,
            "object": DECODED,
            "rxInfo": GATEWAYS,
        },
        {
            "applicationID": "1",
            "devEUI": "d",
            "publishedAt": ISO,
            "objectJSON": json.dumps(DECODED),
        },
        {
            "dev_eui": "d",
            "reported_at": NOW * 1000,
            "decoded": {"payload": DECODED},
            "hotspots": [],
        },
    ],
    ids=["The Things Stack", "ChirpStack 4", "ChirpStack 3", "Helium"],
)
def test_an_uplink_gives_its_decoded_payload(uplink):
    result = decode(uplink)
    assert (result.events, result.rejections) == ([("d/temp", NOW, 2.5)], [])


def test_a_join_is_passed_over_and_an_undecoded_uplink_rejected():
    result = decode(
        THINGS | {"join_accept": {}}, THINGS | {"uplink_message": {"frm_payload": "AQ"}}
    )
    assert (result.events, [r.origin for r in result.rejections]) == ([], [1])
    assert "payload formatter" in result.rejections[0].detail


def test_an_option_reaches_the_radio_data_of_an_uplink():
    uplink = THINGS | {"uplink_message": {"rx_metadata": [{"rssi": -90}]}}
    result = decode(uplink, value_column=("uplink_message.rx_metadata.rssi",))
    assert result.events == [("d", NOW, -90)]


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *[("889 ms", 0.889), ("1.2 s", 1.2), ("250µs", 0.00025), ("2 min", 120), ("1,5 kW", 1500)],
        *[("-3 mV", -0.003), ("1.5 MiB", 1.5 * 2**20), ("2 MB", 2e6), ("1013 hPa", 101300)],
    ],
)
def test_a_unit_loses_its_prefix_whatever_came_before(cell, number):
    assert decode({"value": cell}).events == [("default", None, number)]


def test_seats_and_rooms_are_no_quantities():
    assert read("12A,1.5\n3B,2.5\n").events == [("12A", None, 1.5), ("3B", None, 2.5)]


def test_labelled_sections_name_the_series_and_a_title_does_not():
    rows = "1700000000,1.0\n1700000001,2.5\n1700000002,3.5\n"
    assert read(f"a:\n{rows}b:\n{rows}").events[3] == ("b", 1700000000, 1)
    assert read(f"Data:\n{rows}").events[0] == ("default", 1700000000, 1)


def test_serial_dates_are_told_by_their_steps_under_any_name():
    content = "TimeStamp,value\n" + "".join(f"{45304 + n / 24:.6f},1\n" for n in range(9))
    assert read(content).events[1][1] == pytest.approx(1705107600, abs=0.1)
    content = "TimeStamp,value\n" + "".join(f"{45304 + n / 10:.6f},1\n" for n in range(9))
    assert read(content).events[1][1] == 45304.1


def test_a_pivot_table_names_its_rows_and_columns():
    result = read_entries("user,dune,heat\nann,5,\nbob,0,3\n", wide=True, missing=("0",))
    assert result.events == [("ann", "dune", 5), ("bob", "heat", 3)]


def test_a_code_for_not_rated_is_missing_in_files_and_messages():
    assert read_entries("user,item,rating\na,b,99\n", missing=("99",)).events == [("a", "b", None)]
    message = {"user": "a", "item": "b", "rating": 99.0}
    assert decode(message, kind=Entries, missing=("99",)).events == [("a", "b", None)]


@pytest.mark.parametrize("date", [20_443, "2025-12-21Z"])
def test_a_file_of_changed_rows_is_read_as_its_topic_is(date):
    row = {"sensor": "s", "date": date, "value": {"scale": 2, "value": "CG0="}}
    change = {"op": "c", "before": None, "after": row}
    assert read(json.dumps(change)).events == decode(change).events == [("s", NOW, 21.57)]
