"""An undisturbed job on Kafka, and what real topics hold."""

import json
import random

import pytest

from tests.commands import entries, model_key, read_results, samples, saved
from tests.streamer.transports.kafka.pipelines import Pipeline, by_key


@pytest.mark.parametrize("kind", ["denoise", "complete"])
@pytest.mark.parametrize("options", [{}, {"direct": True}], ids=["re-keyed", "direct"])
def test_two_runs_give_the_results_of_one_file(lowrank, broker, client, from_file, kind, options):
    pipeline = Pipeline(broker, kind, **options)
    for _ in range(2):
        pipeline.send(600)
        log = lowrank(*pipeline.command("--until-end")).err
        assert "600 records in, 600 results out" in log
        assert ("first sample: 'pump-" if kind == "denoise" else "first entry: model 'shop-") in log
    assert by_key(pipeline.output.results()) == by_key(from_file(kind, pipeline.sent))


def test_unkeyed_ratings_over_many_partitions_reach_one_model(lowrank, broker, from_file):
    pipeline = Pipeline(broker, "complete", partitions=6)
    pipeline.output = broker.topic()
    sent = list(entries(900, keys=1))
    pipeline.input.write(sent, sticky_partitioning_linger_ms=0)
    assert len({record.partition() for record in pipeline.input.read()}) == 6
    assert lowrank(*pipeline.command("--until-end")).status == 0
    results = pipeline.output.results()
    learnt = [{field: result[field] for field in sent[0]} for result in results]
    assert sorted(learnt, key=str) == sorted(sent, key=str)
    assert results == from_file("complete", learnt)


@pytest.mark.parametrize("options", [{}, {"direct": True}], ids=["re-keyed", "direct"])
def test_bad_records_are_kept_and_their_neighbours_learnt(lowrank, broker, client, options):
    pipeline = Pipeline(broker, "denoise", partitions=1, **options)
    bad = [b"\xff{ not json", b'{"value": "warm"}']
    pipeline.input.write([{"value": 1}, bad[0], None, {"value": 2}, bad[1], {"value": 3}, None])
    ended = lowrank(*pipeline.command("--until-end"))
    assert [result["value"] for result in pipeline.output.results()] == [1, 2, 3]
    rejected = pipeline.internal("rejected").read()
    assert [record.value() for record in rejected] == bad
    headers = [dict(record.headers()) for record in rejected]
    assert [(h["lowrank.offset"], h["lowrank.reason"]) for h in headers] == [
        (b"1", b"malformed"),
        (b"4", b"bad_value"),
    ]
    assert headers[0]["lowrank.topic"] == pipeline.input.name.encode()
    assert f"rejected offset 4 of {pipeline.input.name}[0]" in ended.err


def test_compressed_topics_are_read(lowrank, broker, client):
    pipeline = Pipeline(broker, "denoise", direct=True)
    for codec in ("gzip", "lz4", "snappy", "zstd"):
        pipeline.send(200, compression_type=codec, linger_ms=100)
    assert lowrank(*pipeline.command("--until-end")).status == 0
    assert len(pipeline.output.read()) == 800


def test_aborted_records_and_a_final_marker_are_passed_over(lowrank, broker, client):
    pipeline = Pipeline(broker, "denoise", partitions=1)
    producer = pipeline.input.producer(transactional_id=pipeline.input.name)
    producer.init_transactions(60)
    for value, end in ((1, producer.commit_transaction), (2, producer.abort_transaction)):
        producer.begin_transaction()
        producer.produce(pipeline.input.name, json.dumps({"value": value}))
        producer.flush(60)
        end(60)
    for _ in range(2):
        assert lowrank(*pipeline.command("--until-end")).status == 0
    assert [result["value"] for result in pipeline.output.results()] == [1]


def test_an_empty_topic_ends_at_once(lowrank, broker, client):
    assert "0 records in" in lowrank(*Pipeline(broker, "complete").command("--until-end")).err


def test_a_file_goes_to_a_topic_and_a_topic_to_a_file(lowrank, broker, from_file, tmp_path):
    records = list(samples(300))
    expected = by_key(from_file("denoise", records))
    output, source = broker.topic(2), broker.topic(2)
    assert lowrank("denoise", saved(tmp_path / "in.jsonl", records), "-o", output.url).status == 0
    assert by_key(output.results()) == expected
    assert {record.key() for record in output.read()} == {model_key(r).encode() for r in records}
    source.write(records, model_key)
    assert lowrank("denoise", source.url, "-o", tmp_path / "out.jsonl", "--until-end").status == 0
    assert by_key(read_results(tmp_path / "out.jsonl")) == expected


def test_held_results_are_published_at_the_end(lowrank, broker, from_file):
    pipeline = Pipeline(broker, "denoise", delay=8)
    pipeline.send(300)
    for _ in range(2):
        assert lowrank(*pipeline.command("--until-end")).status == 0
    expected = from_file("denoise", pipeline.sent, "--delay", 8)
    assert by_key(pipeline.output.results()) == by_key(expected)


def test_metrics_count_the_stream_and_sigterm_leaves_the_group(start, broker, client):
    pipeline = Pipeline(broker, "denoise")
    worker = start(*pipeline.command("--listen", "127.0.0.1:0"))
    pipeline.send(500)
    pipeline.input.write([b"{"])
    worker.until(lambda: worker.metric("records_in_total") == {"denoise": 501})
    worker.until(lambda: worker.metric("records_out_total") == {"denoise": 500})
    worker.until(lambda: worker.metric("records_rejected_total") == {"denoise": 1})
    worker.until(lambda: worker.metric("models") == {"denoise": 5})
    worker.until(lambda: worker.metric("end_to_end_seconds_count")["denoise"] > 0)
    assert 0.05 < worker.metric("prediction_error")["denoise"] < 0.5
    worker.until(lambda: worker.metric("consumer_lag") == {"denoise": 0})
    assert "pump" not in worker.get("/metrics").text
    worker.stop()
    admin = broker.admin()
    assert admin.describe_consumer_groups([pipeline.group])[pipeline.group].result().members == []


@pytest.mark.parametrize(
    ("kind", "file", "count"),
    [
        ("denoise", "nab/realKnownCause/machine_temperature_system_failure.csv", 22_695),
        ("complete", "ratings/ml-latest-small/ratings.csv", 100_836),
    ],
)
def test_public_data_gives_the_same_numbers_from_a_topic(lowrank, broker, data, kind, file, count):
    pipeline = Pipeline(broker, kind, partitions=1)
    header, *rows = [line.split(",") for line in (data / file).read_text().splitlines()]
    pipeline.input.write(dict(zip(header, row, strict=True)) for row in rows)
    assert f"{count:,} records in" in lowrank(*pipeline.command("--until-end")).err
    assert by_key(pipeline.output.results()) == by_key(lowrank(kind, data / file).results())


def test_a_bad_record_too_large_for_the_rejected_topic_is_cut(lowrank, broker):
    pipeline, rejected = Pipeline(broker, "denoise"), broker.topic(max_message_bytes="10000")
    pipeline.input.write([random.Random(0).randbytes(20_000), {"value": 1}])
    assert lowrank(*pipeline.command("--until-end", "--rejected", rejected.name)).status == 0
    (record,) = rejected.read()
    assert dict(record.headers())["lowrank.form"] == b"truncated"
    assert len(pipeline.output.read()) == 1
