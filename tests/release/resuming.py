"""Goes on from each kind of fixture. A release does so once, and the tests then do the same.

A fixture is a zip file. That of a Python class holds `case.json` and `snapshot.bin`. That of a job
holds `case.json` and the same models in four forms:

    folder/          the state folder of a run over a file
    journal/         that of a killed run, with posted events that no checkpoint holds
    export.lowrank   from `lowrank state export`
    topics.msgpack   the topics of a killed worker, with events after its last snapshots

Each also has `results.json`: what the release gave for the input that follows in `case.json`.
"""

import json
import zipfile
from collections import defaultdict
from unittest import mock

import msgspec
import quaternion

import solvers
from tests.commands import Ended, flags, saved
from tests.release.checksums import FIXTURES
from tests.release.groups import Group
from tests.release.installation import run_command
from tests.release.processes import running
from tests.release.results import plain

RELEASES = sorted(FIXTURES.glob("release-*"))


def unpacked(archive, folder):
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)
    return folder


def read_json(path):
    return json.loads(path.read_text())


def results_of(*arguments):
    return Ended(*run_command(*arguments)).results()


def make_calls(model, calls):
    calls = json.loads(json.dumps(calls), object_hook=_as_number)
    return [{method: plain(getattr(model, method)(**given))} for method, given in calls]


def from_snapshot(fixture):
    case = read_json(fixture / "case.json")
    model = getattr(solvers, case["model"]).restore((fixture / "snapshot.bin").read_bytes())
    return make_calls(model, case["after"])


def from_folder(fixture):
    """The input file has grown, so this also needs the folder's record of how far it was read."""
    return _go_on(fixture, "folder", _input(fixture, "before", "after"))


def from_journal(fixture):
    """Only a run on a pipe, or on posts, takes up a journal."""
    with _input(fixture, "after").open() as pipe, mock.patch("sys.stdin", pipe):
        return _go_on(fixture, "journal", "-")


def from_export(fixture):
    results_of("state", "import", fixture / "export.lowrank", fixture / "imported")
    return _go_on(fixture, "imported", _input(fixture, "after"))


LOCAL_FORMS = {"folder": from_folder, "journal": from_journal, "export": from_export}


def from_topics(fixtures, installation, broker, scratch):
    """Return the results of each fixture, by Kafka key. One worker runs them all."""
    groups, untimed, tables = [], [], ["until-end = true\n"]
    for fixture in fixtures:
        case = read_json(fixture / "case.json")
        group = Group(broker, case["group"])
        group.load(msgspec.msgpack.decode((fixture / "topics.msgpack").read_bytes()))
        group.topic("input").write(case["after"])
        groups.append(group)
        untimed.append("time" not in case["after"][0])
        tables.append(group.table(case["job"], case["options"]))
    (scratch / "jobs.toml").write_text("".join(tables))
    with running(installation, ["run", scratch / "jobs.toml"], scratch / "worker.log") as worker:
        assert worker.ended().status == 0, worker.log
    return list(map(_by_kafka_key, (group.topic("output").read() for group in groups), untimed))


def _input(fixture, *parts):
    case = read_json(fixture / "case.json")
    return saved(fixture / "input.jsonl", [record for part in parts for record in case[part]])


def _go_on(fixture, folder, source):
    case = read_json(fixture / "case.json")
    return results_of(case["job"], source, "--state", fixture / folder, *flags(case["options"]))


def _by_kafka_key(records, untimed):
    """A sample without a time gets that of its Kafka record, which no two runs share."""
    results = defaultdict(list)
    for record in records:
        result = json.loads(record.value())
        if untimed:
            result.pop("time", None)
        results[record.key().decode()].append(result)
    return dict(results)


def _as_number(fields):
    if fields.keys() == {"re", "im"}:
        return complex(fields["re"], fields["im"])
    return quaternion.quaternion(*fields.values()) if list(fields) == list("wxyz") else fields
