"""The commands on files and pipes."""

import csv
import gzip
import json
import os
import pty
import subprocess

import pytest

from tests.commands import COMMAND, entries, json_lines, read_results, samples, saved


def test_results_go_to_standard_output_and_the_summary_to_standard_error(lowrank, tmp_path):
    records = list(samples(200))
    ended = lowrank("denoise", saved(tmp_path / "in.jsonl", records))
    results = ended.results()
    assert [{field: result[field] for field in records[0]} for result in results] == records
    fields = [
        "key",
        "time",
        "value",
        "estimate",
        "predicted",
        "lower",
        "upper",
        "score",
        "outlier",
        "baseline",
        "anomaly",
        "alert",
    ]
    assert list(results[-1]) == fields
    assert "200 records in, 200 results out, 0 rejected" in ended.err


def test_the_name_of_the_output_picks_its_format(lowrank, tmp_path):
    source = saved(tmp_path / "in.jsonl", entries(100))
    expected = lowrank("complete", source).results()
    for name in ("out.csv", "out.jsonl.gz"):
        assert lowrank("complete", source, "-o", tmp_path / name).out == ""
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [float(row["estimate"]) for row in rows] == [result["estimate"] for result in expected]
    unzipped = gzip.decompress((tmp_path / "out.jsonl.gz").read_bytes())
    assert [json.loads(line) for line in unzipped.splitlines()] == expected


@pytest.mark.parametrize(
    ("kind", "header", "line"),
    [
        ("denoise", "time,value\n", "{n},0.5\n"),
        ("complete", "", '{{"row":{n},"col":1,"value":4}}\n'),
    ],
)
def test_a_pipe_gets_each_result_before_its_next_line(start, kind, header, line):
    pipe = start(kind, "-", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True).popen
    pipe.stdin.write(header)
    for n in range(1, 4):
        pipe.stdin.write(line.format(n=n))
        pipe.stdin.flush()
        assert json.loads(pipe.stdout.readline())["value"] in (0.5, 4)
    pipe.stdin.close()
    assert pipe.wait(60) == 0


def test_a_bad_record_is_named_kept_and_skipped(lowrank, tmp_path):
    lines = [f"{n},{n % 7}" for n in range(50)]
    lines[10] = "10,warm"
    (tmp_path / "in.csv").write_text("\n".join(["time,value", *lines]))
    ended = lowrank("denoise", tmp_path / "in.csv", "--rejected", tmp_path / "rejected.jsonl")
    assert len([result for result in ended.results() if not result.get("filled")]) == 49
    assert f"rejected line 12 of {tmp_path / 'in.csv'}" in ended.err
    (rejected,) = read_results(tmp_path / "rejected.jsonl")
    assert (rejected["reason"], rejected["record"].strip()) == ("bad_value", "10,warm")


def test_a_run_that_cannot_start_leaves_the_old_output(lowrank, tmp_path):
    (tmp_path / "out.jsonl").write_text("earlier")
    ended = lowrank("denoise", tmp_path / "missing.csv", "-o", tmp_path / "out.jsonl")
    assert ended.err == f"error: cannot read {tmp_path}/missing.csv: No such file or directory\n"
    assert ended.status == 1
    assert (tmp_path / "out.jsonl").read_text() == "earlier"


def test_the_input_is_never_overwritten(lowrank, tmp_path):
    source = saved(tmp_path / "in.jsonl", samples(5))
    assert "both read and written" in lowrank("denoise", source, "-o", source).error()
    assert source.read_text() == json_lines(samples(5))


def test_a_reader_that_leaves_early_causes_no_traceback(start, tmp_path):
    job = start("complete", saved(tmp_path / "in.jsonl", entries(20_000)), stdout=subprocess.PIPE)
    job.popen.stdout.readline()
    job.popen.stdout.close()
    assert job.popen.wait(120) == 1
    assert "Error" not in job.log


def test_a_terminal_shows_a_progress_bar(tmp_path):
    source, (terminal, screen) = saved(tmp_path / "in.jsonl", entries(100)), pty.openpty()
    command = [*COMMAND, "complete", source.name, "-o", "out.jsonl"]
    with subprocess.Popen(command, stderr=screen, cwd=tmp_path, env=os.environ | {"TERM": "xterm"}):
        shown = b""
        while b"RMSE" not in shown:
            shown += os.read(terminal, 4096)
    os.close(terminal)
    os.close(screen)
    assert b"in.jsonl" in shown
    assert b"%" in shown


def test_messages_can_be_json(lowrank, tmp_path):
    source = saved(tmp_path / "in.jsonl", [{"value": 1}, {"value": "warm"}, {"value": 2}])
    lines = lowrank("denoise", source, "--log-format", "json").err.splitlines()
    assert {json.loads(line)["level"] for line in lines} == {"warning", "info"}
