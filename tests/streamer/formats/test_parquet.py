"""A Parquet file reads as the same table would in CSV."""

import gzip
import io
import json
import sys
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streamer.errors import UserError
from streamer.events import Entries, Samples
from streamer.formats.reader import Reader
from streamer.formats.settings import FormatSettings
from streamer.formats.tables import parquet as parquet_format
from tests.streamer.formats.reading import read, read_entries

NOON = datetime(2024, 3, 5, 12)
NOON_SECONDS = 1_709_640_000


def parquet(columns, **options):
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream, **options)
    return stream.getvalue()


@pytest.fixture(params=["as arrays", "row by row"])
def either_way(request, monkeypatch):
    if request.param == "row by row":
        monkeypatch.setattr(parquet_format, "bulk_events", lambda *_: None)


def test_a_file_from_the_field_is_read():
    path = Path(__file__).with_name("ratings-from-pandas.parquet")
    assert read_entries(path.read_bytes()).events == pl.read_parquet(path).rows()


@pytest.mark.parametrize("group_rows", [70, 10_000])
@pytest.mark.parametrize("kind", [Samples, Entries])
def test_it_gives_what_the_same_csv_gives(kind, group_rows, monkeypatch):
    monkeypatch.setattr(parquet_format, "_BATCH_ROWS", 300)
    monkeypatch.setattr(parquet_format, "_BATCHES_AHEAD", 2)
    random = np.random.default_rng(0)
    columns = {
        "time": pd.date_range("2024-03-30", periods=1500, freq="5min", tz="Europe/Berlin"),
        "site": pd.Categorical(random.choice(["Köln", " Graz ", "New York"], 1500)),
        "user": random.integers(0, 2**63, 1500),
        "item": [f"m{number}" for number in random.integers(0, 5000, 1500)],
        "value": random.normal(size=1500).astype("f4"),
        "ok": random.random(1500) < 0.5,
    }
    frame = pd.DataFrame(columns)
    frame.loc[3, "value"], frame.loc[1300, "value"], frame.loc[1400, "time"] = None, np.inf, None
    ours = read(frame.to_parquet(row_group_size=group_rows), kind)
    theirs = read(frame.to_csv(index=False), kind)
    assert ours.events == theirs.events
    assert len(ours.events) == 1500 - len(ours.rejections)
    assert ours.origins == [line - 1 for line in theirs.origins]
    assert ours.refused() == [(1301, "bad_value"), (1401, "bad_time")][: 1 + (kind is Samples)]
    assert ours.notes.splitlines()[1] == theirs.notes.splitlines()[1]


@pytest.mark.parametrize(
    ("cell", "kind", "stamp", "seconds"),
    [
        (NOON, pa.timestamp("s"), "2024-03-05T12:00:00", NOON_SECONDS),
        (NOON_SECONDS * 1000 + 50, pa.timestamp("ms"), "2024-03-05T12:00:00.050", 1709640000.05),
        (-1, pa.timestamp("us", "UTC"), "1969-12-31T23:59:59.999999Z", -1e-6),
        (1_500_000_000, pa.timestamp("ns"), "1970-01-01T00:00:01.500000", 1.5),
        (1_000_000_999, pa.timestamp("ns"), "1970-01-01T00:00:01.000000999", 1.000001),
        (0, pa.timestamp("ms", "America/St_Johns"), "1969-12-31T20:30:00-03:30", 0),
        (0, pa.timestamp("ms", "+05:45"), "1970-01-01T05:45:00+05:45", 0),
        (0, pa.timestamp("ms", "Nowhere/Known"), "1970-01-01T00:00:00Z", 0),
        (date(1958, 3, 29), pa.date32(), "1958-03-29", -371_174_400),
        (date(2024, 3, 5), pa.date64(), "2024-03-05", NOON_SECONDS - 43_200),
        (time(10, 20, 30), pa.time32("s"), "10:20:30.000", 37_230),
        (timedelta(seconds=1.5), pa.duration("ns"), 1.5, 1.5),
        (NOON_SECONDS * 10**9, pa.int64(), NOON_SECONDS * 10**9, NOON_SECONDS),
        (20240305, pa.int32(), 20240305, NOON_SECONDS - 43_200),
        ("5 Mar 2024 12:00", pa.string(), "5 Mar 2024 12:00", NOON_SECONDS),
    ],
)
def test_times_of_every_type(cell, kind, stamp, seconds, either_way):
    result = read(parquet({"time": pa.array([cell], kind), "value": [1]}))
    assert (result.records[0]["time"], result.events[0][1]) == (stamp, seconds)


