"""What a job on Kafka is to do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from streamer.formats.decoder import MessageDecoder
from streamer.formats.output.encoders import Encoder
from streamer.jobs.catalog import Recipe
from streamer.transports.kafka.settings import KafkaSettings
from streamer.transports.kafka.topics import Topics


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    settings: KafkaSettings
    topics: Topics
    new_decoder: Callable[[], MessageDecoder[Any]]
    encoder: Encoder
    until_end: bool
