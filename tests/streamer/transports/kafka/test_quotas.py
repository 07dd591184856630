"""Brokers with quotas, and the pace that a worker finds under them."""

import json
import threading
from contextlib import closing

import pytest

from streamer.transports.kafka.client import Partition
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.limits import Pace
from streamer.transports.kafka.sender import Sender
from streamer.transports.kafka.settings import ConnectionSettings
from tests.servers import eventually
from tests.streamer.transports.kafka.pipelines import (
    Pipeline,
    by_key,
    distinct,
    noise,
    ratings,
    run,
    worker,
)

MODES = pytest.mark.parametrize("mode", [{}, {"at_least_once": True}], ids=["exactly", "at-least"])


def test_the_pace_finds_the_rate_that_the_broker_allows():
    pace = Pace(10)
    for rate in (256_000, 50_000_000, 40_000):
        for _ in range(12):
            seconds = pace.bytes / rate
            (pace.failed if seconds > pace.seconds else pace.stored)(pace.bytes, seconds)
        assert min(rate, 8 << 20) <= pace.bytes <= 4 * rate


def test_the_time_out_grows_for_what_cannot_be_cut():
    pace, tries = Pace(10), 1
    while pace.seconds < 35:
        pace.failed(1 << 20, pace.seconds)
        pace.stored(100, 0.01)  # the other stage's small commits go on
        tries += 1
        assert tries < 6


def test_results_and_queries_pass_a_snapshot_that_hangs_between_its_pieces(
    lowrank, broker, client, from_file, monkeypatch
):
    monkeypatch.setattr(Pace, "bytes", property(lambda _: 64 << 10, lambda *_: None), raising=False)
    is_stuck, may_go_on, begun, send = threading.Event(), threading.Event(), set(), Sender.send

    def hanging(sender, records, txn=None):
        segments = set() if txn else {each.keys[0].partition(b"/")[0] for each in records}
        if segments & begun:
            is_stuck.set()
            may_go_on.wait()
        begun.update(segments)
        send(sender, records, txn)

    monkeypatch.setattr(Sender, "send", hanging)
    pipeline = Pipeline(broker, "complete", partitions=1, direct=True, snapshot_interval=0)
    records = ratings(1200, 10)
    with worker(pipeline) as service:
        try:
            pipeline.input.write(records[:1000])
            assert is_stuck.wait(120)
            pipeline.input.write(records[1000:1100])
            eventually(lambda: len(pipeline.output.read()) == 1100)
            assert service.ask("recommend", model="m", row=records[1099]["row"])
        finally:
            may_go_on.set()
    pipeline.input.write(records[1100:])
    run(lowrank, pipeline)
    assert by_key(pipeline.output.results()) == by_key(from_file("complete", records))


def large_model(broker, **options):
    pipeline = Pipeline(broker, "complete", partitions=1, rank=64, **options)
    pipeline.options["kafka_option"] = f"client.id={pipeline.group}"
    pipeline.sent = [{"model": "m", "row": n, "col": n % 900, "value": n % 5} for n in range(7000)]
    pipeline.input.write(pipeline.sent)
    return pipeline


@pytest.mark.interop
@MODES
def test_a_quota_slows_a_job_but_does_not_stop_it(lowrank, broker, client, from_file, mode):
    pipeline = large_model(broker, **mode)
    with broker.quota(pipeline.group, producer_byte_rate=262144):
        run(lowrank, pipeline)
    published = pipeline.output.results()
    expected = by_key(from_file("complete", pipeline.sent, "--rank", 64))
    assert by_key(distinct(published) if mode else published) == expected
    stored = lowrank("state", "inspect", pipeline.input.url, "--group", pipeline.group)
    assert json.loads(stored.out)["bytes"]["m"] > 20 * 262144


@pytest.mark.interop
def test_a_worker_under_a_quota_publishes_and_stops_when_asked(start, broker, client):
    pipeline = large_model(broker, snapshot_interval=1)
    with broker.quota(pipeline.group, producer_byte_rate=65536):
        worker = start(*pipeline.command())
        worker.until(lambda: len(pipeline.output.read()) == 7000)
        worker.stop()
    assert "stopped before all was stored" in worker.log


@pytest.mark.interop
def test_a_snapshot_is_restored_under_a_quota_on_reading(lowrank, broker, client):
    pipeline = large_model(broker)
    run(lowrank, pipeline)
    pipeline.input.write(pipeline.sent[:100])
    with broker.quota(pipeline.group, consumer_byte_rate=262144):
        run(lowrank, pipeline)
    assert len(pipeline.output.read()) == 7100


@pytest.mark.interop
def test_a_quota_on_reading_is_told_from_a_stall(broker, client):
    topic = broker.topic(1)
    topic.write(noise(10_000, n) for n in range(100))
    settings = ConnectionSettings(kafka_client=client, kafka_option=(f"client.id={topic.name}",))
    with closing(Connection(broker.address, settings).consumer("unused", None, 10)) as consumer:
        broker.set_quota(topic.name, consumer_byte_rate=20_000)
        consumer.assign({Partition(topic.name, 0): 0})
        eventually(lambda: not consumer.poll(0.05, 1000) and consumer.is_throttled(), 30)
