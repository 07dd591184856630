"""Folders, patterns and several files give what one file of all their rows would."""

import gzip
import shutil
from pathlib import Path

import pandas as pd
import pytest

from streamer.events import Samples
from streamer.formats.settings import FormatSettings
from streamer.transports.local.runner import LocalRunner
from streamer.transports.local.source import FileSource
from tests.commands import entries, json_lines, read_results, samples, toml_table


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    content = content.encode() if isinstance(content, str) else content
    Path(name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)


def table(*times):
    return "time,value\n" + "".join(f"{time},{time}\n" for time in times)


def of(field, ended):
    return [result[field] for result in ended.results()]


@pytest.fixture
def parts():
    """One stream of samples, cut into three files of different formats."""
    records = list(samples(90))
    write("all.jsonl", json_lines(records))
    write("in/part-1.csv.gz", pd.DataFrame(records[:30]).to_csv(index=False))
    write("in/part-2.parquet", pd.DataFrame(records[30:60]).to_parquet())
    write("in/part-10.jsonl", json_lines(records[60:]))
    for name in ("_SUCCESS", ".hidden", "part-1.crc", "_temporary/part-0"):
        write(f"in/{name}", table(1))


@pytest.mark.parametrize(
    "inputs", ["in", "in/*", "i?/**", "in/part-1.csv.gz in/*.parquet in/part-10.jsonl"]
)
def test_the_files_are_one_stream_in_natural_order(lowrank, parts, inputs):
    ended = lowrank("denoise", *inputs.split())
    assert ended.results() == lowrank("denoise", "all.jsonl").results()
    assert "warning" not in ended.err


def test_in_the_toml_file_and_for_evaluate(lowrank, parts):
    write("jobs.toml", toml_table("denoise", {"input": ["in/part-[12].*", "in/*.jsonl"]}))
    assert lowrank("run", "jobs.toml").results() == lowrank("denoise", "all.jsonl").results()
    records = list(entries(200, 1))
    write("a.parquet", pd.DataFrame(records[:100]).to_parquet())
    write("b.jsonl", json_lines(records[100:]))
    write("both.jsonl", json_lines(records))
    whole = lowrank("evaluate", "complete", "both.jsonl")
    assert lowrank("evaluate", "complete", "a.parquet", "b.jsonl").out == whole.out != ""


def test_a_path_that_exists_is_no_pattern_and_the_variable_is_one_path(lowrank, monkeypatch):
    write("my [x]/a[1].csv", table(1))
    write("my [x]/a1.csv", table(2))
    monkeypatch.setenv("LOWRANK_INPUT", "my [x]/a[1].csv")
    assert of("value", lowrank("denoise")) == [1]
    assert of("value", lowrank("denoise", "my [x]/a?.csv")) == [2]


def test_a_rejection_names_its_file(lowrank):
    write("a.csv", table(1, 2))
    write("b.parquet", pd.DataFrame({"time": [3, None], "value": [3, 4]}).to_parquet())
    write("c.csv", table(5, 6) + "7,oops\n")
    lowrank("denoise", "a.csv", "b.parquet", "c.csv", "--rejected", "bad.jsonl")
    places = [each["origin"] for each in read_results(Path("bad.jsonl"))]
    assert places == ["row 2 of b.parquet", "line 4 of c.csv"]


@pytest.mark.parametrize("ending", ["parquet", "csv"])
def test_folder_names_are_columns(lowrank, ending):
    frame = pd.DataFrame({"time": [1], "value": [1.5]})
    for folder in ("site=K%C3%B6ln/batch=1", "site=Graz/batch=2"):
        write(f"in/{folder}/part-0.{ending}", getattr(frame, f"to_{ending}")(index=False))
    assert of("key", lowrank("denoise", "in")) == ["Graz", "Köln"]
    assert of("key", lowrank("denoise", "in", "--key-column", "batch")) == ["2", "1"]
    assert of("key", lowrank("denoise", "in", "--ignore-column", "site")) == ["default"] * 2


def test_a_numbered_folder_is_no_series(lowrank):
    write("in/year=2024/month=3/p", pd.DataFrame({"time": [1], "flow": [1.5]}).to_parquet())
    assert of("key", lowrank("denoise", "in")) == ["flow"]


def test_wide_tables_whose_rows_have_only_numbers_are_not_laid_over_each_other(lowrank):
    for name in ("a.csv", "b.csv"):
        write(name, "x,y\n1,2\n")
    ended = lowrank("complete", "?.csv", "--wide", "--row-column", "none")
    assert "the rows of b.csv are named by their numbers" in ended.error()


def test_in_parquet_a_folder_can_play_any_part(lowrank):
    for day in (1, 2):
        write(f"in/date=2024-01-0{day}/p.parquet", pd.DataFrame({"value": [day]}).to_parquet())
    assert of("time", lowrank("denoise", "in")) == ["2024-01-01", "2024-01-02"]


def test_files_that_are_each_a_sensor_are_warned_of_and_can_be_keyed(lowrank):
    write("north/pump.1.csv.gz", table(1, 2))
    write("south/pump.2.csv", table(1, 2))
    assert "begins before north/pump.1.csv.gz ends" in lowrank("denoise", "*/*").err
    ended = lowrank("denoise", "*/*", "--key-column", "file:name")
    assert of("key", ended) == ["pump.1", "pump.1", "pump.2", "pump.2"]
    assert "warning" not in ended.err
    assert of("key", lowrank("denoise", "*/*", "--key-column", "file:folder"))[0] == "north"


