"""Jobs on topics that real producers fill: Debezium on PostgreSQL, and Confluent's serializers."""

import uuid

import pytest

from streamer.formats.fields.times import TimeForm, read_time
from tests.streamer.formats.messages.registries import registry
from tests.streamer.producers import debezium, postgres
from tests.streamer.producers.expected import EVENTS, TOPICS, options
from tests.streamer.transports.kafka.pipelines import CLIENTS

pytestmark = pytest.mark.interop


@pytest.fixture(scope="module")
def server():
    with registry() as running:
        yield running


@pytest.fixture(scope="module")
def serialized(broker, server):
    from tests.streamer.producers import serializers  # needs the `interop` extra

    return serializers.produce(broker, server)


@pytest.fixture(scope="module")
def changed(unavailable, broker, server, tmp_path_factory):
    if not postgres.programs():
        unavailable("PostgreSQL's server is not installed")
    return debezium.produce(broker, server, tmp_path_factory.mktemp("connect"))


@pytest.fixture
def learnt(lowrank, server):
    def run(name, topic, library):
        kind = "complete" if name.endswith("ratings") else "denoise"
        flags = [
            f"--{o.replace('_', '-')}={v}" for o, values in options(name).items() for v in values
        ]
        output, group = topic.broker.topic(), f"group-{uuid.uuid4().hex[:12]}"
        flags += ["--schema-registry", server.url, "--kafka-client", library, "--tasks", 1]
        ended = lowrank(kind, topic.url, "-o", output.url, "--group", group, "--until-end", *flags)
        assert ended.status == 0, ended.err
        if kind == "complete":
            return [(r["row"], r["col"], r.get("op", r.get("value"))) for r in output.results()]
        return [(r["key"], read_time(r["time"], TimeForm()), r["value"]) for r in output.results()]

    return run


@pytest.mark.parametrize("library", CLIENTS)
@pytest.mark.parametrize("name", [name for name in TOPICS if name.endswith("serialized")])
def test_a_job_learns_what_was_serialized(learnt, serialized, name, library):
    assert learnt(name, serialized[name], library) == EVENTS["serialized"]


@pytest.mark.parametrize("name", [name for name in TOPICS if not name.endswith("serialized")])
def test_a_job_learns_what_was_put_in_the_database(learnt, changed, name):
    assert learnt(name, changed[name], "confluent-kafka") == EVENTS[name.split(".")[1]]
