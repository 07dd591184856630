"""`python -m tests.release.record COMMIT` has that commit write `tests/fixtures/release-COMMIT`.

The commit is installed, and driven only as a user would drive it: through its command, its routes
and its Python classes. It needs Java and Maven, for Apache Kafka. `resuming.py` describes the
fixtures, and `interface` the record of the interface.
"""

import argparse
import json
import platform
import shutil
import sys
import tempfile
import zipfile
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import httpx
import msgspec

import solvers
from benchmarks.kafka.processes import cluster
from streamer.state.folder import StateFolder
from tests.commands import flags, json_lines, saved
from tests.release import interface, resuming
from tests.release.cases import job_cases, model_cases
from tests.release.checksums import FIXTURES, list_new_fixtures
from tests.release.groups import Group
from tests.release.installation import InstallError, full_hash, install
from tests.release.processes import running
from tests.release.resuming import make_calls, read_json, results_of

UNSAVED = 20
"""So many of a job's records are only in the journal, or only in the events topic."""
_LIBRARIES = ("lowrank-streamer", "numba", "numpy", "scipy", "msgspec", "confluent-kafka")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.release.record", description=__doc__)
    parser.add_argument("commit")
    try:
        commit = full_hash(parser.parse_args().commit)
        target = FIXTURES / f"release-{commit[:7]}"
        if target.exists():
            sys.exit(f"error: {target} exists, and a fixture is never written twice")
        release = install(commit)
    except InstallError as error:
        sys.exit(f"error: {error}")
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(record(release, commit, Path(scratch)), target)
    list_new_fixtures()
    print(f"recorded {target}")


def record(release, commit, scratch):
    """Return a folder with the whole record, so that a run that fails leaves none."""
    recorded = scratch / "recorded"
    models = [_begin(scratch, name, case) for name, case in model_cases()]
    jobs = [_begin(scratch, name, case, group=f"{commit[:7]}-{name}") for name, case in job_cases()]
    recorded.mkdir()
    with release.interpreter() as call:
        software = {"commit": commit, **call(_describe_software)}
        (recorded / "release.json").write_text(_readable(software) + "\n")
        for fixture in models:
            call(_write_snapshot, fixture)
        for fixture in jobs:
            call(_write_folder_and_export, fixture)
            _write_journal(release, fixture, scratch)
        with cluster(1) as (broker, _, _):
            _write_topics(release, jobs, broker, scratch)
            described = interface.describe(release, broker)
        (recorded / "interface.json").write_text(_readable(described) + "\n")

        results = {f: call(resuming.from_snapshot, f) for f in models}
        with cluster(1) as (broker, _, _):  # another, since the topics keep their names
            on_kafka = resuming.from_topics(jobs, release, broker, scratch)
        for fixture, published in zip(jobs, on_kafka, strict=True):
            copy = shutil.copytree(fixture, scratch / "copies" / fixture.name)
            local = {form: call(go_on, copy) for form, go_on in resuming.LOCAL_FORMS.items()}
            results[fixture] = {**local, "topics": published}
    for fixture, given in results.items():
        _write_json(fixture / "results.json", given)
        _zip(fixture, recorded / ("python" if fixture in models else "jobs") / fixture.name)
    return recorded


def _begin(scratch, name, case, **more):
    fixture = scratch / "fixtures" / name
    fixture.mkdir(parents=True)
    _write_json(fixture / "case.json", asdict(case) | more)
    return fixture


def _describe_software():
    machine = f"{platform.system()} {platform.machine()}, {' '.join(platform.libc_ver())}"
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"machine": machine, "python": platform.python_version(), "libraries": libraries}


def _write_snapshot(fixture):
    case = read_json(fixture / "case.json")
    model = getattr(solvers, case["model"])(**case["settings"])
    make_calls(model, case["before"])
    (fixture / "snapshot.bin").write_bytes(model.snapshot())


def _write_folder_and_export(fixture):
    case = read_json(fixture / "case.json")
    source = saved(fixture / "input.jsonl", case["before"])
    results_of(case["job"], source, "--state", fixture / "folder", *flags(case["options"]))
    results_of("state", "export", fixture / "folder", fixture / "export.lowrank")
    source.unlink()


def _write_journal(release, fixture, scratch):
    """Post the last records just after a checkpoint, and kill the job before the next."""
    case, folder = read_json(fixture / "case.json"), fixture / "journal"
    arguments = [case["job"], "--listen=127.0.0.1:0", "--state", folder, *flags(case["options"])]
    with running(release, arguments, scratch / "server.log") as server, httpx.Client() as client:
        server.until(server.is_ready)
        url, records = f"{server.url}/v1/events", case["before"]
        client.post(url, content=json_lines(records[:-UNSAVED]), timeout=300).raise_for_status()
        server.until(lambda: not _has_journal(folder))
        client.post(url, content=json_lines(records[-UNSAVED:])).raise_for_status()
    # Opening the folder itself would fold SQLite's write-ahead log into the database.
    if not _has_journal(shutil.copytree(folder, scratch / "journals" / fixture.name)):
        sys.exit(f"error: {fixture.name} saved before it was killed; try on a quieter machine")


def _has_journal(folder):
    with StateFolder(folder, write=False) as state:
        return state.has_journal()


def _write_topics(release, fixtures, broker, scratch):
    """A worker that is stopped leaves snapshots. The next is killed before it takes any."""
    cases = [read_json(fixture / "case.json") for fixture in fixtures]
    groups = {Group(broker, case["group"]): case for case in cases}
    tables = [group.table(case["job"], case["options"]) for group, case in groups.items()]
    config = scratch / "jobs.toml"
    config.write_text("snapshot-interval = 3600\n" + "".join(tables))
    for group in groups:
        group.create_input()
    for part, is_killed in ((slice(-UNSAVED), False), (slice(-UNSAVED, None), True)):
        for group, case in groups.items():
            group.topic("input").write(case["before"][part])
        with running(release, ["run", config], scratch / "worker.log") as worker:
            for group in groups:
                worker.until(group.is_caught_up)
            if not is_killed:
                worker.stop()
    for fixture, group in zip(fixtures, groups, strict=True):
        (fixture / "topics.msgpack").write_bytes(msgspec.msgpack.encode(group.dump()))


def _write_json(path, content):
    path.write_text(json.dumps(content))


def _readable(content, margin=""):
    """Return JSON in which whatever is short has one line."""
    text, inner = json.dumps(content), margin + "  "
    if len(margin + text) <= 80:
        return text
    if isinstance(content, dict):
        items = [f"{inner}{json.dumps(key)}: {_readable(v, inner)}" for key, v in content.items()]
    else:
        items = [inner + json.dumps(item) for item in content]
    return f"{text[0]}\n" + ",\n".join(items) + f"\n{margin}{text[-1]}"


def _zip(folder, path):
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path.with_suffix(".zip"), "x", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder))


if __name__ == "__main__":
    # The release's interpreter must find the functions under this module's own name.
    from tests.release import record as module

    module.main()
