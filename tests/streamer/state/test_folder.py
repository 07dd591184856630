"""`--state DIR` through the commands."""

import json
import resource
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tests.commands import COMMAND, RECORDS, entries, json_lines, read_results, samples, saved

both_jobs = pytest.mark.parametrize("kind", ["denoise", "complete"])


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def trained(lowrank, tmp_path):
    """The folder `state`, with a function that asks it a question."""
    source = saved(tmp_path / "in.jsonl", entries(600, keys=1))
    assert lowrank("complete", source, "--state", "state").status == 0
    return lambda folder="state": lowrank("recommend", "u1", "--state", folder)


def sql(statement):
    with closing(sqlite3.connect("state/state.sqlite")) as database, database:
        return database.execute(statement).fetchall()


@both_jobs
def test_a_new_file_continues_the_models(lowrank, tmp_path, kind):
    records, results = list(RECORDS[kind](900)), []
    for part in (records[:500], records[500:]):
        results += lowrank(kind, saved(tmp_path / "in.jsonl", part), "--state", "state").results()
    assert results == lowrank(kind, saved(tmp_path / "in.jsonl", records)).results()


@both_jobs
def test_a_file_that_is_run_again_or_has_grown_teaches_nothing_twice(lowrank, tmp_path, kind):
    for count in (500, 500, 900):
        source = saved(tmp_path / "in.jsonl", RECORDS[kind](count))
        assert lowrank(kind, source, "-o", "out.jsonl", "--state", "state").status == 0
    assert read_results(tmp_path / "out.jsonl") == lowrank(kind, source).results()


KILLED_IN_A_WRITE = """
import os, sys
from streamer.cli.main import main
from streamer.transports import pacing
from streamer.transports.local import checkpoints as local, outputs

pacing._WORK_PER_SNAPSHOT = 0
local._CHECKPOINT_SECONDS, write, room = 0, outputs.OutputFile.write_bytes, int(sys.argv.pop())

def write_or_die(file, data):
    global room
    write(file, data[:room])
    room -= len(data)
    if room < 0:
        os.kill(os.getpid(), 9)

outputs.OutputFile.write_bytes = write_or_die
main()
"""


@pytest.mark.parametrize(("kind", "output"), [("denoise", "out.csv"), ("complete", "out.jsonl")])
def test_a_killed_run_resumes_with_a_whole_output(lowrank, tmp_path, kind, output):
    source, whole = saved(tmp_path / "in.jsonl", RECORDS[kind](80_000)), tmp_path / f"all-{output}"
    assert lowrank(kind, source, "-o", whole).status == 0
    command = [kind, source, "-o", output, "--state", "state"]
    dying = [sys.executable, "-c", KILLED_IN_A_WRITE, *command, str(whole.stat().st_size - 1000)]
    assert subprocess.run(dying, check=False).returncode == -9
    assert "holds all up to line" in lowrank(*command).err
    assert (tmp_path / output).read_bytes() == whole.read_bytes()


@both_jobs
def test_a_killed_pipe_loses_nothing_that_it_answered(lowrank, start, tmp_path, kind):
    records, output = list(RECORDS[kind](600)), tmp_path / "out.jsonl"
    command = [kind, "-", "-o", output, "--state", "state"]
    job = start(*command, stdin=subprocess.PIPE)
    job.popen.stdin.write(json_lines(records[:400]).encode())
    job.popen.stdin.flush()
    job.until(lambda: output.exists() and output.read_text().count("\n") == 400)
    assert "another job is using the state folder" in lowrank(kind, output, "--state=state").error()
    job.kill()
    subprocess.run([*COMMAND, *command], input=json_lines(records[400:]), text=True, check=True)
    assert read_results(output) == lowrank(kind, saved(tmp_path / "in.jsonl", records)).results()


def test_an_output_that_was_edited_is_not_cut(lowrank, tmp_path):
    command = ["denoise", saved(tmp_path / "in.jsonl", samples(50)), "-o", "out", "--state", "s"]
    assert lowrank(*command).status == 0
    edited = (tmp_path / "out").read_text().replace("pump", "turbine")
    (tmp_path / "out").write_text(edited)
    assert "was changed since the last run" in lowrank(*command).error()
    assert (tmp_path / "out").read_text() == edited


