"""Copies a Kafka group's topics and committed offsets out of one broker, and into another."""

from contextlib import closing

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from benchmarks.kafka.topics import Topic
from tests.commands import toml_table
from tests.servers import eventually

TASKS = 2
_COPIED_TOPICS = {"input": "delete", "events": "delete", "snapshots": "compact"}
"""Each with its `cleanup.policy`."""
_NOT_READY = (
    KafkaError.NOT_COORDINATOR,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
)
"""What a new broker answers until it has loaded a group's offsets."""


class Group:
    def __init__(self, broker, name):
        self.broker = broker
        self.name = name

    def topic(self, role):
        return Topic(self.broker, f"{self.name}-{role}")

    def create_input(self):
        self.broker.topic(1, self.topic("input").name)

    def table(self, job, options):
        """Return the group's job as a table for `lowrank run`."""
        places = {role: self.topic(role).url for role in ("input", "output")}
        return toml_table(
            job, {**places, "group": self.name, "name": self.name, "tasks": TASKS, **options}
        )

    def is_caught_up(self):
        """Return whether all of the input has been learnt, and its results committed."""
        for role in ("input", "events"):
            committed = self._committed(role)
            if not committed or any(
                record.offset() >= committed.get(record.partition(), [0])[0]
                for record in self.topic(role).read()
            ):
                return False
        return True

    def dump(self):
        """Return, for each partition of each topic, its records and what was committed."""
        topics = {}
        for role in _COPIED_TOPICS:
            records, committed = self.topic(role).read(), self._committed(role)
            topics[role] = [
                {
                    "records": [
                        [record.offset(), record.key(), record.value(), record.headers()]
                        for record in records
                        if record.partition() == number
                    ],
                    "committed": committed.get(number),
                }
                for number in range(1 if role == "input" else TASKS)
            ]
        return topics

    def load(self, topics):
        """Write a dump, byte for byte.

        A copy cannot keep the topics' ids, nor the offsets that transaction markers took. So a
        worker sees topics that were made anew: it loads the snapshots and replays the events from
        the start, passing over those that they hold. `test_upgrade.py` has the same ids.
        """
        for role, partitions in topics.items():
            name, policy = self.topic(role).name, _COPIED_TOPICS[role]
            producer = self.broker.topic(len(partitions), name, cleanup_policy=policy).producer()
            offsets = []
            for number, partition in enumerate(partitions):
                for _, key, value, headers in partition["records"]:
                    headers = [tuple(header) for header in headers or []]
                    producer.produce(name, value, key, number, headers=headers)
                if partition["committed"]:
                    end, metadata = partition["committed"]
                    passed = sum(offset < end for offset, *_ in partition["records"])
                    offsets.append(TopicPartition(name, number, passed, metadata or ""))
            assert producer.flush(120) == 0
            if offsets:
                with closing(self._consumer(role)) as consumer:
                    consumer.commit(offsets=offsets, asynchronous=False)

    def _committed(self, role):
        partitions = [TopicPartition(self.topic(role).name, number) for number in range(TASKS)]

        def fetch():
            try:
                with closing(self._consumer(role)) as consumer:
                    return consumer.committed(partitions[:1] if role == "input" else partitions, 60)
            except KafkaException as error:
                if error.args[0].code() not in _NOT_READY:
                    raise
                return None

        found = eventually(fetch)
        return {each.partition: [each.offset, each.metadata] for each in found if each.offset >= 0}

    def _consumer(self, role):
        group = self.name if role == "input" else self.topic(role).name
        return Consumer(self.broker.config | {"group.id": group, "enable.auto.commit": False})
