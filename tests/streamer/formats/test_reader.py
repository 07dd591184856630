import gzip
import os
import tracemalloc

import pytest

from streamer.errors import UserError
from streamer.events import Entries, Reason, Samples
from streamer.formats import limits
from streamer.formats.reader import Reader
from streamer.formats.settings import FormatSettings
from tests.streamer.formats.reading import Pipe, read, read_entries
from tests.streamer.formats.test_resaved import workbook

DAY = 86400


@pytest.mark.parametrize(
    ("content", "events"),
    [
        ("1\n2\n", [("default", None, 1), ("default", None, 2)]),
        ("value\n1,5\n2,5\n", [("default", None, 1.5), ("default", None, 2.5)]),
        ("ds,y,cap\n1970-01-02,1,9\n", [("default", DAY, 1)]),
        ("x,y\n1,2\n", [("x", None, 1), ("y", None, 2)]),
        ("t,a,b,note\n5,1,,hi\n", [("a", 5, 1), ("b", 5, None)]),
        ("time,host,metric,value\n5,h,cpu,1\n", [("h/cpu", 5, 1)]),
        ("time,device,temp\n5,7,1\n", [("7/temp", 5, 1)]),
        ("time,weight\n5,70\n", [("weight", 5, 70)]),
        ("time,T,sensor\n5,20,1\n", [("1/T", 5, 20)]),
        ("id,time,value\n1,0,5\n2,0,6\n1,1,7\n", [("1", 0, 5), ("2", 0, 6), ("1", 1, 7)]),
        ("id,time,value\n1,0,5\n2,1,6\n", [("default", 0, 5), ("default", 1, 6)]),
        ("Date;Time;P\n02.01.1970;00:01;1\n", [("P", DAY + 60, 1)]),
        ("year,month,day,hour,v\n1970,1,2,1,4\n", [("v", DAY + 3600, 4)]),
        ("month,v\n197001,1\n197002,2\n", [("v", 0, 1), ("v", 31 * DAY, 2)]),
        ("date,v\n19700102,1\n", [("v", DAY, 1)]),
        ("date,v\n25570.5,1\n", [("v", 1.5 * DAY, 1)]),
        ("when,v\n1970-01-02,1\n", [("v", DAY, 1)]),
        ("1700000000123,4\n", [("default", 1700000000.123, 4)]),
        ("time value\n1970-01-02 00:00:01 3\n", [("default", DAY + 1, 3)]),
        ('"time" "value"\n"1" 7 5\n', [("default", 7, 5)]),
        ("| time | value |\n|---|---|\n| 1 | 2 |\n", [("default", 1, 2)]),
        ("value\n1+2j\n", [("default", None, {"re": 1, "im": 2})]),
        ("time,value,note\n1,2\n2,3,hi\n", [("default", 1, 2), ("default", 2, 3)]),
        ("air,room=lab t=1,ok=true 5\n", [("air,room=lab/t", 5, 1)]),
        ("[[1700000000, 2]]", [("default", 1700000000, 2)]),
        ("time,value\n", []),
        ("", []),
    ],
)
def test_columns_of_samples_are_found(content, events):
    result = read(content)
    assert (result.events, result.rejections) == (events, [])


@pytest.mark.parametrize(
    ("content", "events"),
    [
        ("user,item,timestamp\nann,a,881250949\n", [("ann", "a", "click")]),
        ("1::0104257::0::1365029107\n", [("1", "0104257", 0)]),
        ("1 2 881250949\n", [("1", "2", "click")]),
        ("row,col,r,g,b\n0,1,9,,7\n", [("0", "1", [9, None, 7])]),
        ('row,col,value\n0,1,"[1,null]"\n', [("0", "1", [1, None])]),
        ("user,item,rating\n#a,NA,3\n# a remark\n", [("#a", "NA", 3)]),
        ('user,item,rating\na,"x, ""y""\nz",3\nb,c,4\n', [("a", 'x, "y"\nz', 3), ("b", "c", 4)]),
    ],
)
def test_columns_of_entries_are_found(content, events):
    result = read_entries(content)
    assert (result.events, result.rejections) == (events, [])


