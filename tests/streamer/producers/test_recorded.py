"""Messages that Debezium and confluent-kafka's serializers wrote; `recording.py` keeps them."""

import pytest

from streamer.events import Entries, Samples
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from tests.streamer.formats.messages.registries import registry
from tests.streamer.formats.reading import gathered
from tests.streamer.producers.expected import EVENTS, TOPICS, UNREADABLE, options
from tests.streamer.producers.recording import load


@pytest.fixture(scope="module")
def read():
    pages, topics = load()

    def decoded(topic, **options):
        settings = FormatSettings(schema_registry=server.url, **options)
        kind = Entries if topic.endswith("ratings") else Samples
        return gathered([MessageDecoder(kind, settings).decode(topics[topic])])

    with registry() as server:
        server.pages = pages
        yield decoded


@pytest.mark.parametrize("topic", TOPICS)
def test_what_was_put_in_comes_out(read, topic):
    result = read(topic, **options(topic))
    pairs = zip(result.events, result.records, strict=True)
    events = [(*event[:2], record.get("op", event[2])) for event, record in pairs]
    assert (events, result.rejections) == (EVENTS[topic.split(".")[1]], [])


@pytest.mark.parametrize("topic", UNREADABLE)
def test_a_decimal_without_a_scale_names_the_settings_that_were_also_recorded(read, topic):
    detail = read(topic).rejections[0].detail
    assert "schemas.enable=true" in detail
    assert "decimal.handling.mode=string" in detail
