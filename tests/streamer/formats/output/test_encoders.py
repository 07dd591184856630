import csv
import io
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.events import Entries, Samples
from streamer.formats.messages.line_protocol import read_point
from streamer.formats.output.encoders import encoder_for
from streamer.formats.settings import FormatSettings
from streamer.results import Complex, EntryResult, Forecast, Ranked, SampleResult
from tests.commands import saved


def sample(key="p", time=1766275200.5, value=1.5, **more):
    result = SampleResult(key, time, value, 2.0, math.nan, None, None, 0.25, False, **more)
    result.seconds = time
    return result


def written(output, results, **options):
    kind = Samples if isinstance(results[0], SampleResult) else Entries
    encoder = encoder_for(output, kind, FormatSettings(**options))
    assert encoder.lines(results) == b"".join(line + b"\n" for line in encoder.messages(results))
    assert encoder.lines([]) == b""
    return (encoder.header() + encoder.lines(results)).decode()


@pytest.fixture
def points(lowrank, tmp_path):
    """Return the times that the command writes in line protocol for samples with these stamps."""

    def run(stamps, *options):
        source = saved(tmp_path / "in.jsonl", [{"time": stamp, "value": 1} for stamp in stamps])
        ended = lowrank("denoise", source, "--output-format=line-protocol", *options)
        return [read_point(line)["timestamp"] for line in ended.out.splitlines()]

    return run


def table(results):
    return list(csv.DictReader(io.StringIO(written("out.CSV", results), newline="")))


def test_json_has_null_for_nan_and_no_unused_field():
    assert json.loads(written("-", [sample(value=Complex(1, 2))])) == {
        **{"key": "p", "time": 1766275200.5, "value": {"re": 1, "im": 2}, "estimate": 2},
        **{"predicted": None, "lower": None, "upper": None, "score": 0.25, "outlier": False},
        **{"baseline": None, "anomaly": None, "alert": False},
    }


def test_csv_has_the_same_columns_whatever_the_results():
    assert written("-", [sample()], output_format="csv") == (
        "key,time,value,estimate,predicted,lower,upper,score,outlier,filled,forecast,"
        "baseline,anomaly,alert\n"
        "p,1766275200.5,1.5,2.0,,,,0.25,false,false,,,,false\n"
    )
    [row] = table([sample(value=Complex(1.0, -2.0), forecast=[Forecast("1973-02", 1.0, 0.0, 2.0)])])
    assert complex(row["value"]) == 1 - 2j
    assert json.loads(row["forecast"]) == [{"time": "1973-02", "value": 1, "lower": 0, "upper": 2}]
    [row] = table([EntryResult("m", "a", None, [1.0, math.nan], None, None, op="delete_row")])
    assert list(row.values()) == ["m", "a", "", "[1.0,null]", "", "", "", "delete_row"]


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", " =1"])
def test_a_formula_stays_text_in_csv(text):
    assert table([sample(text)])[0]["key"] == "'" + text


ids = st.text(st.sampled_from('anul1 ,;"\\\n\r[]{}=-é\u2028'), min_size=1) | st.just("null")


@given(st.lists(st.tuples(ids, ids), min_size=1, max_size=3))
def test_any_id_survives_csv(pairs):
    rows = table([EntryResult("m", row, col, -1.0, None, 2.0) for row, col in pairs])
    assert [(r["row"].removeprefix("'"), r["col"].removeprefix("'")) for r in rows] == pairs
    assert {(r["value"], r["predicted"]) for r in rows} == {("-1.0", "")}


def test_line_protocol_has_tags_for_ids_and_fields_for_numbers():
    assert written(
        "out.lp", [sample("air,room=my lab", forecast=[Forecast(1, 3.0, None, None)])]
    ) == (
        r"lowrank_denoise,key=air\,room\=my\ lab "
        "value=1.5,estimate=2.0,score=0.25,outlier=false,forecast_1_value=3.0,alert=false "
        "1766275200500000000\n"
    )
    entry = EntryResult("m", "a", "b", [1.0, math.nan], None, None, [Ranked('c"', 0.5)])
    assert written("out.lp", [entry]) == (
        'lowrank_complete,col=b,model=m,row=a value_1=1.0,top_1_col="c\\"",top_1_score=0.5\n'
    )


@pytest.mark.parametrize(
    ("stamp", "nanoseconds"),
    [
        (None, None),
        ("1970-01-01T01:00:01+01:00", 10**9),
        (19700102, 86400 * 10**9),
        (1766275200123, 1766275200123 * 10**6),
        (1766275200123456789, 1766275200123456789),
        (1, 10**9),
    ],
)
def test_line_protocol_counts_nanoseconds(points, stamp, nanoseconds):
    assert points([stamp]) == [nanoseconds]


@pytest.mark.parametrize("options", [[], ["--batch"], ["--delay=2"]])
@pytest.mark.parametrize(
    ("stamps", "seconds"),
    [
        (["11/01/1970", "12/01/1970", "13/01/1970"], [day * 86400 for day in (10, 11, 12)]),
        (["23:00", "00:00", "01:00"], [hour * 3600 for hour in (23, 24, 25)]),
    ],
)
def test_line_protocol_has_the_time_as_the_whole_file_was_read(points, stamps, seconds, options):
    assert points(stamps, *options) == [each * 10**9 for each in seconds]


def test_a_filled_point_has_the_time_of_its_rounded_stamp(points):
    start = 1766275200000
    stamps = [start + each for each in (0, 1000, 2000, 3000, 4000, 7001)]
    assert points(stamps)[-3:] == [(start + each) * 10**6 for each in (5000, 6001, 7001)]


@given(ids)
def test_no_id_breaks_out_of_its_tag(key):
    [line] = written("out.lp", [sample(key)]).splitlines()
    point = read_point(line)
    assert list(point["tags"]) == ["key"]
    flags = {"outlier": False, "alert": False}
    assert point["fields"] == {"value": 1.5, "estimate": 2, "score": 0.25} | flags
    assert point["tags"]["key"] == key or not key.isprintable() or "\\\\" in key
