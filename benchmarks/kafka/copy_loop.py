"""The peer that does no work: an exactly-once copy from one topic to another, on kafka-python.

It has the worker's batch sizes, compression, commit interval and garbage collector settings.
"""

import gc
import sys
import time

from kafka import KafkaConsumer, KafkaProducer
from kafka.structs import OffsetAndMetadata

_COMMIT_SECONDS = 0.1


def copy(servers: str, source: str, target: str) -> None:
    consumer = KafkaConsumer(
        source,
        bootstrap_servers=servers,
        group_id=target,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        max_poll_records=1000,
        metrics_enabled=False,
    )
    producer = KafkaProducer(
        bootstrap_servers=servers,
        transactional_id=target,
        compression_type="lz4",
        batch_size=256 << 10,
        linger_ms=50,
        retry_backoff_ms=10,
        metrics_enabled=False,
    )
    producer.init_transactions()
    gc.freeze()
    gc.set_threshold(100_000)
    while True:
        producer.begin_transaction()
        offsets, due = {}, time.monotonic() + _COMMIT_SECONDS
        while (wait := due - time.monotonic()) > 0:
            for partition, records in consumer.poll(1000 * wait).items():
                for record in records:
                    producer.send(target, record.value, record.key)
                offsets[partition] = OffsetAndMetadata(records[-1].offset + 1, "", -1)
        if offsets:
            producer.send_offsets_to_transaction(offsets, consumer.group_metadata())
        producer.commit_transaction()


if __name__ == "__main__":
    copy(*sys.argv[1:])
