"""Topics as a user sees them: write records, and read what was committed. The tests use it too."""

import json
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

import confluent_kafka
from confluent_kafka.admin import AdminClient, NewTopic


class Broker:
    def __init__(self, address: str) -> None:
        self.address = address
        self.config = {"bootstrap.servers": address, "log_level": 0}

    def admin(self) -> Any:
        return AdminClient(self.config)

    def topic(self, partitions: int = 1, name: str | None = None, **config: str) -> "Topic":
        """Create a topic, under a new name unless one is given."""
        name = name or f"test-{uuid.uuid4().hex[:12]}"
        admin = self.admin()
        admin.create_topics([NewTopic(name, partitions, config=_dotted(config))])[name].result()
        for address in self.address.split(","):  # each broker hears of it in its own time
            asked = Broker(address).admin()
            while name not in asked.list_topics(timeout=60).topics:
                time.sleep(0.05)
        return Topic(self, name)


class Topic:
    def __init__(self, broker: Broker, name: str) -> None:
        self.broker = broker
        self.name = name
        self.url = f"kafka://{broker.address}/{name}"

    def producer(self, **config: object) -> Any:
        defaults = {"enable.idempotence": True, "partitioner": "murmur2_random"}
        defaults |= {"queue.buffering.max.messages": 0, "delivery.report.only.error": True}
        return confluent_kafka.Producer(self.broker.config | defaults | _dotted(config))

    def write(
        self, values: Iterable[Any], key: Callable[[Any], Any] = lambda _: None, **config: object
    ) -> None:
        """Send each value: a dict as JSON, anything else as it is."""
        errors: list[object] = []
        producer = self.producer(**config)
        for value in values:
            encoded = json.dumps(value) if isinstance(value, dict) else value
            producer.produce(self.name, encoded, key(value), callback=lambda e, _: errors.append(e))
        if producer.flush(120) or errors:
            raise RuntimeError(f"could not write to {self.name}: {errors[:1]}")

    def consumer(self, **config: object) -> Any:
        """Return a `read_committed` consumer at the start of every partition."""
        defaults = {"group.id": "unused", "enable.auto.commit": False, "fetch.wait.max.ms": 100}
        defaults |= {"isolation.level": "read_committed", "fetch.queue.backoff.ms": 10}
        consumer = confluent_kafka.Consumer(self.broker.config | defaults | _dotted(config))
        partitions = consumer.list_topics(timeout=60).topics[self.name].partitions
        start = confluent_kafka.OFFSET_BEGINNING
        consumer.assign([confluent_kafka.TopicPartition(self.name, n, start) for n in partitions])
        return consumer

    def read(self) -> list[Any]:
        """Return the committed records, a partition at a time."""
        records = []
        with closing(self.consumer(enable_partition_eof=True, fetch_wait_max_ms=10)) as consumer:
            unread = {each.partition for each in consumer.assignment()}
            while unread:
                for record in consumer.consume(10_000, 0.05):
                    if record.error() is None:
                        records.append(record)
                    elif record.error().code() == confluent_kafka.KafkaError._PARTITION_EOF:
                        unread.discard(record.partition())
        return sorted(records, key=lambda record: record.partition())

    def results(self) -> list[dict[str, Any]]:
        return [json.loads(record.value()) for record in self.read()]


def _dotted(config: dict[str, Any]) -> dict[str, Any]:
    return {name.replace("_", "."): value for name, value in config.items()}
