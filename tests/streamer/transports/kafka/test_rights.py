"""A broker with access rules. A missing right ends the run with a line that names it."""

import uuid
from contextlib import closing

import confluent_kafka
import pytest

from streamer.errors import UserError
from streamer.transports.kafka import watcher
from streamer.transports.kafka.client import CommittedOffset, Partition, Transactions, TxnOffsets
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.settings import ConnectionSettings
from tests.streamer.transports.kafka.pipelines import Pipeline, by_key, run

SLOW = pytest.mark.interop


def name_of(pipeline, role):
    named = {"input": pipeline.input, "output": pipeline.output}
    return (named.get(role) or pipeline.internal(role)).name


@pytest.mark.parametrize(
    ("right", "role", "options"),
    [
        ("Write", "output", {}),
        ("Write", "output", {"at_least_once": True}),
        ("Read", "input", {}),
        pytest.param("Write", "events", {}, marks=SLOW),
        pytest.param("Write", "events", {"at_least_once": True}, marks=SLOW),
        pytest.param("Write", "snapshots", {}, marks=SLOW),
        pytest.param("Write", "rejected", {}, marks=SLOW),
        pytest.param("Read", "events", {}, marks=SLOW),
        pytest.param("Read", "snapshots", {}, marks=SLOW),
        pytest.param("Describe", "output", {}, marks=SLOW),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else value,
)
def test_a_right_to_a_topic_is_named(
    lowrank, local_broker, client, from_file, right, role, options
):
    pipeline = Pipeline(local_broker, "complete", tasks=2, **options)
    pipeline.send(30)
    if right == "Read" and role == "snapshots":
        run(lowrank, pipeline)
    pipeline.input.write(["?"])
    pipeline.send(30)
    topic = name_of(pipeline, role)
    with local_broker.denied(right.lower(), topic):
        error = lowrank(*pipeline.command("--until-end")).error()
    assert f"denies the right to {right} on the topic {topic};" in error
    assert error.endswith(f"--operation {right} --topic {topic}")
    run(lowrank, pipeline)
    assert by_key(pipeline.output.results()) == by_key(from_file("complete", pipeline.sent))


@pytest.mark.parametrize(
    ("operation", "resource", "message"),
    [
        ("read", "group", "Read on the group {};"),
        ("write", "transactional_id", "Write on transactional ids that begin with {};"),
    ],
    ids=["group", "transactions"],
)
@pytest.mark.interop
def test_another_right_is_named(lowrank, local_broker, client, operation, resource, message):
    pipeline = Pipeline(local_broker, "complete", direct=True)
    pipeline.send(30)
    with local_broker.denied(operation, pipeline.group, resource):
        assert message.format(pipeline.group) in lowrank(*pipeline.command("--until-end")).error()


def test_no_right_to_delete_is_a_warning(lowrank, local_broker):
    pipeline = Pipeline(local_broker, "denoise")
    pipeline.send(50)
    events = pipeline.internal("events").name
    with local_broker.denied("delete", events):
        assert f"warning: {events} will grow without bound" in run(lowrank, pipeline).err


def test_the_right_to_delete_is_missed_later_too(lowrank, local_broker, monkeypatch):
    pipeline = Pipeline(local_broker, "denoise", snapshot_interval=0)
    pipeline.send(50)
    monkeypatch.setattr(watcher, "_PURGE_SECONDS", 0)
    check_goal, due = watcher.ClusterWatcher._check_goal, []

    def after_a_turn_to_delete(self):
        """So short a job could end before the watcher has had anything to delete."""
        if any(due):
            check_goal(self)
        due.extend(dict(self.purgeable).values())

    monkeypatch.setattr(watcher.ClusterWatcher, "_check_goal", after_a_turn_to_delete)
    monkeypatch.setattr("streamer.transports.kafka.client.TopicInfo.denies", lambda *_: False)
    events = pipeline.internal("events").name
    with local_broker.denied("delete", events):
        assert f"Delete on the topic {events};" in run(lowrank, pipeline).err


def test_offsets_that_are_denied_name_the_right_to_read(local_broker):
    topic, name = local_broker.topic(), f"group-{uuid.uuid4().hex}"
    connection = Connection(
        local_broker.address, ConnectionSettings(kafka_client="confluent-kafka")
    )
    offsets = {Partition(topic.name, 0): CommittedOffset(0, "")}
    with (
        closing(confluent_kafka.Consumer(local_broker.config | {"group.id": name})) as consumer,
        closing(connection.producer(Transactions(name, "1"), 1000, 10)) as producer,
        local_broker.denied("read", topic.name),
        pytest.raises(UserError, match=f"Read on the topic {topic.name};"),
    ):
        producer.send([], TxnOffsets(offsets, name, consumer.consumer_group_metadata()))