@pytest.mark.parametrize(
    ("content", "kind", "cause", "option", "first"),
    [
        (
            "date,v\n01/02/1970,1\n",
            *(Samples, "line 2.*'01/02/1970'.*--date-order", {"date_order": "month-first"}),
            ("v", DAY, 1),
        ),
        (
            "t;v\n1;1,234\n",
            *(Samples, "line 2.*'1,234'.*--decimal", {"decimal": "comma"}),
            ("v", 1, 1.234),
        ),
        (
            "1 2 3\n4 5 6\n",
            *(Samples, "--value-column", {"time_column": "1", "value_column": ("3",)}),
            ("default", 1, 3),
        ),
        (
            "town,time,value\nA,0,5\nB,0,6\nA,1,7\nB,1,8\n",
            *(Samples, "'town'.*--key-column", {"key_column": ("Town",)}),
            ("A", 0, 5),
        ),
        (
            "value,Value\n1,2\n",
            *(Samples, "named alike.*--value-column", {"value_column": ("2",)}),
            ("default", None, 2),
        ),
        (
            "время,value\n1,2\n".encode("cp1251"),
            *(Samples, "line 1.*--encoding", {"encoding": "cp1251", "time_column": "время"}),
            ("default", 1, 2),
        ),
        ("ann,a\nbob,b\n", Entries, "--header-line", {"header_line": 0}, ("ann", "a", "click")),
        (
            "user,item,plays\na,b,3\n",
            *(Entries, "'plays'.*--value-column", {"value_column": ("plays",)}),
            ("a", "b", 3),
        ),
        (
            "wer,item,rating\na,b,3\n",
            *(Entries, "'wer'.*--row-column", {"row_column": "wer"}),
            ("a", "b", 3),
        ),
        ("t~value\n1~2\n", Samples, "--separator", {"separator": "~"}, ("default", 1, 2)),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_option_that_settles_it(
    content, kind, cause, option, first
):
    with pytest.raises(UserError, match=cause):
        read(content, kind)
    assert read(content, kind, **option).events[0] == first


@pytest.mark.parametrize("pipe", [None, [4096]])
def test_evidence_far_down_settles_the_notation(pipe):
    content = "date;value\n" + "02/01/1970;1,234\n" * 1500 + "13/01/1970;1,5\n"
    result = read(content, pipe=pipe)
    assert result.events[0] == ("default", DAY, 1.234)
    assert len(result.events) == 1501
    assert "decimal commas, day-first dates" in result.notes


@pytest.mark.parametrize(("good", "number"), [("1.234", 1.234), ("7", 7)])
@pytest.mark.parametrize("stray", ['"1,5"', '"1,234"'])
def test_one_stray_comma_changes_no_other_number(good, number, stray):
    result = read("t,value\n" + f"1,{good}\n" * 20 + f"2,{stray}\n3,{good}\n")
    assert {value for _, time, value in result.events if time != 2} == {number}


def test_a_pipe_is_not_held_beyond_the_limit(monkeypatch):
    monkeypatch.setattr("streamer.formats.text.files.MAX_LOOKAHEAD_BYTES", 1000)
    content = "date,value\n" + "02/01/1970,1\n" * 100 + "13/01/1970,1\n"
    with pytest.raises(UserError, match="--date-order"):
        read(content, pipe=[64])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("t;value\n1;1.234\n", "--decimal comma"),
        ("key,value\nZürich,1\n".encode("cp1252"), "cp1252"),
        ("town,value\nA,1\nA,2\nB,3\nB,4\n", "'town'"),
        ("", "no records"),
    ],
)
def test_an_assumption_is_never_silent(content, warning, caplog):
    read(content)
    assert warning in caplog.text


def test_a_code_page_is_recognised_from_enough_text():
    text = (
        "насос котельная давление температура северный южный восточный западный "
        "станция двигатель подшипник вентилятор компрессор охлаждение отопление резервуар "
        "уровень расход напряжение мощность частота скорость влажность наружный "
        "внутренний основной запасной "
    )
    words = text.split()
    content = "sensor,value\n" + "".join(f"{word},1\n" for word in words)
    assert [key for key, _, _ in read(content.encode("cp1251")).events] == words


