"""`--check`, and the event that the closing summary shows."""

import os
import re
import threading
import time
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.cli import sampling
from streamer.cli.event_text import number_text
from streamer.cli.summary import summary
from tests.commands import entries, samples, saved, toml_table
from tests.streamer.transports.prometheus.mock import mock_server
from tests.streamer.web.service import serving

PUMPS = "Date;Sensor;Value\n14/06/2025;pump-7;10.844\n15/06/2025;pump-7;warm\n16/06/2025;p8;-999\n"


def table(ended):
    """Return the cells of the printed table."""
    assert ended.status == 0, ended.err
    return [re.split(r"  +", line) for line in ended.out.split("\n\n")[0].splitlines()]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "input").write_text(text)
        return tmp_path / "input"

    return write


@contextmanager
def open_pipe(content):
    """Yield the path of a pipe whose writer says nothing further."""
    (reading, writing), earlier = os.pipe(), set(threading.enumerate())
    os.write(writing, content)
    try:
        yield f"/dev/fd/{reading}"
    finally:
        os.close(writing)
        os.close(reading)
        for left_waiting in set(threading.enumerate()) - earlier:
            left_waiting.join(60)


def test_samples_are_shown_with_their_places_times_and_rejections(lowrank, file):
    ended = lowrank("denoise", file(PUMPS), "--check", "--missing=-999")
    assert table(ended) == [
        ["record", "series", "time as read", "time", "value"],
        ["line 2", "pump-7", "14/06/2025", "2025-06-14 00:00:00 UTC", "10.844"],
        ["line 3", "rejected: in 'Value', 'warm' is not a number (bad_value)"],
        ["line 4", "p8", "16/06/2025", "2025-06-16 00:00:00 UTC", "missing"],
    ]
    assert "read as a table with semicolons" in ended.out
    assert "key: 'Sensor'; time: 'Date'; value: 'Value'" in ended.out
    assert ended.out.endswith("3 records checked: 2 samples of 2 series; rejected: 1 bad_value\n")
    assert "give --decimal comma" in ended.err


def test_entries_are_shown_with_the_weights_that_they_would_get(lowrank, tmp_path):
    records = [
        {"model": "shop", "row": "ann", "col": 7, "value": 4.5},
        {"model": "shop", "row": "bob\x1b", "col": 7, "event": "poke"},
        {"model": "shop", "row": "ann", "op": "delete_row"},
    ]
    path = saved(tmp_path / "events", records)
    ended = lowrank("complete", path, "--check", "--event-weight", "poke=2.5")
    assert table(ended) == [
        ["record", "model", "row", "col", "value", "event", "weight", "op"],
        ["line 1", "shop", "ann", "7", "4.5", "-", "-", "-"],
        ["line 2", "shop", r"bob\x1b", "7", "none", "poke", "2.5", "-"],
        ["line 3", "shop", "ann", "-", "-", "-", "-", "delete_row"],
    ]
    assert "3 entries in 2 rows and 1 column;" in ended.out


@pytest.mark.parametrize(
    ("text", "read", "understood"),
    [
        ("date,value\n45822.5,1\n", "45822.5", "2025-06-14 12:00:00 UTC"),
        ("month,value\n197301,1\n", "197301", "1973-01-01 00:00:00 UTC"),
        ("time,value\n1749859200250,1\n", "1749859200250", "2025-06-14 00:00:00.25 UTC"),
        ("time,value\n12.50,1\n", "12.5", "12.5 s"),
        ("time,value\n01:00:30,1\n", "01:00:30", "3630 s"),
    ],
)
def test_a_time_is_shown_as_read_and_as_understood(lowrank, file, text, read, understood):
    assert table(lowrank("denoise", file(text), "--check"))[1][2:4] == [read, understood]


def test_a_long_file_gives_ten_events_and_the_counts_of_a_thousand_records(lowrank, tmp_path):
    records = [{"key": f"k{n // 100}", "value": "warm" if n == 700 else n} for n in range(9000)]
    ended = lowrank("denoise", saved(tmp_path / "long", records), "--check")
    assert [row[0] for row in table(ended)[1:]] == [f"line {n}" for n in (*range(1, 11), 701)]
    assert "1,000 records checked: 999 samples of 10 series; rejected: 1 bad_value" in ended.out


