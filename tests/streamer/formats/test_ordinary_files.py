"""Files that are easily misread give the clean result, or a message that names the cause."""

import json
from datetime import date, timedelta

import pytest

DAYS = [str(date(2024, 1, 1) + timedelta(n)) for n in range(12)]
VALUES = [10.5 + n for n in range(12)]
PAIRS = list(zip(DAYS, VALUES, strict=True))
ROWS = [{"time": day, "value": value} for day, value in PAIRS]


@pytest.fixture
def run(lowrank, tmp_path):
    def on(lines, *options, kind="denoise"):
        (tmp_path / "input").write_text("\n".join(lines) + "\n")
        return lowrank(kind, tmp_path / "input", *options)

    return on


@pytest.mark.parametrize(
    "document",
    [
        dict(PAIRS),
        {"level": dict(PAIRS)},
        {day: {"level": value} for day, value in PAIRS},
        dict(enumerate(ROWS)),
        {"schema": {"fields": [{"name": "time"}, {"name": "value"}]}, "data": ROWS},
        {"latitude": 52.5, "zone_name": "GMT", "daily": {"time": DAYS, "level": VALUES}},
        {"key": "a", "timestamps": DAYS, "values": VALUES},
    ],
)
def test_a_table_in_one_json_object_is_one_series(run, document):
    results = run([json.dumps(document)]).results()
    assert [(result["time"], result["value"]) for result in results] == PAIRS
    assert len({result["key"] for result in results}) == 1


@pytest.mark.parametrize(
    ("header", "row", "last"),
    [
        ("date,hour", lambda n: f"{DAYS[n // 24]},{n % 24}", "2024-01-04 07:00"),
        ("year,quarter", lambda n: f"{2000 + n // 4},{n % 4 + 1}", "2019-Q4"),
        ("year,week", lambda n: f"{2021 + n // 52},{n % 52 + 1}", "2022-W28"),
        ("time", lambda n: f"{n % 24:02}:00", "07:00"),
    ],
)
def test_every_part_of_a_time_counts(run, header, row, last):
    ended = run([f"{header},sales", *(f"{row(n)},{n}" for n in range(80))])
    assert [result["value"] for result in ended.results()] == list(range(80))
    assert ended.results()[-1]["time"] == last
    assert "noted" not in ended.err


def test_a_missing_week_is_filled_under_its_own_name(run):
    weeks = ["2020-W49", "2020-W50", "2020-W51", "2020-W52", "2020-W53", "2021-W01", "2021-W02"]
    sent = [f"{week},1" for week in weeks if week != "2020-W53"]
    assert [result["time"] for result in run(["week,value", *sent]).results()] == weeks


def test_months_as_a_spreadsheet_saves_them_are_not_mixed_up_with_days(run):
    months = [f"{date(1999 + n // 12, n % 12 + 1, 1):%b-%y}" for n in range(40)]
    sent = [f"{month},1" for month in months if month != "Mar-01"]
    assert [result["time"] for result in run(["month,value", *sent]).results()] == months
    days = run(["date,value", *(f"Jan-{day:02},1" for day in range(1, 20))])
    assert "could end in a day or a year" in days.err
    assert not days.out


def test_labels_that_are_numbers_are_not_taken_for_readings(run):
    rows = [f"{day},{store},{100 * store + value}" for day, value in PAIRS for store in (1, 2)]
    assert {r["key"] for r in run(["date,store,value", *rows]).results()} == {"1", "2"}
    assert "'outlet' tells them apart" in run(["date,outlet,sales", *rows]).error()


def test_a_long_file_sorted_by_its_key_is_not_merged_in_silence(run):
    rows = [f"{n},{city},{n % 7}" for city in ("Paris", "Rome") for n in range(1100)]
    assert len({r["key"] for r in run(["time,city,sales", *rows]).results()}) == 2
    assert "give --key-column" in run(["time,town,sales", *rows]).err


def test_a_file_with_the_newest_first_gets_a_warning(run):
    rows = [f"{day},{value}" for day, value in reversed(PAIRS)]
    assert "warning: the times run backwards" in run(["date,value", *rows]).err


@pytest.mark.parametrize("marks", [("true", "false"), ("yes", "no"), ("5/5", "1/5")])
def test_dislikes_are_not_learnt_as_clicks(run, marks):
    rows = ["user,item,opinion", f"ann,dune,{marks[0]}", f"ann,heat,{marks[1]}"]
    assert "'opinion' may say that an item was disliked" in run(rows, kind="complete").error()


def test_an_output_format_that_is_not_written_is_refused(run, tmp_path):
    assert "cannot be written as .xlsx" in run(["1"], "-o", tmp_path / "out.xlsx").error()


def test_lists_of_points_are_series_and_their_times_no_values(run):
    times = [1_741_910_400_000 + 3_600_000 * n for n in range(12)]
    points = [list(point) for point in zip(times, VALUES, strict=True)]
    graphite = [{"target": key, "datapoints": [point[::-1] for point in points]} for key in "ab"]
    for document in ({"a": points, "b": points}, graphite):
        results = run([json.dumps(document)]).results()
        found = [[result["key"], result["time"], result["value"]] for result in results]
        assert found == [[key, *point] for key in "ab" for point in points]


def test_a_refusal_names_the_key_columns_that_an_option_would_replace(run):
    rows = [f"{day},1,{field},{room}" for day in DAYS for field in "xy" for room in ("lab", "hall")]
    assert (
        "--key-column _field --key-column room" in run(["_time,_value,_field,room", *rows]).error()
    )


def test_a_price_is_not_taken_for_a_rating(run):
    event = {"userId": "ann", "properties": {"product_id": "p1", "value": 19.9, "currency": "USD"}}
    assert "--value-column none" in run([json.dumps(event)], kind="complete").error()


def test_degrees_are_read_and_an_unknown_unit_is_not(run):
    ended = run(["time,value", "1,20.5 °C", "2,unavailable", "3,900 Mil"])
    assert [result["value"] for result in ended.results()] == [20.5, None]
    assert "without its unit" in ended.err


def test_times_in_another_unit_get_a_warning(run):
    assert "as 1 ms" in run(["Time (ms),value", "0,1", "10,2"]).err
    assert "warning" not in run(["Time (s),value", "0,1", "10,2"]).err


def test_a_header_of_several_levels_gives_the_names_that_differ(run):
    header = ["Price,Close,High,Low", "Ticker,AAPL,AAPL,AAPL", "Date,,,"]
    results = run([*header, *(f"{day},1,2,3" for day in DAYS)]).results()
    assert [(result["key"], result["time"]) for result in results[:3]] == [
        (key, DAYS[0]) for key in ("Close", "High", "Low")
    ]
