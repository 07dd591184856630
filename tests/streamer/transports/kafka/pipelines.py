"""Jobs between fresh topics, and a producer that keeps them busy."""

import json
import random
import threading
import uuid
from collections import defaultdict
from contextlib import contextmanager
from itertools import islice

from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition

from benchmarks.kafka.topics import Topic
from tests.commands import RECORDS, flags, model_key, toml_table
from tests.streamer.web.service import serving

CLIENTS = ("kafka-python", "confluent-kafka")


class Pipeline:
    def __init__(self, broker, kind, partitions=3, **options):
        self.kind = kind
        self.options = {"tasks": 4, **options}
        self.name = "-".join([kind, *map(str, options.values())])
        self.group = f"group-{uuid.uuid4().hex[:12]}"
        self.broker = broker
        self.input, self.output = broker.topic(partitions), broker.topic(2)
        self.sent = []
        self._records = RECORDS[kind]()

    def internal(self, role):
        return Topic(self.broker, f"{self.group}-{role}")

    def next_records(self, count):
        records = list(islice(self._records, count))
        self.sent += records
        return records

    def send(self, count, **config):
        self.input.write(self.next_records(count), model_key, **config)

    def command(self, *more):
        places = [self.input.url, "-o", self.output.url, "--group", self.group]
        return [self.kind, *places, *flags(self.options), *more]

    def table(self):
        """Return the job as a table for `lowrank run`."""
        keys = {"input": self.input.url, "output": self.output.url, "group": self.group}
        keys |= {"name": self.name, **self.options}
        return toml_table(self.kind, keys)


def by_key(results):
    """Group results as the output topic keys them, keeping their order."""
    groups = defaultdict(list)
    for result in results:
        groups[model_key(result), result.get("row")].append(result)
    return groups


@contextmanager
def flowing(pipelines):
    """Keep sending to each input, through outages too."""
    producer, done, errors = pipelines[0].input.producer(), threading.Event(), []

    def feed():
        while not done.wait(0.02):
            for pipeline in pipelines:
                for record in pipeline.next_records(4):
                    producer.produce(
                        pipeline.input.name,
                        json.dumps(record),
                        model_key(record),
                        on_delivery=lambda error, _: errors.append(error),
                    )
            producer.poll(0)

    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
    assert producer.flush(120) == 0
    assert not any(errors)


def run(lowrank, pipeline, *options):
    ended = lowrank(*pipeline.command("--until-end", *options))
    assert ended.status == 0, ended.err
    return ended


@contextmanager
def worker(pipeline, **options):
    """Run the job in this process, and yield a client of its server."""
    places = {"input": pipeline.input.url, "output": pipeline.output.url, "group": pipeline.group}
    with serving((pipeline.kind, places | pipeline.options | options)) as service:
        yield service


def headers(record):
    return {name.removeprefix("lowrank."): value.decode() for name, value in record.headers()}


def set_offset(topic, group, offset, metadata=""):
    admin = topic.broker.admin()
    request = [
        ConsumerGroupTopicPartitions(group, [TopicPartition(topic.name, 0, offset, metadata)])
    ]
    admin.alter_consumer_group_offsets(request)[group].result()


def age_out(topic, offset):
    admin = topic.broker.admin()
    for future in admin.delete_records([TopicPartition(topic.name, 0, offset)]).values():
        future.result()


def distinct(results):
    return list({str(result): result for result in results}.values())


def noise(length, seed=0):
    """Return text that compression cannot make fit."""
    return random.Random(seed).randbytes(length // 2).hex()


def ratings(count, id_length, start=0):
    return [
        {"model": "m", "row": noise(id_length, n), "col": n % 7, "value": n % 5}
        for n in range(start, start + count)
    ]