def test_too_little_of_a_code_page_is_rejected_with_its_bytes():
    result = read("key,value\n温度,1\nb,2\n".encode("gbk"))
    [rejection] = result.rejections
    assert "--encoding" in rejection.detail
    assert rejection.record == "温度,1".encode("gbk")
    assert result.events == [("b", None, 2)]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("2,a,oops", Reason.BAD_VALUE),
        ("2,a,inf", Reason.BAD_VALUE),
        ("2,a,1e999", Reason.BAD_VALUE),
        ("2,a,1_0", Reason.BAD_VALUE),
        ("2,a,2,5", Reason.MALFORMED),
        ("2,a", Reason.MALFORMED),
        ('2,"a,2', Reason.MALFORMED),
        ("2,,2", Reason.MISSING_FIELD),
        ("Total,a,2", Reason.BAD_TIME),
        ("01/02/2024,a,2", Reason.BAD_TIME),
        pytest.param(f"2,{'k' * (limits.MAX_ID_LENGTH + 1)},2", Reason.TOO_LARGE, id="long id"),
        pytest.param("x" * (limits.MAX_RECORD_BYTES + 1), Reason.TOO_LARGE, id="long line"),
    ],
)
def test_a_bad_row_is_rejected_with_its_line(line, reason):
    result = read(f"time,key,value\n1,a,1\n{line}\n3,a,3\n")
    assert result.events == [("a", 1, 1), ("a", 3, 3)]
    assert (result.origins, result.refused()) == ([2, 4], [(3, reason)])
    assert line.encode().startswith(result.rejections[0].record)


def test_a_bad_cell_of_a_wide_row_costs_only_itself():
    result = read("t,a,b\n1,1,2\n2,oops,4\n3,5,6\n")
    assert result.events[2:4] == [("b", 2, 4), ("a", 3, 5)]
    assert "'a'" in result.rejections[0].detail


@pytest.mark.parametrize(
    "item",
    [
        '{"value": 2',
        '{"value": [2}',
        '{"value": "2\n}',
        "oops",
        '{"value": ' + "[" * 5000 + "]" * 5000 + "}",
        '{"value": "' + "x" * 2 * limits.MAX_RECORD_BYTES + '"}',
    ],
    ids=range(6),
)
def test_a_bad_item_of_an_array_costs_only_itself(item):
    result = read(f'[{{"value": 1}}, {item}, {{"value": 3}}]')
    assert [value for _, _, value in result.events] == [1, 3]
    assert [origin for origin, _ in result.refused()] == [2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PAR1\x15\x04", "Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as xlsx"),
        (b"PK\x03\x04oops", "damaged"),
        (bytes(range(256)) * 9, "cannot read the input"),
        (gzip.compress(b"value\n1\n2\n")[:-9], "cut short"),
        (",".join(f"c{n}" for n in range(5000)).encode() + b"\n1" + b",1" * 4999, "4,096"),
    ],
    ids=range(6),
)
def test_an_unreadable_file_is_named_for_what_it_is(content, cause):
    with pytest.raises(UserError, match=cause):
        read(content)


def test_a_sheet_is_chosen_by_name_and_counts_rows():
    content = workbook([["value"], [1.234], ["2,5"]], above=[[]], cover=True)
    result = read(content, sheet="data")
    assert ([value for _, _, value in result.events], result.origins) == ([1.234, 2.5], [3, 4])
    with pytest.raises(UserError, match="'Sheet', 'Data'"):
        read(content, sheet="other")


def test_times_come_back_as_they_were_written():
    for stamp, back in [("19580329", 19580329), ("1973-01", "1973-01"), ("0.25", 0.25)]:
        assert read(f"time,value\n{stamp},1\n").records[0]["time"] == back
    assert read("time,value\n1766275200123456789,1\n").records[0]["time"] == 1766275200123456789


