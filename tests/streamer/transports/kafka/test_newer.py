"""A worker that meets a later release's records stops with one line, and changes no state."""

from contextlib import closing

import pytest

from streamer.events import Message
from streamer.transports.kafka.client import Partition
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.settings import ConnectionSettings
from streamer.transports.kafka.snapshots import SnapshotLog
from tests.streamer.state.newer import (
    NEWER_VERSION,
    UNKNOWN_JOB,
    of_unknown_job,
    refusal,
    with_newer_version,
)
from tests.streamer.transports.kafka.pipelines import Pipeline, set_offset


@pytest.fixture
def pipeline(lowrank, broker):
    """A group of one task that has learnt 30 records and stopped."""
    pipeline = Pipeline(broker, "complete", partitions=1, tasks=1)
    pipeline.send(30)
    assert lowrank(*pipeline.command("--until-end")).status == 0
    return pipeline


def everything_stored(pipeline):
    topics = [*map(pipeline.internal, ("snapshots", "events", "rejected")), pipeline.output]
    records = [[(each.key(), each.value()) for each in topic.read()] for topic in topics]
    with closing(Cluster(pipeline.broker.address, ConnectionSettings())) as cluster:
        groups = pipeline.group, pipeline.internal("events").name
        offsets = [[each.offset for each in cluster.group_offsets(g).values()] for g in groups]
    return records, offsets


def check_refused(lowrank, pipeline, command, message):
    before = everything_stored(pipeline)
    assert message in refusal(lowrank(*command))
    assert everything_stored(pipeline) == before


@pytest.mark.parametrize(
    ("change", "message"), [(with_newer_version, NEWER_VERSION), (of_unknown_job, UNKNOWN_JOB)]
)
def test_a_newer_manifest_is_refused(lowrank, pipeline, tmp_path, change, message):
    group = [pipeline.input.url, "--group", pipeline.group]
    assert lowrank("state", "export", *group, tmp_path / "models").status == 0
    snapshots = pipeline.internal("snapshots")
    *_, manifest = [each for each in snapshots.read() if each.key().startswith(b"manifest/")]
    snapshots.write([change(manifest.value())], lambda _: manifest.key())
    for command in (
        pipeline.command(),
        ["state", "inspect", *group],
        ["state", "import", tmp_path / "models", *group],
    ):
        check_refused(lowrank, pipeline, command, message)


def test_a_newer_model_is_refused_by_the_thread_that_restores_it(lowrank, pipeline, client):
    snapshots = pipeline.internal("snapshots")
    stored = SnapshotLog(Partition(snapshots.name, 0))
    stored.read(Message(0, each.key(), each.value(), None) for each in snapshots.read())
    newer = {key: with_newer_version(body) for key, body in stored.models()}
    written = stored.write(stored.manifest, newer)
    for record in (*written.pieces, written.manifest):
        snapshots.write(record.values, lambda _, key=record.keys[0]: key)
    check_refused(lowrank, pipeline, pipeline.command(), NEWER_VERSION)


@pytest.mark.parametrize("met_in", ["the stream", "the replay"])
def test_a_newer_pack_of_events_is_refused(lowrank, pipeline, client, met_in):
    events = pipeline.internal("events")
    events.write([with_newer_version(events.read()[-1].value())])
    if met_in == "the replay":
        set_offset(events, events.name, events.read()[-1].offset() + 1)
    check_refused(lowrank, pipeline, pipeline.command(), NEWER_VERSION)