def test_int96_does_not_wrap_around_and_a_time_beyond_the_calendar_is_rejected():
    far = datetime(2500, 1, 1, tzinfo=UTC)
    old = parquet({"time": [NOON, far], "value": [1, 2]}, use_deprecated_int96_timestamps=True)
    assert [seconds for _, seconds, _ in read(old).events] == [NOON_SECONDS, far.timestamp()]
    beyond = parquet({"time": pa.array([0, 2**62, 10**15], pa.timestamp("ms")), "value": [1, 2, 3]})
    assert read(beyond).refused() == [(2, "bad_time"), (3, "bad_time")]


@pytest.mark.parametrize(
    ("cells", "kind", "numbers"),
    [
        ([0.1, None], pa.float32(), [0.1, None]),
        (np.array([0.1, np.nan], "f2"), pa.float16(), [0.1, None]),
        ([Decimal("1.234"), None], pa.decimal128(9, 3), [1.234, None]),
        ([2**64 - 1, None], pa.uint64(), [2.0**64, None]),
        (["1,5", "NA"], pa.string(), [1.5, None]),
        ([None, None], pa.null(), [None, None]),
        ([1500, None], pa.duration("ms"), [1.5, None]),
        ([{"re": 1, "im": 2}, None], None, [{"re": 1, "im": 2}, None]),
    ],
)
def test_values_of_every_type(cells, kind, numbers, either_way):
    result = read(parquet({"value": pa.array(cells, kind)}))
    assert [value for _, _, value in result.events] == numbers


@pytest.mark.parametrize(
    ("cell", "kind", "text"),
    [
        (7, pa.int8(), "7"),
        (-7, pa.int8(), "-7"),
        (2**53 + 1, pa.int64(), "9007199254740993"),
        (2**64 - 1, pa.uint64(), "18446744073709551615"),
        (501.0, pa.float64(), "501"),
        (1.5, pa.float32(), "1.5"),
        (Decimal(2**53 + 1), pa.decimal128(38, 9), "9007199254740993"),
        (Decimal(10**30 + 1), pa.decimal128(38, 0), str(10**30 + 1)),
        ("007", pa.large_string(), "007"),
        (" e\u0301 ", pa.string_view(), "é"),
        ("a\nb", pa.dictionary(pa.int8(), pa.string()), "a\nb"),
        (b"ann", pa.binary(), "ann"),
        (b"\x00\xff", pa.binary(2), "00ff"),
        (UUID(int=5).bytes, pa.binary(16), str(UUID(int=5))),
        (UUID(int=5).bytes, pa.uuid(), str(UUID(int=5))),
        (True, pa.bool_(), "true"),
    ],
)
def test_ids_of_every_type_and_a_null_among_them(cell, kind, text):
    for cells in ([cell], [cell, None]):
        columns = {"user": pa.array(cells, kind), "item": ["x"] * len(cells)}
        result = read_entries(parquet(columns))
        assert result.events == [(text, "x", "click")]
        assert result.refused() == [(2, "missing_field")] * (len(cells) - 1)


def test_structs_have_dotted_names_and_lists_are_parts_or_tags():
    nested = {"data": [{"sensor": "a", "reading": {"value": 1.5}}, {"sensor": "a"}]}
    assert read(parquet(nested)).events == [("a", None, 1.5), ("a", None, None)]
    columns = {
        "row": ["u", None],
        "col": ["m", "m"],
        "value": pa.array([[0.1, None, 3], None], pa.list_(pa.float32())),
        "op": [None, "describe"],
        "tags": [None, ["new", "sale"]],
        "extra": pa.array([[("k", NOON)], None], pa.map_(pa.string(), pa.timestamp("ms"))),
    }
    learnt, described = read_entries(parquet(columns)).records
    assert (learnt["value"], described["tags"]) == ([0.1, None, 3], ["new", "sale"])


