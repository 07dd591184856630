"""A record is skipped only if it was learnt: after rewinds, and when the input is made anew."""

from collections import Counter
from contextlib import closing, suppress

import pytest
from confluent_kafka import KafkaException

from streamer.transports.kafka.client import Partition, ProducerRecords, RetriableError, within
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.kafka_python.admin import KafkaPythonAdmin
from streamer.transports.kafka.settings import ConnectionSettings
from tests.servers import eventually
from tests.streamer.transports.kafka.pipelines import Pipeline, age_out, by_key, run, set_offset

STAGES = pytest.mark.parametrize("options", [{}, {"direct": True}], ids=["re-keyed", "direct"])


@pytest.fixture
def no_topic_ids(monkeypatch):
    """Hide them, as brokers before Kafka 2.8 do. test_old_broker.py has a real one."""
    describe = KafkaPythonAdmin.topic

    def without_id(admin, name):
        return (found := describe(admin, name)) and found._replace(id=name)

    monkeypatch.setattr(KafkaPythonAdmin, "topic", without_id)


def make_anew(pipeline):
    def create():
        with suppress(KafkaException):  # with ZooKeeper, the name is taken for a moment longer
            return pipeline.broker.topic(1, pipeline.input.name)

    pipeline.input.delete()
    eventually(create)


def forget_offsets(pipeline):
    admin = pipeline.broker.admin()
    admin.delete_consumer_groups([pipeline.group])[pipeline.group].result()


def check_a_new_input_is_learnt(lowrank, pipeline, from_file):
    for count in (60, 90, 30):
        pipeline.send(count)
        assert "already_learnt" not in run(lowrank, pipeline).err
        make_anew(pipeline)
    assert by_key(pipeline.output.results()) == by_key(from_file("complete", pipeline.sent))


@STAGES
def test_a_new_input_is_told_without_topic_ids(lowrank, broker, no_topic_ids, from_file, options):
    pipeline = Pipeline(broker, "complete", partitions=1, **options)
    check_a_new_input_is_learnt(lowrank, pipeline, from_file)


@pytest.mark.interop
def test_the_same_input_is_told_without_topic_ids(lowrank, broker, no_topic_ids, client):
    pipeline = Pipeline(broker, "complete", partitions=1)
    pipeline.send(60)
    run(lowrank, pipeline)
    forget_offsets(pipeline)
    assert "60 already_learnt" in run(lowrank, pipeline).err


@pytest.mark.interop
def test_a_landmark_that_has_aged_out_is_replaced(lowrank, broker, no_topic_ids):
    pipeline = Pipeline(broker, "complete", partitions=1)
    pipeline.send(60)
    run(lowrank, pipeline)
    age_out(pipeline.input, 60)
    pipeline.send(30)
    run(lowrank, pipeline)
    forget_offsets(pipeline)
    assert "30 already_learnt" in run(lowrank, pipeline).err


@STAGES
def test_an_input_that_cannot_be_told_is_refused(lowrank, broker, request, options):
    """The group was begun with topic ids, so it has no landmark, like one of the first release."""
    pipeline = Pipeline(broker, "complete", partitions=1, **options)
    pipeline.send(60)
    run(lowrank, pipeline)
    request.getfixturevalue("no_topic_ids")
    make_anew(pipeline)
    pipeline.send(90)
    error = lowrank(*pipeline.command("--until-end")).error()
    assert f"cannot tell whether {pipeline.input.name} is the topic" in error


@STAGES
@pytest.mark.interop
def test_brokers_that_gain_topic_ids_change_nothing(
    lowrank, broker, no_topic_ids, monkeypatch, from_file, options
):
    pipeline = Pipeline(broker, "complete", partitions=1, **options)
    pipeline.send(60)
    run(lowrank, pipeline)
    monkeypatch.undo()
    pipeline.send(60)
    run(lowrank, pipeline)
    assert by_key(pipeline.output.results()) == by_key(from_file("complete", pipeline.sent))


@STAGES
def test_an_offset_of_the_old_input_is_not_used_on_the_new(lowrank, broker, from_file, options):
    """A worker can commit once more after the topic is replaced, and some brokers keep offsets."""
    pipeline = Pipeline(broker, "complete", partitions=1, **options)
    pipeline.send(60)
    run(lowrank, pipeline)
    with closing(Cluster(broker.address, ConnectionSettings())) as cluster:
        (old,) = cluster.group_offsets(pipeline.group).values()
    make_anew(pipeline)
    pipeline.send(90)
    set_offset(pipeline.input, pipeline.group, *old)
    run(lowrank, pipeline)
    assert by_key(pipeline.output.results()) == by_key(from_file("complete", pipeline.sent))


def test_records_that_were_passed_over_are_learnt_after_a_rewind(lowrank, broker):
    pipeline = Pipeline(broker, "complete", partitions=1)
    pipeline.send(60)
    run(lowrank, pipeline)
    pipeline.send(90)
    set_offset(pipeline.input, pipeline.group, 120)
    assert "30 results out" in run(lowrank, pipeline).err
    set_offset(pipeline.input, pipeline.group, 0)
    ended = run(lowrank, pipeline)
    assert "60 results out" in ended.err
    assert "90 already_learnt" in ended.err
    values = [result["value"] for result in pipeline.output.results()]
    assert sorted(values) == sorted(record["value"] for record in pipeline.sent)


def check_a_running_worker_stops(start, lowrank, pipeline):
    pipeline.send(60)
    worker = start(*pipeline.command())
    worker.until(lambda: len(pipeline.output.read()) == 60)
    make_anew(pipeline)
    pipeline.send(90)
    eventually(worker.popen.poll)
    assert f"{pipeline.input.name} was deleted and made anew" in worker.log.splitlines()[-1]
    run(lowrank, pipeline)
    values = Counter(result["value"] for result in pipeline.output.results())
    assert values >= Counter(record["value"] for record in pipeline.sent)


@pytest.mark.interop
def test_an_input_made_anew_under_a_worker_loses_nothing(start, lowrank, broker, client):
    check_a_running_worker_stops(start, lowrank, Pipeline(broker, "complete", partitions=1))


def test_a_deleted_topic_is_not_created_by_asking_for_it(broker, client):
    topic = broker.topic(1)
    connection = Connection(broker.address, ConnectionSettings(kafka_client=client))
    topic.delete()
    with closing(connection.consumer("unused", None, 10)) as consumer, suppress(RetriableError):
        consumer.assign({Partition(topic.name, 0): 0})
        consumer.poll(0.5, 1)
    with closing(connection.producer(None, 1000, 1)) as producer, pytest.raises(RetriableError):
        within(1, lambda: producer.send([ProducerRecords(topic.name, [None], [b"1"])]))
    assert topic.name not in broker.admin().list_topics(timeout=60).topics
