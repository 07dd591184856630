"""Flags, variables and the TOML file."""

import subprocess
import sys

import pytest

from tests.commands import entries, read_results, samples, saved


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "samples.jsonl", samples(50))
    saved(tmp_path / "entries.jsonl", entries(200))


@pytest.mark.parametrize("command", [[], ["denoise"], ["complete"], ["state", "import"], ["demo"]])
def test_help_loads_no_kernel(command):
    traced = [sys.executable, "-X", "importtime", "-m", "streamer", *command, "--help"]
    done = subprocess.run(traced, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "numpy"}


def test_a_flag_beats_a_variable(lowrank, monkeypatch):
    monkeypatch.setenv("LOWRANK_TOP", "2")
    assert len(lowrank("complete", "entries.jsonl").results()[-1]["top"]) == 2
    assert len(lowrank("complete", "entries.jsonl", "--top", 3).results()[-1]["top"]) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--rank", "0"], "--rank must be at least 1"),
        (["--rank", "2.5"], "--rank must be a whole number"),
        (["--window", "1000000000"], "--window can be at most"),
        (["--half-life", "nan"], "--half-life must be a number"),
        (["--method", "magic"], "--method must be one of pmap"),
        (["-o", "s3://bucket/key"], "s3:// is not supported"),
        (["-o", "no/such/folder.csv"], "there is no folder no/such"),
        (["--keep-serving"], "needs --listen"),
        (["--batch", "--state", "state"], "--batch"),
    ],
)
def test_a_bad_option_is_named(lowrank, options, message):
    assert message in lowrank("denoise", "samples.jsonl", *options).error()


def test_a_bad_variable_is_named(lowrank, monkeypatch):
    monkeypatch.setenv("LOWRANK_RANK", "high")
    assert "LOWRANK_RANK must be a whole number" in lowrank("denoise", "samples.jsonl").error()


JOBS = """
rank = 4

[[denoise]]
input = "samples.jsonl"
output = "denoised.jsonl"
half-life = 100

[[complete]]
input = "entries.jsonl"
output = "completed.jsonl"
rank = 2
"""


def test_a_file_runs_several_jobs_as_their_commands_would(lowrank, tmp_path):
    (tmp_path / "jobs.toml").write_text(JOBS)
    assert lowrank("run", "jobs.toml", "--check").status == 0
    assert not (tmp_path / "denoised.jsonl").exists()
    assert lowrank("run", "jobs.toml").status == 0
    denoised = lowrank("denoise", "samples.jsonl", "--rank", 4, "--half-life", 100).results()
    assert read_results(tmp_path / "denoised.jsonl") == denoised
    completed = lowrank("complete", "entries.jsonl", "--rank", 2).results()
    assert read_results(tmp_path / "completed.jsonl") == completed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("half-life", "halflife", "unknown key 'halflife'; did you mean 'half-life'?"),
        ("[[denoise]]", "[[denoize]]", "did you mean 'denoise'?"),
        ("rank = 2", "rank = true", "[[complete]] number 1 in jobs.toml: --rank must be a whole"),
        ("rank = 2", "listen = 8080", "'listen' belongs above the first table"),
        ("rank = 2", "rank = ", "not valid TOML"),
        ("completed.jsonl", "denoised.jsonl", "written twice"),
        ("entries.jsonl", "missing.jsonl", "cannot read missing.jsonl"),
    ],
)
def test_a_check_names_the_mistake(lowrank, tmp_path, old, new, message):
    (tmp_path / "jobs.toml").write_text(JOBS.replace(old, new))
    assert message in lowrank("run", "jobs.toml", "--check").error()