def test_a_full_disk_leaves_the_last_good_state(trained, tmp_path):
    before = trained().results()
    records = [{"model": "shop-0", "row": n, "col": n, "value": n % 5} for n in range(5000)]
    limit = (tmp_path / "state/state.sqlite").stat().st_size + 65_536
    done = subprocess.run(
        [*COMMAND, "complete", saved(tmp_path / "more.jsonl", records), "--state", "state"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("error: cannot write to the state folder state")
    assert trained().results() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("UPDATE snapshots SET body = substr(body, 1, length(body) - 1)", "checksum"),
        ("UPDATE snapshots SET body = CAST(x'4c52534e6300' || substr(body, 7) AS BLOB)", "99"),
        ("PRAGMA user_version = 99", "format version 99"),
    ],
)
def test_state_that_cannot_be_read_is_refused_and_kept(lowrank, trained, damage, message):
    sql(damage)
    before = sql("SELECT * FROM snapshots")
    assert message in lowrank("complete", "in.jsonl", "--state", "state").error()
    assert message in lowrank("state", "inspect", "state").error()
    assert sql("SELECT * FROM snapshots") == before


def test_a_file_that_is_no_database_is_refused(lowrank, trained, tmp_path):
    (tmp_path / "state/state.sqlite").write_bytes(b"?" * 5000)
    assert "cannot open the state folder" in trained().error()


def test_another_job_or_rank_is_refused_and_the_state_kept(lowrank, trained):
    before = trained().results()
    assert "`lowrank complete`" in lowrank("denoise", "in.jsonl", "--state", "state").error()
    assert "--rank" in lowrank("complete", "in.jsonl", "--state", "state", "--rank", 3).error()
    assert trained().results() == before


def test_an_export_answers_as_its_folder_did(lowrank, trained):
    assert lowrank("state", "export", "state", "models.lowrank").status == 0
    described = json.loads(lowrank("state", "inspect", "models.lowrank").out)
    assert (described["kind"], described["models"]) == ("complete", 1)
    assert lowrank("state", "import", "models.lowrank", "copy").status == 0
    assert trained("copy").results() == trained().results()


def test_recommend_leaves_out_what_was_rated_and_marks_a_newcomer(lowrank, trained):
    (answer,) = trained().results()
    rated = {entry["col"] for entry in entries(600, keys=1) if entry["row"] == "u1"}
    assert len({ranked["col"] for ranked in answer["top"]} - rated) == 10
    assert not answer["fallback"]
    (answer,) = lowrank("recommend", "stranger", "--state", "state", "--top", 3).results()
    assert (answer["fallback"], len(answer["top"])) == (True, 3)
    assert "holds no saved models" in trained("elsewhere").error()


