"""A worker whose Schema Registry is away, has not yet heard of a schema, or is named in a file."""

import sys
from contextlib import closing

import pytest
from kafka import KafkaProducer

from streamer.transports.kafka.client import Partition
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.settings import ConnectionSettings
from tests.streamer.formats.messages.registries import PAGES, add, framed, guid_header, registry
from tests.streamer.transports.kafka.pipelines import Pipeline, headers, run


@pytest.mark.parametrize(
    "library", ["confluent-kafka", pytest.param("kafka-python", marks=pytest.mark.interop)]
)
def test_the_registry_is_waited_for_and_asked_again(start, broker, library):
    with registry() as server:
        pipeline = Pipeline(
            broker, "denoise", partitions=1, schema_registry=server.url, kafka_client=library
        )
        server.is_down = True
        pipeline.input.write(framed(4, "double", n) for n in range(100))
        worker = start(*pipeline.command("--listen=127.0.0.1:0"))
        worker.until(lambda: server.asked)
        answers = []
        while len(server.asked) < 6:
            answers.append(worker.get("/readyz"))
        assert {answer.status_code for answer in answers[len(answers) // 2 :]} == {503}
        assert "the Schema Registry at" in answers[-1].text
        assert worker.metric("retries_total")["denoise"] >= 5
        assert server.times[5] - server.times[0] > 2  # the pauses add up to more

        server.is_down = False
        worker.until(lambda: len(pipeline.output.read()) == 100 and worker.is_ready())
        pipeline.input.write([framed(9, "double", 100)])
        (rejected,) = worker.until(pipeline.internal("rejected").read)
        assert "is not in the registry" in headers(rejected)["detail"]
        server.pages["/schemas/ids/9"] = PAGES["/schemas/ids/4"]
        pipeline.input.write([framed(9, "double", 101)])
        worker.until(lambda: len(pipeline.output.read()) == 101)
    assert [result["value"] for result in pipeline.output.results()] == [*range(100), 101]


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


def send(topic, *records):
    producer = topic.producer()
    for key, value, sent_headers in records:
        producer.produce(topic.name, value, key, headers=sent_headers)
    assert producer.flush(60) == 0


def test_confluent_kafka_reads_on_past_a_header_whose_name_is_not_text(broker):
    topic, kept = broker.topic(), [("__value_schema_id", b"\0\0\0\0\4")]
    with closing(KafkaProducer(bootstrap_servers=broker.address, enable_idempotence=False)) as raw:
        raw.send(topic.name, b"", b"", kept)
        raw.send(topic.name, b"1", None, [(Latin1("é"), b"x"), *kept])
        raw.send(topic.name, b"2").get(60)
    with (
        closing(
            Cluster(broker.address, ConnectionSettings(kafka_client="confluent-kafka"))
        ) as cluster,
        closing(LogReader(cluster, "unused")) as reader,
    ):
        read = [
            message for batch in reader.read(Partition(topic.name, 0), 0, 3) for message in batch
        ]
    assert [(m.key, m.value) for m in read] == [(b"", b""), (None, b"1"), (None, b"2")]
    assert [message.headers for message in read] == [kept, None, None]


@pytest.mark.parametrize(
    "library", ["kafka-python", pytest.param("confluent-kafka", marks=pytest.mark.interop)]
)
def test_ids_in_headers_are_read_and_kept_with_a_rejected_record(
    lowrank, broker, tmp_path, library
):
    pipeline = Pipeline(broker, "denoise", partitions=1, tasks=1, kafka_client=library)
    with registry() as server:
        file = tmp_path / "client.properties"
        address = server.url.replace("u:secret@", "")
        file.write_text(f"schema.registry.url={address}\nbasic.auth.user.info=u:secret\n")
        text, long = (guid_header(add(server, {"schema": f'"{k}"'})) for k in ("string", "long"))
        ids = [("__key_schema_id", text), ("__value_schema_id", long)]
        send(pipeline.input, (b"\2p", b"2", ids), (b"\2p", b"22", [("trace", b"t"), *ids]))
        run(lowrank, pipeline, "--kafka-config", file)
    assert [(r["key"], r["value"]) for r in pipeline.output.results()] == [("p", 25)]
    (rejected,) = pipeline.internal("rejected").read()
    assert [header for header in rejected.headers() if "lowrank" not in header[0]] == ids


@pytest.mark.interop
def test_a_missing_extra_stops_the_job_and_loses_nothing(lowrank, broker, monkeypatch):
    with registry() as server:
        pipeline = Pipeline(broker, "denoise", partitions=1, tasks=1, schema_registry=server.url)
        pipeline.input.write([framed(4, "double", 1.5)])
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "fastavro", None)
            patch.delitem(sys.modules, "streamer.formats.messages.avro", raising=False)
            ended = lowrank(*pipeline.command("--until-end"))
        assert ended.status != 0
        assert "Avro needs the `avro` extra; run: " in ended.err
        run(lowrank, pipeline)
    assert [result["value"] for result in pipeline.output.results()] == [1.5]
    assert not pipeline.internal("rejected").read()