def test_files_whose_columns_differ_are_not_merged_in_silence(lowrank):
    write("rated.csv", "user,item,rating\na,x,5\n")
    write("scored.csv", "item,user,score\nx,b,70\n")
    write("clicked.csv", "user,item\na,x\n")
    warned = lowrank("complete", "rated.csv", "scored.csv")
    assert of("row", warned) == ["a", "b"]
    assert "the value is 'score' in scored.csv, but 'rating' in rated.csv" in warned.err
    refused = lowrank("complete", "rated.csv", "clicked.csv").error()
    assert "the value is none in clicked.csv, but 'rating' in rated.csv" in refused
    write("gone.csv", "user,op\na,delete_row\n")
    assert lowrank("complete", "rated.csv", "gone.csv").results()[1]["op"] == "delete_row"


def test_an_empty_name_is_not_the_current_folder(lowrank):
    write("a.csv", table(1))
    assert "is empty" in lowrank("denoise", "").error()


def test_replay_orders_all_the_files_together(lowrank):
    write("a.csv", "user,item,rating,time\na,x,1,10\na,y,3,30\n")
    write("b.csv", "user,item,rating,time\nb,x,4,40\nb,y,2,20\n")
    command = "complete", "?.csv", "--replay", "time", "--state", "s"
    assert of("value", lowrank(*command)) == [1, 2, 3, 4]
    assert lowrank(*command).results() == []


def test_a_crash_in_a_later_file_loses_and_repeats_nothing(lowrank, parts, monkeypatch):
    accept = LocalRunner._accept

    def crash_after_writing_the_third(runner, decoded, place, learn):
        runner._checkpoint()
        outcome = accept(runner, decoded, place, learn)
        if "part-10" in place(int(decoded.events.origins[0])):
            raise MemoryError
        return outcome

    command = "denoise", "in", "--state", "s", "-o", "out.jsonl"
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(LocalRunner, "_accept", crash_after_writing_the_third)
        lowrank(*command)
    assert " 30 records in" in lowrank(*command).err
    assert read_results(Path("out.jsonl")) == lowrank("denoise", "all.jsonl").results()


def test_a_later_run_learns_only_what_is_new_in_the_folder(lowrank):
    def learnt():
        ended = lowrank("denoise", "in", "--state", "s", "--key-column", "file:name")
        return [(result["key"], result["value"]) for result in ended.results()]

    write("in/b.csv", table(1, 2))
    assert learnt() == [("b", 1), ("b", 2)]
    shutil.copy("in/b.csv", "in/a.csv")
    write("in/b.csv", table(1, 2, 3))
    assert learnt() == [("a", 1), ("a", 2), ("b", 3)]
    assert learnt() == []


def test_a_file_that_repeats_or_extends_another_is_learnt_whole_and_once(lowrank):
    command = "complete", "in", "--state", "s"
    write("in/1.csv", "user,item,rating\na,x,1\n")
    assert of("value", lowrank(*command)) == [1]
    write("in/2.csv", "user,item,rating\na,x,1\n")
    write("in/3.csv", "user,item,rating\na,x,1\nb,y,2\n")
    assert of("value", lowrank(*command)) == [1, 1, 2]
    assert of("value", lowrank(*command)) == []


def test_progress_counts_the_bytes_of_all_files(parts):
    source = FileSource(["in"], Samples, FormatSettings())
    sizes = [Path(f"in/part-{n}").stat().st_size for n in ("1.csv.gz", "2.parquet", "10.jsonl")]
    positions = [source.position for _ in source]
    assert positions == sorted(positions)
    assert positions[0] == sizes[0]
    assert positions[-1] == source.size == sum(sizes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in -o in/out.jsonl", "in/out.jsonl is both read and written, as part of in"),
        ("in --state in/models", "in/models is both read and written"),
        ("**/*.csv -o out.csv", "out.csv is both read and written"),
        ("in/a.csv in/b.csv --rejected in/b.csv", "in/b.csv is both read and written"),
        ("in in/b.csv", "in/b.csv is among the inputs twice"),
        ("in/*.tsv", "cannot read in/*.tsv: no file matches it"),
        ("in/a.csv in/c.csv", "cannot read in/c.csv: No such file"),
        ("empty", "cannot read empty: the folder holds no files of data"),
        ("in -", "only files can be read together"),
        ("kafka://127.0.0.1:1/in in", "only files can be read together"),
        ("delta", "delta is a table of Delta"),
        ("delta/*.parquet", "delta is a table of Delta"),
    ],
)
def test_refusals(lowrank, arguments, message):
    for name in ("in/a.csv", "in/b.csv", "empty/_SUCCESS", "delta/_delta_log/0", "delta/a.parquet"):
        write(name, table(1))
    assert message in lowrank("denoise", *arguments.split()).error()


def test_an_output_that_the_pattern_does_not_reach_is_written(lowrank):
    write("a.csv", table(1))
    Path("out").mkdir()
    assert lowrank("denoise", "*.csv", "-o", "out/a.csv", "--rejected", "bad.jsonl").status == 0
