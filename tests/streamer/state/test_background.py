"""A job goes on while its checkpoint is written, and a crash meanwhile loses nothing."""

import json
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from streamer.errors import UserError
from streamer.state.folder import StateFolder
from streamer.transports.local import checkpoints
from tests.commands import RECORDS, entries, read_results, saved
from tests.servers import eventually
from tests.streamer.web.service import serving


@pytest.fixture(autouse=True)
def frequent(monkeypatch):
    monkeypatch.setattr(checkpoints, "_CHECKPOINT_SECONDS", 0)


def crashed(folder, copy):
    """Return the files as a crash would leave them now. Nothing may be writing."""
    return shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*-shm", "lock"))


def models_in(folder):
    with StateFolder(folder, write=False) as state:
        return dict(state.latest()[1].snapshots(False))


@pytest.mark.parametrize("kind", ["denoise", "complete"])
@pytest.mark.parametrize("stuck_in", ["the transaction", "the trimming of the journal"])
def test_posts_and_queries_pass_a_checkpoint_that_hangs(tmp_path, monkeypatch, kind, stuck_in):
    records, state = list(RECORDS[kind](300)), tmp_path / "state"
    is_stuck, may_go_on, checkpoint = threading.Event(), threading.Event(), StateFolder.checkpoint

    def hang():
        is_stuck.set()
        assert may_go_on.wait(120)

    def halfway(folder, recipe, snapshots, *more, **named):
        def each():
            yield next(snapshots)
            hang()
            yield from snapshots

        checkpoint(folder, recipe, each(), *more, **named)

    with serving((kind, {"state": state})) as service, monkeypatch.context() as patch:
        if stuck_in == "the transaction":
            patch.setattr(StateFolder, "checkpoint", halfway)
        else:
            patch.setattr("streamer.state.journal.Journal.drop_through", lambda *_: hang())
        try:
            service.learn(records[:100])
            assert is_stuck.wait(120)
            service.learn(records[100:200])
            service.learn(records[200:])
            assert service.ask("names")["total"] > 1
            copy = crashed(state, tmp_path / "copy")
        finally:
            may_go_on.set()
    with serving((kind, {"state": tmp_path / "calm"})) as calm:
        calm.learn(records)
    assert models_in(copy) == models_in(state) == models_in(tmp_path / "calm")


def test_a_checkpoint_that_fails_ends_the_run_and_the_journal_stays(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError("no room")

    with pytest.raises(OSError, match="no room"), serving(("complete", {"state": tmp_path})) as job:
        monkeypatch.setattr(StateFolder, "checkpoint", full)
        job.learn(list(entries(30)))
        eventually(lambda: not job.is_ready())
    assert models_in(tmp_path).keys() == {"", "shop-0", "shop-1", "shop-2"}


def test_posts_after_a_file_go_to_the_journal(lowrank, tmp_path, monkeypatch):
    records, output = list(entries(90)), tmp_path / "out.jsonl"
    history = str(saved(tmp_path / "in.jsonl", records[:30]))
    options = {"input": history, "keep_serving": True, "output": str(output)}
    monkeypatch.setattr(checkpoints.Checkpoints, "is_due", lambda _: False)

    def read_to_its_end(service):
        eventually(lambda: service.runners[0]._progress is None)

    with serving(("complete", options | {"state": tmp_path / "state"})) as service:
        read_to_its_end(service)
        service.learn(records[30:60])
        copy = crashed(tmp_path / "state", tmp_path / "copy")
        shutil.copy(output, tmp_path / "then.jsonl")
    shutil.copy(tmp_path / "then.jsonl", output)
    assert "repeat that command" in lowrank("complete", history, "--state", copy).error()
    with serving(("complete", options | {"state": copy})) as service:
        read_to_its_end(service)
        service.learn(records[60:])
    assert read_results(output) == lowrank("complete", saved(tmp_path / "all", records)).results()


def test_a_journal_of_another_checkpoint_is_refused(lowrank, tmp_path, monkeypatch):
    state, backup, output = (tmp_path / name for name in ("state", "backup.sqlite", "out.jsonl"))
    job = "complete", {"state": state, "output": str(output)}
    for turn in range(2):
        with serving(job) as service:
            service.learn(list(entries(9)))
        if not turn:
            shutil.copy(state / "state.sqlite", backup)
    monkeypatch.setattr(checkpoints.Checkpoints, "is_due", lambda _: False)
    with serving(job) as service:
        service.learn(list(entries(9)))
        copy = crashed(state, tmp_path / "copy")
    for stale in copy.glob("state.sqlite*"):
        stale.unlink()
    shutil.copy(backup, copy / "state.sqlite")
    assert "follows a later checkpoint" in lowrank("state", "inspect", copy).error()
    published = output.read_bytes()
    again = {"state": copy, "output": str(output)}
    with pytest.raises(UserError, match="follows a later"), serving(("complete", again)):
        pass
    assert output.read_bytes() == published
    for file in copy.glob("journal.sqlite*"):
        file.unlink()
    assert json.loads(lowrank("state", "inspect", copy).out)["models"] == 3
    with closing(sqlite3.connect(copy / "state.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
