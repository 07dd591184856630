"""What all parts of a worker share, once its topics exist."""

from dataclasses import dataclass

from streamer.transports.kafka.client import TopicInfo
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.settings import KafkaSettings
from streamer.transports.kafka.topics import TopicNames
from streamer.transports.spec import JobSpec


@dataclass(frozen=True)
class WorkerContext:
    spec: JobSpec
    settings: KafkaSettings
    cluster: Cluster
    topics: TopicNames
    input_topic: TopicInfo
    task_topic: TopicInfo
    """The topic whose partitions are the tasks: the events topic or, with `--direct`, the input."""
    rejected_bytes: int
    """The largest record that the rejected topic takes."""
