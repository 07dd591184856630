"""A transport that is added by one entry in the table works like those that are shipped."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.commands import Ended


def with_toy(*arguments):
    command = [sys.executable, "-m", "tests.streamer.transports.toy", *map(str, arguments)]
    root = Path(__file__).parents[3]
    done = subprocess.run(command, capture_output=True, text=True, cwd=root, check=False)
    return Ended(done.returncode, done.stdout, done.stderr)


def test_a_job_runs_from_a_new_transport_to_it_with_its_option():
    ended = with_toy("denoise", "toy://3", "-o", "toy://out", "--toy-slope", 5)
    assert ended.out.splitlines() == ["out 0.0", "out 5.0", "out 10.0"], ended.err
    assert "3 records in, 3 results out" in ended.err


def test_a_new_transport_works_in_a_toml_file_and_with_saved_state(tmp_path, lowrank):
    keys = {"input": "toy://3", "toy-slope": 2, "state": str(tmp_path / "state")}
    table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    (tmp_path / "jobs.toml").write_text("[[denoise]]\n" + table)
    results = with_toy("run", tmp_path / "jobs.toml").results()
    assert [result["value"] for result in results] == [0, 2, 4]
    assert json.loads(lowrank("state", "inspect", tmp_path / "state").out)["models"] == 1


def test_a_new_transport_checks_its_address_and_is_offered():
    assert "toy://COUNT" in with_toy("denoise", "toy://many").error()
    assert "kafka:// or toy://" in with_toy("denoise", "toy://3", "-o", "s3://bucket").error()
    assert "--toy-slope" in with_toy("denoise", "--help").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["denoise", "s3://a"], "kafka:// or prometheus:// or prometheus+https://"),
        (["denoise", "-", "-o", "prometheus://127.0.0.1:1"], "prometheus:// is not supported"),
        (["complete", "prometheus://127.0.0.1:1"], "an input for `lowrank denoise`"),
        (["denoise", "-", "-o", "out.png"], "say --plot out.png"),
        (["denoise", "-", "--rejected", "kafka://127.0.0.1:1/bad"], "--rejected must be a file"),
        (["denoise", "kafka://127.0.0.1:1/a", "-o", "kafka://127.0.0.1:1/a"], "its own results"),
        (["denoise", "kafka://127.0.0.1:1/a", "--rejected", "a"], "a topic of its own"),
        (["denoise", "kafka://127.0.0.1:1/a", "--rejected", "no/topic"], "a topic of its own"),
        (["denoise", "kafka://127.0.0.1:1/a", "--batch"], "neither Kafka nor --state"),
        (["state", "inspect", "kafka://127.0.0.1:1/a"], "with --group"),
    ],
)
def test_an_address_that_does_not_fit_is_refused_before_it_is_opened(lowrank, arguments, message):
    assert message in lowrank(*arguments).error()
