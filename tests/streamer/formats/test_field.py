"""Exports and messages from the field. What they hold is read here with the standard library."""

import csv
import json
from collections import Counter
from datetime import UTC, datetime

import pytest

from streamer.events import Entries
from tests.streamer.formats.reading import advised, decode, field, read, read_entries, refusal


def seconds(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def rows_of(content):
    return list(csv.reader(content.splitlines()))


def records_of(content):
    return [json.loads(line) for line in content.splitlines()]


@pytest.fixture(params=["file", "pipe", "messages"])
def any_way(request, caplog):
    """Read JSON Lines in one of the three ways, none of which may reject or warn."""

    def run(content, **kind):
        if request.param == "messages":
            result = decode(*content.splitlines(), **kind)
        else:
            result = read(content, pipe=[100] if request.param == "pipe" else None, **kind)
        assert (result.rejections, caplog.text) == ([], "")
        return result.events

    return run


def test_senml_gives_a_series_for_each_name(any_way):
    content = field("senml")
    assert any_way(content) == [
        (pack[0]["bn"] + record["n"], pack[0]["bt"], record["v"])
        for pack in records_of(content)
        for record in pack
    ]


def test_an_uplink_is_learnt_once_however_many_gateways_heard_it(any_way):
    content = field("nested-list")
    assert any_way(content) == [
        (
            f"{uplink['end_device_ids']['device_id']}/temperature",
            pytest.approx(seconds(uplink["received_at"]), abs=1e-5),
            uplink["uplink_message"]["decoded_payload"]["temperature"],
        )
        for uplink in records_of(content)
    ]


def test_the_items_are_found_beside_another_list(any_way):
    content = field("nested-items")
    assert any_way(content, kind=Entries) == [
        (event["user_id"] or event["user_pseudo_id"], item["item_id"], "click")
        for event in records_of(content)
        for item in event["items"]
    ]


def test_a_visitor_is_known_by_the_anonymous_id(any_way):
    content = field("anonymous")
    assert any_way(content, kind=Entries) == [
        (event["userId"] or event["anonymousId"], product["product_id"], "click")
        for event in records_of(content)
        for product in event["properties"].get("products", [event["properties"]])
    ]


def test_the_time_of_an_item_is_its_time(any_way):
    content = field("item-time")
    assert any_way(content) == [
        (f"{item['id']}/v", item["t"] / 1000, item["v"])
        for record in records_of(content)
        for item in record["values"]
    ]


def test_lists_of_timed_values_are_a_series_each(any_way):
    content = field("time-denoised")
    assert any_way(content) == [
        (name, point["ts"] / 1000, float(point["value"]))
        for name, points in json.loads(content).items()
        for point in points
    ]


@pytest.mark.parametrize("pipe", [None, [100]])
def test_a_loggers_header_rows_and_record_numbers_are_passed_over(pipe):
    content = field("logger")
    _, names, _, _, *rows = rows_of(content)
    result = read(content, pipe=pipe)
    assert result.events == [
        (names[at], seconds(row[0]), None if row[at] == "NAN" else float(row[at]))
        for row in rows
        for at in (2, 3, 5)
    ]
    assert not result.rejections


def test_a_site_number_is_the_key():
    result = read(field("site-number"), missing=("Ice",))
    assert result.events[:2] == [
        ("01234567/11111_00060", seconds("2025-06-14"), 405),
        ("01234567/11112_00065", seconds("2025-06-14"), 3.99),
    ]
    assert (len(result.events), result.rejections) == (400, [])


def test_a_commented_header_names_a_time_in_five_parts():
    result = read(field("commented"))
    time = seconds("2025-06-15 09:10")
    first = {"WDIR": 217, "WSPD": 7.3, "GST": 9.5, "WVHT": None, "PRES": 1014.2, "ATMP": 21.3}
    assert result.events[:6] == [(name, time, value) for name, value in first.items()]
    assert (len(result.events), result.rejections) == (1200, [])


def test_an_oscilloscopes_settings_beside_its_samples_are_no_key():
    content = field("side-metadata")
    expected = [("default", float(row[3]), float(row[4])) for row in rows_of(content)]
    assert read(content, **advised(refusal(content))).events == expected
    assert read(content, time_column="4", value_column=("5",)).events == expected


def test_a_unit_in_every_cell_is_read():
    content = field("constant-unit")
    watts = [float(row[1].removesuffix(" W")) for row in rows_of(content)[1:]]
    assert [value for _, _, value in read(content).events] == watts


def test_milliseconds_and_seconds_are_brought_to_one_unit():
    content = field("unit-column")
    cells = [row[2].split() for row in rows_of(content)[1:]]
    result = read(content)
    assert Counter(unit for _, unit in cells).keys() == {"ms", "s"}
    assert [value for key, _, value in result.events if key == "p99"] == pytest.approx(
        [float(number) / (1000 if unit == "ms" else 1) for number, unit in cells]
    )
    assert "converted to s" in result.notes


@pytest.mark.parametrize(("name", "item"), [("headerless-category", 1), ("headerless-constant", 2)])
def test_a_category_does_not_become_the_rating(name, item):
    content = field(name)
    result = read_entries(content, **advised(refusal(content, Entries)))
    assert result.events == [(row[0], row[item], "click") for row in rows_of(content)]


def test_where_nothing_can_tell_the_summary_shows_an_entry(lowrank, tmp_path):
    (tmp_path / "in.csv").write_text(field("headerless-item-first"))
    assert "row 'B001007', col 'A12Z', value 1" in lowrank("complete", tmp_path / "in.csv").err


def test_ratings_in_a_block_for_each_item_are_read_as_advised():
    content, expected = field("item-blocks"), []
    for row in rows_of(content):
        if len(row) == 1:
            item = row[0].removesuffix(":")
        else:
            expected.append((row[0], item, int(row[1])))
    result = read_entries(content, **advised(refusal(content, Entries)))
    assert (result.events, result.rejections) == (expected, [])


def test_a_table_with_a_column_for_each_item_is_read_as_advised():
    content = field("wide-table")
    assert read_entries(content, **advised(refusal(content, Entries))).events == [
        (str(line), str(column), float(cell))
        for line, row in enumerate(rows_of(content), 1)
        for column, cell in enumerate(row, 1)
        if column > 1 and cell != "99"
    ]


def test_an_id_written_as_a_float_is_found_under_both_spellings(lowrank, tmp_path):
    (tmp_path / "in.csv").write_text(field("float-ids"))
    state = "--state", tmp_path / "state"
    learnt = lowrank("complete", tmp_path / "in.csv", "--value-column", "none", *state)
    assert learnt.results()[0]["row"] == "501.0"
    short, long, other = (
        lowrank("recommend", row, *state).results()[0] for row in ("501", "501.0", "5010")
    )
    assert (short["row"], short["fallback"], other["fallback"]) == ("501", False, True)
    assert short["top"] == long["top"] != other["top"]


def test_doubtful_points_get_a_warning_and_the_summary_shows_a_value(lowrank, tmp_path):
    (tmp_path / "in.csv").write_text("time;value\n1;10.844\n2;11.023\n")
    ended = lowrank("denoise", tmp_path / "in.csv")
    assert "--decimal comma" in ended.err
    assert "is 10.844" in ended.err
