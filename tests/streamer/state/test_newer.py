"""A folder or an export of a later release is refused with one line, and left as it is."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from streamer.events import Entries, Message
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from streamer.state.folder import StateFolder
from streamer.state.packed import pack_events
from tests.commands import entries, saved
from tests.streamer.state.newer import (
    NEWER_VERSION,
    UNKNOWN_JOB,
    changed,
    of_unknown_job,
    refusal,
    with_newer_version,
)

RUN = ["complete", "in.jsonl", "-o", "out.jsonl", "--state", "state"]
SERVE = ["complete", "--listen", "127.0.0.1:0", "-o", "out.jsonl", "--state", "state"]
IMPORT = ["state", "import", "models", "state"]
READS = [
    ["recommend", "u1", "--state", "state"],
    ["state", "inspect", "state"],
    ["state", "export", "state", "models"],
]


@pytest.fixture(autouse=True)
def trained(lowrank, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "in.jsonl", entries(50, keys=1))
    assert lowrank(*RUN).status == 0
    assert lowrank("state", "export", "state", "models").status == 0


def everything_stored():
    with closing(sqlite3.connect("state/state.sqlite")) as database:
        return (
            list(database.iterdump()),
            Path("models").read_bytes(),
            Path("out.jsonl").read_bytes(),
        )


def rewrite(table, change):
    with closing(sqlite3.connect("state/state.sqlite")) as database, database:
        database.create_function("change", 1, change)
        assert database.execute(f"UPDATE {table} SET body = change(body)").rowcount


def check_refused(lowrank, commands, message):
    before = everything_stored()
    for command in commands:
        ended = lowrank(*command)
        ended = ended._replace(err=re.sub("listening on .*\n", "", ended.err))
        assert message in refusal(ended), command
        assert everything_stored() == before, command


def with_new_setting(packed):
    return changed(packed, lambda fields: fields.get("recipe", fields)["settings"].update(boost=2))


def with_newer_models(packed):
    def change(fields):
        fields["models"] = {key: with_newer_version(body) for key, body in fields["models"].items()}

    return changed(packed, change)


@pytest.mark.parametrize(
    ("table", "change", "commands", "message"),
    [
        ("recipe", with_newer_version, [RUN, SERVE, IMPORT, *READS], NEWER_VERSION),
        ("recipe", of_unknown_job, [RUN, SERVE, IMPORT, *READS], UNKNOWN_JOB),
        ("recipe", with_new_setting, [IMPORT, *READS], "the unknown setting 'boost'"),
        ("snapshots", with_newer_version, [RUN, SERVE, *READS], NEWER_VERSION),
        ("progress", with_newer_version, [RUN], NEWER_VERSION),
    ],
)
def test_a_newer_folder_is_refused(lowrank, table, change, commands, message):
    rewrite(table, change)
    check_refused(lowrank, commands, message)


def test_a_newer_journal_is_refused(lowrank):
    record = Message(1, None, b'{"row": 1, "col": 2, "value": 3}', None)
    events = MessageDecoder(Entries, FormatSettings()).decode([record]).events
    with StateFolder(Path("state"), write=True) as folder:
        folder.append(with_newer_version(pack_events(events)))
    check_refused(lowrank, [SERVE, *READS], NEWER_VERSION)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_newer_version, NEWER_VERSION),
        (with_newer_models, NEWER_VERSION),
        (of_unknown_job, UNKNOWN_JOB),
        (with_new_setting, "the unknown setting 'boost'"),
    ],
)
def test_a_newer_export_is_refused(lowrank, change, message):
    Path("models").write_bytes(change(Path("models").read_bytes()))
    check_refused(lowrank, [IMPORT, ["state", "inspect", "models"]], message)
