"""A client that fails at a chosen step, against a real broker."""

import threading
from itertools import count

import pytest

from streamer.errors import Unavailable
from streamer.formats.decoder import MessageDecoder
from streamer.transports import pacing
from streamer.transports.kafka import confluent_client
from streamer.transports.kafka.client import RetriableError
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.settings import ConnectionSettings
from tests.servers import eventually
from tests.streamer.transports.kafka.pipelines import Pipeline, by_key


def test_a_consumer_that_falls_silent_is_replaced(lowrank, broker, monkeypatch):
    connect, members = Connection.consumer, count()

    def first_stays_paused(connection, group, member_id, wait_ms):
        consumer = connect(connection, group, member_id, wait_ms)
        if member_id and not next(members):
            consumer.seek = lambda partition, offset: None
        return consumer

    monkeypatch.setattr(Connection, "consumer", first_stays_paused)
    monkeypatch.setattr(pacing, "STALL_SECONDS", 2)
    pipeline = Pipeline(broker, "complete", direct=True)
    pipeline.send(90)
    assert "records that do not arrive" in lowrank(*pipeline.command("--until-end")).err
    assert len(pipeline.output.read()) == 90


def test_a_commit_that_librdkafka_never_ends_is_given_up(lowrank, broker, monkeypatch):
    calls, test_over = count(), threading.Event()

    class HangsOnce(confluent_client.confluent.Producer):
        def send_offsets_to_transaction(self, *arguments):
            return (
                super().send_offsets_to_transaction(*arguments) if next(calls) else test_over.wait()
            )

    pipeline = Pipeline(broker, "complete", direct=True, kafka_client="confluent-kafka")
    pipeline.send(90)
    monkeypatch.setattr(confluent_client.confluent, "Producer", HangsOnce)
    ended = lowrank(*pipeline.command("--until-end", "--kafka-option=transaction.timeout.ms=4000"))
    test_over.set()
    assert "a commit failed" in ended.err
    assert len(pipeline.output.read()) == 90


def before_sending(send, records, txn):
    pass


def refused_after_the_records(send, records, txn):
    def broken():
        yield from txn.offsets.items()
        raise RetriableError("cut off in the middle")

    send(records, txn._replace(offsets=type("Offsets", (), {"items": staticmethod(broken)})()))


def answer_lost(send, records, txn):
    send(records, txn)


@pytest.mark.parametrize("fault", [before_sending, refused_after_the_records, answer_lost])
def test_each_result_is_published_once(lowrank, broker, client, from_file, monkeypatch, fault):
    connect, struck = Connection.producer, []

    def faulty_producer(connection, transactional_id, *sizes):
        producer = connect(connection, transactional_id, *sizes)
        send, calls = producer.send, count()

        def first_send_fails(records, txn):
            if next(calls) or transactional_id in struck:
                return send(records, txn)
            struck.append(transactional_id)
            (fault if txn else answer_lost)(send, records, txn)
            raise RetriableError("no answer")

        producer.send = first_send_fails
        return producer

    monkeypatch.setattr(Connection, "producer", faulty_producer)
    pipeline = Pipeline(broker, "complete")
    pipeline.send(600)
    ended = lowrank(*pipeline.command("--until-end"))
    assert len(struck) == 3  # once in each stage, and once among the pieces of snapshots
    assert "600 records in, 600 results out" in ended.err
    assert "already_learnt" not in ended.err
    assert by_key(pipeline.output.results()) == by_key(from_file("complete", pipeline.sent))


@pytest.mark.parametrize("options", [{}, {"direct": True}], ids=["re-keyed", "direct"])
def test_records_wait_out_an_absent_schema_registry(lowrank, broker, client, monkeypatch, options):
    decode, calls = MessageDecoder.decode, count()

    def sometimes_absent(decoder, messages):
        if next(calls) in (1, 2, 4):
            raise Unavailable("the registry does not answer")
        return decode(decoder, messages)

    monkeypatch.setattr(MessageDecoder, "decode", sometimes_absent)
    pipeline = Pipeline(broker, "denoise", partitions=1, **options)
    pipeline.input.write({"value": n} for n in range(200))
    assert "registry does not answer" in lowrank(*pipeline.command("--until-end")).err
    assert [result["value"] for result in pipeline.output.results()] == list(range(200))


def test_a_rebalance_ends_between_polls_and_is_told_from_a_stall(broker):
    """One thread polls the members in turn, so each hears its answers while it is not polling."""
    topic = broker.topic(3)
    connection = Connection(broker.address, ConnectionSettings(kafka_client="kafka-python"))
    first, busy, late = members = [connection.consumer(topic.name, name, 100) for name in "abc"]

    def polled(*some):
        return not any(member.poll(0.05, 1) for member in some)

    for member in (first, busy):
        member.subscribe(topic.name)
    eventually(lambda: polled(first, busy) and busy.changes())
    eventually(
        lambda: polled(first, busy) and not (first.is_rebalancing() or busy.is_rebalancing())
    )
    late.subscribe(topic.name)
    eventually(lambda: polled(first, late) and first.is_rebalancing())
    eventually(lambda: polled(*members) and late.changes())
    eventually(lambda: polled(*members) and not first.is_rebalancing())
    for member in members:
        member.close()