def test_the_notes_name_the_columns():
    notes = read_entries("Title\n\nUserID;Item;Rating;App\n1;2;3,5;4\n").notes
    assert "semicolons, header in line 3, decimal commas" in notes
    assert "row: 'UserID'; col: 'Item'; value: 'Rating'; not used: 'App'" in notes


@pytest.mark.timeout(20)
@pytest.mark.parametrize(
    ("kind", "start", "line"),
    [
        (Samples, b"", b"1\n"),
        (Samples, b"", b"2024-01-01,1.5\n"),
        (Samples, b"time,value\r\n", b"1,1.234\r\n"),
        (Samples, b"a,b\n", b"1,2\n"),
        (Samples, b"", b'{"value": 1}\n'),
        (Samples, b"[\n", b'{"value": 1},\n'),
        (Samples, b"", b"air temp=1\n"),
        (Entries, b"user,item\n", b"ann,up\n"),
        (Entries, b"", b"1::2::3\n"),
        (Entries, b"", b"ann,up,3\n"),
    ],
)
def test_a_pipe_yields_each_line_as_it_arrives(kind, start, line):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb", buffering=0) as sink:
        batches = iter(Reader(source, "the pipe", kind, FormatSettings()))
        sink.write(start)
        for _ in range(3):
            sink.write(line)
            assert len(set(next(batches).events.origins)) == 1


@pytest.mark.parametrize(
    ("start", "record"), [(b"time,value\n", b"1,2.5\n"), (b"[", b'{"time": 1, "value": 2.5},')]
)
def test_memory_does_not_grow_with_the_input(start, record):
    def peak(count):
        stream = Pipe(start + record * count, [4096])
        tracemalloc.start()
        try:
            reader = Reader(stream, "the pipe", Samples, FormatSettings())
            assert sum(len(batch.events) for batch in reader) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(3_000) * 1.2 > peak(30_000)


@pytest.mark.parametrize(
    ("path", "kind", "options", "count", "first"),
    [
        ("classic/AirPassengers.csv", Samples, {}, 144, ("default", -662688000, 112)),
        ("classic/AustralianWine.csv", Samples, {}, 187 * 7, ("Total", 315532800, 15136)),
        ("classic/USAccDeaths.csv", Samples, {}, 72, ("default", 94694400, 9007)),
        ("signals/co2/co2.csv", Samples, {}, 2284, ("co2", -371174400, 316.1)),
        ("signals/ett/ETTh1.csv", Samples, {}, 17420 * 7, ("HUFL", 1467331200, 5.827000141143799)),
        ("signals/imu/sensor_data.csv", Samples, {}, 13514 * 9, None),
        ("signals/skab/anomaly-free.csv", Samples, {}, 9405 * 8, None),
        ("signals/skab/valve1-0.csv", Samples, {}, 1147 * 10, None),
        (
            "signals/tide/can1998.dtf",
            *(Samples, {"time_column": "1", "value_column": ("6",)}, 8760, ("default", 0, 1.2)),
        ),
        ("ratings/itm-rec/ratings.csv", Entries, {}, 5230, ("1173", "28", 5)),
        ("ratings/ml-latest-small/ratings.csv", Entries, {}, 100_836, ("1", "1", 4)),
        ("ratings/movietweetings/ratings.dat", Entries, {}, 100_000, ("1", "1074638", 7)),
    ],
)
def test_public_tables_are_read_as_they_lie(data, path, kind, options, count, first):
    with (data / path).open("rb") as stream:
        batches = list(Reader(stream, path, kind, FormatSettings(**options)))
    assert sum(len(batch.events) for batch in batches) == count
    assert not any(batch.rejections for batch in batches)
    start = b"".join((data / path).read_bytes().splitlines(keepends=True)[:5])
    assert first in (None, read(start, kind, **options).events[0])


def test_every_nab_series_is_read_as_it_lies(data):
    paths = sorted((data / "nab").glob("*/*.csv"))
    assert paths
    for path in paths:
        values = [float(line.split(",")[1]) for line in path.read_text().splitlines()[1:]]
        with path.open("rb") as stream:
            batches = Reader(stream, path.name, Samples, FormatSettings())
            assert [value for batch in batches for value in batch.events.values.tolist()] == values
