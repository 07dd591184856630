"""A client that fails at a chosen step, against a real broker."""

from itertools import count

import pytest

from streamer.transports.kafka import session
from streamer.transports.kafka.client import Trouble
from streamer.transports.kafka.connection import Connection
from tests.streamer.transports.kafka.pipelines import Pipeline, by_key


def test_a_consumer_that_falls_silent_is_replaced(lowrank, broker, monkeypatch):
    connect, members = Connection.consumer, count()

    def first_stays_paused(connection, group, member_id, wait_ms):
        consumer = connect(connection, group, member_id, wait_ms)
        if member_id and not next(members):
            consumer.seek = lambda partition, offset: None
        return consumer

    monkeypatch.setattr(Connection, "consumer", first_stays_paused)
    monkeypatch.setattr(session, "_STALL_SECONDS", 2)
    pipeline = Pipeline(broker, "complete", direct=True)
    pipeline.send(90)
    assert "records that do not arrive" in lowrank(*pipeline.command("--until-end")).err
    assert len(pipeline.output.read()) == 90


def before_sending(send, records, offsets, membership):
    pass


def refused_after_the_records(send, records, offsets, membership):
    def broken():
        yield from offsets.items()
        raise Trouble("cut off in the middle")

    send(records, type("Offsets", (), {"items": staticmethod(broken)})(), membership)


def answer_lost(send, records, offsets, membership):
    send(records, offsets, membership)


@pytest.mark.parametrize("fault", [before_sending, refused_after_the_records, answer_lost])
def test_each_result_is_published_once(lowrank, broker, client, from_file, monkeypatch, fault):
    connect, struck = Connection.producer, []

    def faulty_producer(connection, transactional_id):
        producer = connect(connection, transactional_id)
        send, calls = producer.send, count()

        def first_send_fails(records, offsets, membership):
            if next(calls) or transactional_id in struck:
                return send(records, offsets, membership)
            struck.append(transactional_id)
            fault(send, records, offsets, membership)
            raise Trouble("no answer")

        producer.send = first_send_fails
        return producer

    monkeypatch.setattr(Connection, "producer", faulty_producer)
    pipeline = Pipeline(broker, "complete")
    pipeline.send(600)
    ended = lowrank(*pipeline.command("--until-end"))
    assert len(struck) == 2  # once in each stage
    assert "600 records in, 600 results out" in ended.err
    assert "already_learnt" not in ended.err
    assert by_key(pipeline.output.results()) == by_key(from_file("complete", pipeline.sent))