@pytest.mark.parametrize(
    ("index", "times"),
    [
        (pd.Index([5, 3, 9]), [None] * 3),
        (pd.to_datetime([0, 60, 180], unit="s"), [0, 60, 180]),
        (pd.to_timedelta([0, 60, 180], unit="s"), [0, 60, 180]),
        (pd.period_range("1970-01", periods=3, freq="M"), [0, 31 * 86_400, 59 * 86_400]),
        (pd.period_range("1970-01", periods=3, freq="Q"), [0, 90 * 86_400, 181 * 86_400]),
        (pd.RangeIndex(10, 40, 10, name="time"), [10, 20, 30]),
    ],
)
def test_the_index_of_pandas_is_no_value_and_may_be_the_time(index, times):
    result = read(pd.DataFrame({"flow": [1.0, 2.0, 4.0]}, index).to_parquet())
    assert result.events == list(zip(["flow"] * 3, times, [1, 2, 4], strict=True))


def test_columns_of_one_name_stay_apart(either_way):
    table = pa.Table.from_arrays([pa.array([1]), pa.array([2])], ["a", "a"])
    assert read(parquet(table)).events == [("a (column 1)", None, 1), ("a (column 2)", None, 2)]


def test_polars_files_and_booleans_as_verdicts():
    stream = io.BytesIO()
    frame = pl.DataFrame({"user": ["a", "b"], "item": ["x", "y"], "liked": [True, False]})
    frame.with_columns(pl.col("item").cast(pl.Categorical)).write_parquet(stream)
    records = read_entries(stream.getvalue()).records
    assert [(each["col"], each["event"]) for each in records] == [("x", "like"), ("y", "dislike")]


def test_a_hidden_series_is_refused_as_in_any_table():
    columns = {"time": [1, 1, 2, 2, 3, 3], "where": ["a", "b"] * 3, "value": range(6)}
    with pytest.raises(UserError, match="'where' tells them apart"):
        read(parquet(columns))


def test_a_rejection_keeps_its_row_as_json():
    (rejection,) = read(parquet({"time": [NOON] * 2, "value": [1, -np.inf]})).rejections
    assert rejection.origin == 2
    assert json.loads(rejection.record) == {"time": "2024-03-05T12:00:00", "value": "-inf"}


def test_only_the_columns_in_use_are_read_and_a_large_group_comes_in_batches():
    class Counting(io.BytesIO):
        count = 0

        def read(self, size=-1):
            self.count += len(found := super().read(size))
            return found

    noise = np.random.default_rng(0).integers(0, 2**62, (4, 200_000))
    columns = {"value": np.ones(200_000)} | {f"trace{at}_id": noise[at] for at in range(4)}
    stream = Counting(parquet(columns, use_dictionary=False, data_page_size=1 << 14))
    sizes = [len(each.events) for each in Reader(stream, "in", Samples, FormatSettings())]
    assert sum(sizes) == 200_000
    assert max(sizes) < 20_000
    assert stream.count < len(stream.getvalue()) / 4


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("pipe", [None, [3]])
def test_a_pipe_and_gzip_are_read(pack, pipe):
    assert read(pack(parquet({"value": [1.5]})), pipe=pipe).events == [("default", None, 1.5)]


def test_a_file_without_rows_is_only_warned_of(caplog):
    assert read(parquet({"value": pa.array([], pa.float64())})).events == []
    assert read(b"", input_format="parquet").events == []
    assert caplog.text.count("there are no records in it") == 2


def test_damage_is_named_with_its_place():
    values = np.arange(160_000.0)
    options = {"row_group_size": 80_000, "write_page_checksum": True, "compression": "none"}
    content = parquet({"value": values}, **options)
    with pytest.raises(UserError, match="the input: the Parquet file is cut short or damaged"):
        read(content[:-5])
    changed = content.replace(values[90_000].tobytes(), values[1].tobytes())
    with pytest.raises(UserError, match="damaged in row 65,537 or soon after"):
        read(changed)


def test_a_missing_extra_is_named(monkeypatch):
    content = parquet({"value": [1]})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    for module in ("parquet", "arrow_cells"):
        monkeypatch.delitem(sys.modules, f"streamer.formats.tables.{module}")
    monkeypatch.delattr("streamer.formats.tables.parquet")
    with pytest.raises(UserError, match=r"Parquet needs the `parquet` extra; run: .*pyarrow"):
        read(content)