def test_no_rerun_destroys_results_that_cannot_be_made_again(lowrank, tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir("project")
    saved(tmp_path / "project/in.jsonl", samples(50))
    command = ["denoise", "in.jsonl", "--state", "state"]
    for output in ("out.jsonl", "-", "out.jsonl"):
        assert lowrank(*command, "-o", output).status == 0
    with (tmp_path / "project/out.jsonl").open("a") as output:
        output.write('{"half a result')
    moved = (tmp_path / "project").rename(tmp_path / "moved")
    saved(moved / "in.jsonl", samples(60))
    assert lowrank(*command, "-o", "out.jsonl").status == 0
    assert read_results(moved / "out.jsonl") == lowrank("denoise", "in.jsonl").results()


def test_an_older_copy_of_a_grown_file_is_refused(lowrank, tmp_path):
    command = ["denoise", "in.jsonl", "-o", "out.jsonl", "--state", "state"]
    for count in (50, 80):
        saved(tmp_path / "in.jsonl", samples(count))
        assert lowrank(*command).status == 0
    saved(tmp_path / "in.jsonl", samples(50))
    assert "a longer version of in.jsonl" in lowrank(*command).error()
    assert len(read_results(tmp_path / "out.jsonl")) == 80


def test_a_line_that_was_half_written_is_reported(lowrank, tmp_path):
    for rest, warned in (("", False), (".5", True), (".5\ncy,dune,1\n", False)):
        (tmp_path / "in.csv").write_text("user,item,rating\nann,dune,5\nbob,dune,4" + rest)
        assert ("half written" in lowrank("complete", "in.csv", "--state", "state").err) == warned


def test_inputs_that_share_an_output_keep_each_others_results(lowrank, tmp_path):
    records = list(entries(60, keys=1))

    def run(name, part, output="out"):
        source = saved(tmp_path / name, records[part])
        assert lowrank("complete", source, "-o", output, "--state", "state").status == 0

    def piped(part):
        command = [*COMMAND, "complete", "-", "-o", "out", "--state", "state"]
        subprocess.run(command, input=json_lines(records[part]), text=True, check=True)

    def published():
        return [result["value"] for result in read_results(tmp_path / "out")]

    values = [record["value"] for record in records]
    piped(slice(50, 60))
    run("b", slice(0, 10), "/dev/null")
    run("a", slice(10, 20))
    assert published() == values[10:20]
    piped(slice(20, 30))
    run("b", slice(0, 15))
    run("a", slice(10, 20))
    assert published() == values[10:30] + values[10:15]


def test_a_day_without_records_is_not_the_start_of_other_days(lowrank, tmp_path):
    for rows in ("", "ann,dune,5\n", "", "bob,dune,4\n"):
        (tmp_path / "day.csv").write_text("user,item,rating\n" + rows)
        assert lowrank("complete", "day.csv", "-o", "out", "--state", "state").status == 0
        assert len(read_results(tmp_path / "out")) == rows.count("\n")


def test_an_output_that_lost_results_is_added_to_only_after_a_whole_line(lowrank, tmp_path):
    command, output = ["denoise", "in.jsonl", "-o", "out", "--state", "state"], tmp_path / "out"
    saved(tmp_path / "in.jsonl", samples(50))
    assert lowrank(*command).status == 0
    saved(tmp_path / "in.jsonl", samples(60))
    first, second, *_ = output.read_text().splitlines(keepends=True)
    output.write_text(first + second[:20])
    assert "was changed since the last run" in lowrank(*command).error()
    output.write_text(first)
    assert "has lost results" in lowrank(*command).err
    assert len(read_results(output)) == 11


def test_an_export_does_not_replace_the_database(lowrank, trained):
    assert "database" in lowrank("state", "export", "state", "state/state.sqlite").error()
    assert trained().results()


def test_a_rejected_entry_makes_no_model_and_evicts_none(lowrank, trained, tmp_path):
    before = trained().results()
    junk = saved(tmp_path / "junk.jsonl", [{"model": "junk", "row": 1, "col": 1, "value": 1e200}])
    assert "1 rejected" in lowrank("complete", junk, "--state", "state", "--max-models", 1).err
    assert trained().results() == before
    assert "every record" in lowrank("complete", junk).error()


def test_the_default_method_is_refused_too_where_another_has_learnt(lowrank, tmp_path):
    command = ["complete", saved(tmp_path / "in.jsonl", entries(9)), "--state", "state"]
    assert lowrank(*command, "--method", "balanced").status == 0
    assert "learnt with --method balanced" in lowrank(*command, "--method", "sgd").error()
    assert lowrank(*command).status == 0


def test_an_unknown_output_is_replaced_by_a_pipe_but_kept_by_a_resumed_file(lowrank, tmp_path):
    command = ["complete", saved(tmp_path / "in.jsonl", entries(5)), "--state", "state"]
    assert lowrank(*command).status == 0
    for name in ("resumed", "piped"):
        (tmp_path / name).write_text("earlier\n")
    assert lowrank(*command, "-o", "resumed").status == 0
    piped = [*COMMAND, "complete", "-", "-o", "piped", "--state", "state"]
    subprocess.run(piped, input=json_lines(entries(5)), text=True, check=True)
    assert (tmp_path / "resumed").read_text() == "earlier\n"
    assert len(read_results(tmp_path / "piped")) == 5
