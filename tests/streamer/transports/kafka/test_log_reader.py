from contextlib import closing

import pytest

from streamer.transports.kafka.client import Partition
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.settings import ConnectionSettings
from tests.streamer.transports.kafka.pipelines import CLIENTS


@pytest.mark.parametrize("library", CLIENTS)
def test_a_partition_can_be_read_again(broker, library):
    """As when a task is revoked and assigned again while others wait to be restored."""
    topic = broker.topic()
    topic.write([b"%d" % number for number in range(10)])
    cluster = Cluster(broker.address, ConnectionSettings(kafka_client=library))
    with closing(cluster), closing(LogReader(cluster, "unused")) as reader:
        for start, end in ((5, 10), (0, 5), (2, 8)):
            batches = reader.read(Partition(topic.name, 0), start, end)
            assert [int(m.value) for batch in batches for m in batch] == list(range(start, end))
