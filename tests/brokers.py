"""A real Apache Kafka as a user sees it: write a topic, and read what was committed."""

import json
import subprocess
import uuid
from contextlib import closing, contextmanager

import confluent_kafka
from confluent_kafka.admin import AdminClient, NewTopic

from deploy.kafka.broker import HOST, free_port, start_cluster

USER, PASSWORD = "ann", "correct-horse-battery"


class Broker:
    def __init__(self, address):
        self.address = address
        self.config = {"bootstrap.servers": address, "log_level": 0}

    def admin(self):
        return AdminClient(self.config)

    def topic(self, partitions=1, name=None, **config):
        """Create a topic, under a new name unless one is given."""
        name = name or f"test-{uuid.uuid4().hex[:12]}"
        config = {key.replace("_", "."): value for key, value in config.items()}
        admin = self.admin()
        admin.create_topics([NewTopic(name, partitions, config=config)])[name].result()
        return Topic(self, name)


class Topic:
    def __init__(self, broker, name):
        self.broker = broker
        self.name = name
        self.url = f"kafka://{broker.address}/{name}"

    def producer(self, **config):
        config = {key.replace("_", "."): value for key, value in config.items()}
        return confluent_kafka.Producer(
            self.broker.config
            | {"enable.idempotence": True, "partitioner": "murmur2_random", **config}
        )

    def write(self, values, key=lambda value: None, **config):
        """Send each value: a dict as JSON, anything else as it is."""
        producer, errors = self.producer(**config), []
        for value in values:
            encoded = json.dumps(value) if isinstance(value, dict) else value
            producer.produce(
                self.name, encoded, key(value), on_delivery=lambda error, _: errors.append(error)
            )
        assert producer.flush(120) == 0
        assert not any(errors)

    def read(self):
        """Return the committed records, a partition at a time."""
        config = {"group.id": "unused", "enable.partition.eof": True, "fetch.wait.max.ms": 10}
        config |= {"isolation.level": "read_committed", "enable.auto.commit": False}
        with closing(confluent_kafka.Consumer(self.broker.config | config)) as consumer:
            unread = set(consumer.list_topics(timeout=60).topics[self.name].partitions)
            start = confluent_kafka.OFFSET_BEGINNING
            consumer.assign([confluent_kafka.TopicPartition(self.name, n, start) for n in unread])
            records = []
            while unread:
                for record in consumer.consume(10_000, 0.05):
                    if record.error() is None:
                        records.append(record)
                    elif record.error().code() == confluent_kafka.KafkaError._PARTITION_EOF:
                        unread.discard(record.partition())
        return sorted(records, key=lambda record: record.partition())

    def results(self):
        return [json.loads(record.value()) for record in self.read()]


@contextmanager
def own_broker(folder):
    """Start one node. Beside the plain listener, `secure_address` takes SASL over TLS."""
    store, secret = folder / "broker.p12", "test-only"
    keytool = ["keytool", "-alias", "broker", "-keystore", store, "-storepass", secret]
    new = ["-genkeypair", "-keyalg", "EC", "-dname", "CN=test", "-ext", f"SAN=ip:{HOST}"]
    for step in (new, ["-exportcert", "-rfc", "-file", folder / "ca.pem"]):
        subprocess.run([*keytool, *step], check=True, capture_output=True)
    secure, modules = f"{HOST}:{free_port()}", "org.apache.kafka.common.security"
    scram = f"{modules}.scram.ScramLoginModule required;"
    extra = {
        "listeners": f"SASL_SSL://{secure}",
        "ssl.keystore.location": store,
        "ssl.keystore.password": secret,
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{modules}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
        ),
    }
    (node,) = start_cluster(folder, [free_port()], extra)
    broker = Broker(node.address)
    broker.node, broker.secure_address, broker.authority = node, secure, folder / "ca.pem"
    try:
        yield broker
    finally:
        node.kill()
