"""A model that raises on a pipe, whose events are in the journal before they are learnt."""

import os
import threading

import pytest

from streamer.state.folder import StateFolder
from tests.commands import RECORDS, json_lines, saved
from tests.streamer.jobs.poison import POISON, make_models_raise


def pipe_of(path, records):
    os.mkfifo(path)
    threading.Thread(target=path.write_text, args=(json_lines(records),), daemon=True).start()
    return path


@pytest.mark.parametrize("kind", RECORDS)
def test_the_event_is_rejected_and_leaves_no_trace(lowrank, tmp_path, monkeypatch, kind):
    records, state = list(RECORDS[kind](400)), ["--state", tmp_path / "state"]
    expected = lowrank(kind, saved(tmp_path / "all.jsonl", records)).results()
    make_models_raise(monkeypatch)
    spoilt = [*records[:100], records[100] | {"value": POISON}, *records[100:200]]
    first = lowrank(kind, pipe_of(tmp_path / "first", spoilt), *state)
    assert "rejected line 101" in first.err
    assert "ZeroDivisionError: a bug" in first.err
    second = lowrank(kind, pipe_of(tmp_path / "second", records[200:]), *state)
    assert first.results() + second.results() == expected


def test_a_journal_that_holds_the_event_is_replayed_without_it(lowrank, tmp_path, monkeypatch):
    records, state = list(RECORDS["complete"](200)), ["--state", tmp_path / "state"]
    expected = lowrank("complete", saved(tmp_path / "all.jsonl", records)).results()
    make_models_raise(monkeypatch)
    checkpoint = StateFolder.checkpoint
    with monkeypatch.context() as crash:  # only the first checkpoint, of no events, is made
        crash.setattr(
            StateFolder,
            "checkpoint",
            lambda folder, *given, **_: folder.description() or checkpoint(folder, *given),
        )
        spoilt = [*records[:50], records[50] | {"value": POISON}, *records[50:100]]
        lowrank("complete", pipe_of(tmp_path / "first", spoilt), *state)
    later = lowrank("complete", pipe_of(tmp_path / "second", records[100:]), *state).results()
    assert later[-100:] == expected[100:]
