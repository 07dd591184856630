"""Results in Parquet are those that JSON Lines would hold. Polars reads them back."""

import csv
import io
import json
import signal
import sys
import threading
from datetime import UTC, datetime

import polars as pl
import pyarrow.parquet as pq
import pytest

from streamer.formats.output import parquet
from streamer.transports.local.runner import LocalRunner
from tests.commands import entries, samples, saved


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def both_ways(lowrank, *arguments):
    assert (ended := lowrank(*arguments, "-o", "out.parquet")).status == 0, ended.err
    return zip(
        pl.read_parquet("out.parquet").to_dicts(), lowrank(*arguments).results(), strict=True
    )


def as_json(row, names):
    """Put a complex number together again."""
    imaginary = row["imaginary"] or {}
    return {
        name: row[name] if imaginary.get(name) is None else {"re": row[name], "im": imaginary[name]}
        for name in names
    }


def test_samples_with_forecasts_and_complex_values(lowrank, tmp_path):
    turning = [{"key": "z", "time": 1_700_000_000 + t, "value": f"{t % 3}+1j"} for t in range(40)]
    path = saved(tmp_path / "in.jsonl", [*samples(100), *turning])
    for row, result in both_ways(lowrank, "denoise", path, "--horizon", 2):
        points = zip(row["forecast"] or (), result.pop("forecast", ()), strict=True)
        for ours, theirs in [(row, result), *points]:
            time = theirs.pop("time")
            assert ours["time"] == (time and datetime.fromtimestamp(time, UTC))
            assert ours["stamp"] == (time and str(time))
            assert as_json(ours, theirs) == theirs
    assert row["imaginary"]["value"] == 1
    assert len(row["forecast"]) == 2


def test_entries_with_lists_parts_and_ops(lowrank, tmp_path):
    colour = {"model": "colours", "row": "a", "col": "b", "value": [1, None, 3]}
    deletion = {"model": "shop-0", "row": "u1", "op": "delete_row"}
    path = saved(tmp_path / "in.jsonl", [*entries(50, 1), colour, deletion])
    for row, result in both_ways(lowrank, "complete", path, "--top", 2):
        assert {name: (row | (row["parts"] or {}))[name] for name in result} == result


def test_row_groups_are_written_as_results_come(lowrank, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_GROUP_ROWS", 1000)
    lowrank("complete", saved(tmp_path / "in.jsonl", entries(4000)), "-o", "out.parquet")
    footer = pq.read_metadata("out.parquet")
    assert footer.num_rows == 4000
    assert footer.num_row_groups > 1


def test_a_failed_run_leaves_a_valid_file_and_one_that_never_began_leaves_the_old(
    lowrank, tmp_path
):
    good, bad = saved(tmp_path / "a.jsonl", samples(20)), tmp_path / "b"
    bad.write_bytes(b"%PDF-1.7")
    assert "PDF" in lowrank("denoise", good, bad, "-o", "out.parquet").error()
    assert "PDF" in lowrank("denoise", bad, "-o", "out.parquet").error()
    assert len(pl.read_parquet("out.parquet")) == 20
    assert lowrank("denoise", saved(bad, []), "-o", "out.parquet").status == 0
    assert pl.read_parquet("out.parquet").shape == (0, 16)


def test_ctrl_c_completes_the_file(lowrank, tmp_path, monkeypatch):
    accept = LocalRunner._accept

    def interrupted(runner, decoded, place, learn):
        if not runner._stopping.is_set():
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            assert runner._stopping.wait(60)
        return accept(runner, decoded, place, learn)

    monkeypatch.setattr(LocalRunner, "_accept", interrupted)
    records = list(entries(12_000, 1))
    ended = lowrank("complete", saved(tmp_path / "in.jsonl", records), "-o", "out.parquet")
    assert "stopped before the end" in ended.error()
    written = pl.read_parquet("out.parquet")["value"].to_list()
    assert written == [each["value"] for each in records[: len(written)]] != []


def test_on_standard_output(lowrank, tmp_path, monkeypatch):
    path, stream = saved(tmp_path / "in.jsonl", samples(5)), io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(stream))
    assert lowrank("denoise", path, "--output-format", "parquet").status == 0
    assert pl.read_parquet(stream.getvalue())["value"].to_list() == [s["value"] for s in samples(5)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in.jsonl -o out.parquet --state s", "--state must be able to carry on its output"),
        ("kafka://127.0.0.1:1/in -o out.parquet", "a job on Kafka must be able to carry on"),
        ("in.jsonl -o kafka://127.0.0.1:1/out --output-format parquet", "a topic takes messages"),
        ("in.jsonl -o out.parquet.gz", "leave the .gz off"),
    ],
)
def test_what_parquet_cannot_do_is_refused_at_the_start(lowrank, tmp_path, arguments, message):
    path = saved(tmp_path / "in.jsonl", samples(5))
    assert message in lowrank("denoise", *arguments.split()).error()
    assert list(tmp_path.iterdir()) == [path]


def test_every_row_s_list(lowrank, tmp_path):
    lowrank("complete", saved(tmp_path / "in.jsonl", entries(100, 1)), "--state", "s")
    for name in ("lists.csv", "lists.parquet"):
        assert lowrank("recommend", "--all", "--state", "s", "-o", name).status == 0
    _, *rows = csv.reader((tmp_path / "lists.csv").read_text().splitlines())
    expected = [(m, row, int(rank), col, json.loads(score)) for m, row, rank, col, score in rows]
    assert pl.read_parquet("lists.parquet").rows() == expected != []
