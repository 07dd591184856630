"""An installed release begins the work, and today's code carries it on."""

import csv
import gzip
from contextlib import ExitStack

import pytest

from tests.commands import RECORDS, Ended, read_results, saved
from tests.release.installation import CHECKOUT, run_command
from tests.release.processes import running
from tests.release.results import differences
from tests.release.resuming import results_of
from tests.streamer.transports.kafka.pipelines import CLIENTS, Pipeline, by_key, flowing

NEWER_STATE = "open it with the release that wrote it, or a later one"
# A task's first snapshot goes with its first commit, so a worker that is killed leaves only that.
SHARED = """
snapshot-interval = 3600
kafka-option = ["session.timeout.ms=6000", "transaction.timeout.ms=6000"]
"""


@pytest.fixture(scope="module")
def released(release):
    with release.interpreter() as call:
        yield call


@pytest.fixture
def uninterrupted(released, tmp_path):
    """Return the release's results for one run over a file."""
    return lambda kind, records: released(results_of, kind, saved(tmp_path / "all.jsonl", records))


@pytest.fixture
def worker(tmp_path):
    """Run the pipelines in one process."""

    def run(installation, pipelines, until_end=False):
        tables = "".join(pipeline.table() for pipeline in pipelines)
        (tmp_path / "jobs.toml").write_text("until-end = true" * until_end + SHARED + tables)
        return running(installation, ["run", tmp_path / "jobs.toml"], tmp_path / "worker.log")

    return run


@pytest.fixture
def check_published(uninterrupted):
    def check(pipeline):
        expected = by_key(uninterrupted(pipeline.kind, pipeline.input.results()))
        published = by_key(pipeline.output.results())
        assert published.keys() == expected.keys(), pipeline.name
        assert not list(differences(expected, published)), pipeline.name
        assert pipeline.internal("rejected").read() == []

    return check


def test_the_release_runs_its_own_code(release, released):
    for package in ("solvers", "streamer"):
        assert released(eval, f"__import__('{package}').__path__") == [
            f"{release.packages}/{package}"
        ]


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_group_is_carried_on(release, broker, worker, check_published, ending):
    variants = [*({"kafka_client": client} for client in CLIENTS), {"direct": True}]
    pipelines = [Pipeline(broker, kind, **options) for kind in RECORDS for options in variants]
    for pipeline in pipelines:
        pipeline.send(600)
    with worker(release, pipelines) as old:
        old.until(lambda: all(len(p.output.read()) == 600 for p in pipelines))
        with flowing(pipelines):
            old.until(lambda: all(len(p.output.read()) > 800 for p in pipelines))
            getattr(old, ending)()
    for pipeline in pipelines:
        pipeline.send(600)
    with worker(CHECKOUT, pipelines, until_end=True) as new:
        assert new.ended().status == 0, new.log
    assert "warning" not in new.log
    for pipeline in pipelines:
        check_published(pipeline)


@pytest.mark.parametrize("kind", RECORDS)
def test_an_output_file_is_carried_on(released, lowrank, uninterrupted, tmp_path, kind):
    records, source, output = (
        list(RECORDS[kind](1000)),
        tmp_path / "in.jsonl",
        tmp_path / "out.jsonl",
    )
    arguments = [kind, source, "-o", output, "--state", tmp_path / "state"]
    saved(source, records[:600])
    released(results_of, *arguments)
    with output.open("a") as file:
        file.write('{"written": "after the last checkpoint, by a run that was killed')
    saved(source, records)
    assert lowrank(*arguments).status == 0
    assert not list(differences(uninterrupted(kind, records), read_results(output)))


@pytest.mark.parametrize(("name", "opened"), [("out.csv", open), ("out.csv.gz", gzip.open)])
def test_a_csv_file_keeps_the_columns_it_was_begun_with(released, lowrank, tmp_path, name, opened):
    records, source = list(RECORDS["denoise"](200)), tmp_path / "in.jsonl"
    arguments = ["denoise", source, "-o", tmp_path / name, "--state", tmp_path / "state"]
    saved(source, records[:100])
    released(results_of, *arguments)
    saved(source, records)
    assert "no columns for baseline, anomaly, alert" in lowrank(*arguments).err
    with opened(tmp_path / name, "rt") as file:
        assert [len(row) for row in csv.reader(file)] == [11] * 201


def test_a_group_is_upgraded_one_worker_at_a_time(release, broker, tmp_path, check_published):
    pipelines = [Pipeline(broker, kind) for kind in RECORDS]
    config = tmp_path / "jobs.toml"
    config.write_text(SHARED + "".join(pipeline.table() for pipeline in pipelines))

    def has_published(count):
        return lambda: all(len(pipeline.output.read()) > count for pipeline in pipelines)

    with running(release, ["run", config], tmp_path / "old.log") as old, ExitStack() as later:
        with flowing(pipelines):
            old.until(has_published(200))
            new = later.enter_context(running(CHECKOUT, ["run", config], tmp_path / "new.log"))
            new.until(lambda: all(len(members(each)) == 2 for each in pipelines))
            new.until(has_published(max(len(each.output.read()) for each in pipelines) + 200))
            old.stop()
        new.until(lambda: all(len(p.output.read()) == len(p.input.read()) for p in pipelines))
    for pipeline in pipelines:
        check_published(pipeline)


def test_the_release_stops_at_a_group_that_was_upgraded(release, broker, worker, check_published):
    pipeline = Pipeline(broker, "denoise")
    # The release begins: its band goes below 0 before a series has, and today's does not.
    for installation, status in ((release, 0), (CHECKOUT, 0), (release, 1), (CHECKOUT, 0)):
        pipeline.send(300)
        with worker(installation, [pipeline], until_end=True) as running_one:
            ended = running_one.ended()
        assert ended.status == status, ended.err
        assert not status or NEWER_STATE in ended.error()
    check_published(pipeline)


def test_the_release_stops_at_a_folder_that_was_upgraded(released, lowrank, tmp_path):
    source = saved(tmp_path / "in.jsonl", RECORDS["denoise"](100))
    arguments = ["denoise", source, "-o", tmp_path / "out.jsonl", "--state", tmp_path / "state"]
    assert lowrank(*arguments).status == 0
    before = lowrank("state", "inspect", tmp_path / "state").out
    assert NEWER_STATE in Ended(*released(run_command, *arguments)).error()
    assert lowrank("state", "inspect", tmp_path / "state").out == before


def members(pipeline):
    """Return the workers that hold some of a pipeline's tasks."""
    admin, group = pipeline.broker.admin(), pipeline.internal("events").name
    found = admin.describe_consumer_groups([group])[group].result().members
    return [member for member in found if member.assignment.topic_partitions]
