"""Readings that confluent-kafka's own serializers write, with the id in a prefix or a header."""

import json
from datetime import UTC, datetime
from decimal import Decimal

from confluent_kafka.schema_registry import (
    SchemaRegistryClient,
    header_schema_id_serializer,
    prefix_schema_id_serializer,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext

from tests.streamer.formats.messages.protos import Protos
from tests.streamer.formats.messages.registries import AMOUNT

READINGS = [(0, 1709634030, 21.57), (0, 1709634031, 0), (2**53 + 1, 1709634030, -4.5)]
"""Each is a key, a time and a value."""


def _avro(client, conf):
    time = {"name": "time", "type": {"type": "long", "logicalType": "timestamp-micros"}}
    schema = {"type": "record", "name": "R", "fields": [time, {"name": "value", "type": AMOUNT}]}
    keys, values = (AvroSerializer(client, json.dumps(s), conf=conf) for s in ("long", schema))
    for key, time, value in READINGS:
        reading = {"time": datetime.fromtimestamp(time, UTC), "value": Decimal(str(value))}
        yield (keys, key), (values, reading)


def _json(client, conf):
    schemas = ({"title": "T", "type": kind} for kind in ("integer", "object"))
    keys, values = (JSONSerializer(json.dumps(s), client, conf=conf) for s in schemas)
    for key, time, value in READINGS:
        yield (keys, key), (values, {"time": time, "value": value})


def _protobuf(client, conf):
    protos = Protos()
    for key, time, value in READINGS:
        reading = protos.message("Reading", f"time {{ seconds: {time} }} value: {value}")
        messages = protos.message("Key", f"id: {key}"), reading
        yield [(ProtobufSerializer(type(message), client, conf), message) for message in messages]


def produce(broker, registry):
    """Return the topics, each under a name like `avro_header.serialized`."""
    client, topics = SchemaRegistryClient({"url": registry.url}), {}
    places = {"prefix": prefix_schema_id_serializer, "header": header_schema_id_serializer}
    for place, writer in places.items():
        conf = {"schema.id.serializer": writer, "subject.name.strategy.type": "TOPIC"}
        for name, records in {"avro": _avro, "json": _json, "protobuf": _protobuf}.items():
            topic = topics[f"{name}_{place}.serialized"] = broker.topic()
            producer = topic.producer()
            for record in records(client, conf):
                headers = []
                key, value = (
                    serialize(item, SerializationContext(topic.name, part, headers))
                    for part, (serialize, item) in zip(("key", "value"), record, strict=True)
                )
                producer.produce(topic.name, value, key, headers=headers)
            assert producer.flush(60) == 0
    return topics