def test_nothing_is_written_and_no_port_is_opened(lowrank, file, tmp_path):
    (kept := tmp_path / "out.csv").write_text("earlier results")
    places = [f"--{name}={tmp_path / name}" for name in ("state", "rejected", "plot")]
    ended = lowrank("denoise", file(PUMPS), "--check", "-o", kept, "--listen", 0, *places)
    assert len(table(ended)) == 4
    assert "listening" not in ended.err
    assert {path.name for path in tmp_path.iterdir()} == {"input", "out.csv"}
    assert kept.read_text() == "earlier results"


def test_an_input_that_gives_nothing_fails(lowrank, file):
    ended = lowrank("denoise", file('{"value": "warm"}\n'), "--check")
    assert "every record" in ended.error()
    assert "line 1  rejected: " in ended.out
    assert "--date-order" in lowrank("denoise", file("t,y\n01/02/2024,1\n"), "--check").error()
    assert "INPUT" in lowrank("denoise", "--listen", 0, "--check").error()
    assert "holds nothing to learn" in lowrank("denoise", file(""), "--check").out


def test_a_live_pipe_is_not_waited_for(lowrank, monkeypatch):
    monkeypatch.setattr(sampling, "FURTHER_WAIT_SECONDS", 0.01)
    with open_pipe(b"air temp=21.5\n") as path:
        ended = lowrank("denoise", path, "--check")
    assert table(ended)[1] == ["line 1", "air/temp", "next in order", "21.5"]
    assert "still open" in ended.err
    monkeypatch.setattr(sampling, "FIRST_WAIT_SECONDS", 0.01)
    with open_pipe(b"") as path:
        assert "no record could be read" in lowrank("denoise", path, "--check").error()


def test_prometheus_is_read_from_the_start_of_its_backfill(lowrank, tmp_path):
    with mock_server() as server:
        server.series = ["a", "b"]
        options = "--query=wave", "--backfill=1h", "--state", tmp_path / "state"
        ended = lowrank("denoise", server.input, "--check", *options)
    place, series, read, _, value = table(ended)[1]
    assert (place, series, value) == ("sample 1 of the query", '{n="a"}', read)
    assert abs(time.time() - 3600 - int(read)) < 600
    assert "122 samples of 2 series" in ended.out
    assert not (tmp_path / "state").exists()


def test_a_file_of_jobs_checks_them_all_or_none(lowrank, tmp_path):
    jobs = {
        "denoise": {"input": str(saved(tmp_path / "samples", samples(10)))},
        "complete": {"input": str(saved(tmp_path / "entries", entries(7)))},
    }
    config, tables = tmp_path / "jobs.toml", "".join(toml_table(*job) for job in jobs.items())
    config.write_text("check = true\n" + tables)
    assert re.findall(r"^(\w+):$|^(\d+) records", lowrank("run", config).out, re.M) == [
        *(("denoise", ""), ("", "10"), ("complete", ""), ("", "7"))
    ]
    released = lowrank("run", config, "--check")
    assert (released.status, released.out) == (0, "")
    config.write_text(tables + "check = true\n")
    assert "the job denoise would run" in lowrank("run", config).error()


@pytest.mark.parametrize(
    ("kind", "text", "options", "line"),
    [
        ("denoise", PUMPS, (), "sample: 'pump-7' at 2025-06-14 00:00:00 UTC is 10.844"),
        ("denoise", PUMPS, ("--decimal=comma", "--delay=2"), "00:00:00 UTC is 10844"),
        ("denoise", "value\nNaN\n1-2j\n", (), "sample: 'default' with no time is 1-2j"),
        ("complete", "12,1007,4\n13,1007,5\n", (), "entry: row '12', col '1007', value 4"),
    ],
)
def test_the_summary_shows_an_event_as_read(lowrank, file, kind, text, options, line):
    log = lowrank(kind, file(text), *options).err
    assert re.search(f"^  first .*{re.escape(line)}$", log, re.M), log


def test_the_summary_shows_a_posted_event():
    with serving("complete") as service:
        service.learn([{"row": "ann", "col": "m42", "event": "view"}])
        assert "  first entry: row 'ann', col 'm42', event 'view'" in summary(service.runners[0], 1)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_is_shown_with_all_its_digits(number):
    assert float(number_text(number)) == number
