"""The fixed schemas of the registry target, each with a record that fits it."""

import base64
import io
import json
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache

import fastavro
from google.protobuf import descriptor_pb2, text_format, timestamp_pb2, wrappers_pb2
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass


def _record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


_AMOUNT = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 3}
_MOMENT = {"type": "long", "logicalType": "timestamp-millis"}
_SCALED = _record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes") | {
    "connect.name": "io.debezium.data.VariableScaleDecimal"
}
_RATING = _record("Rating", user="long", item="string", rating=["null", _SCALED])
_AVRO = [
    ("string", "pump-7"),
    (
        _record("Reading", sensor="string", time=_MOMENT, value=["null", "double", _AMOUNT]),
        {"sensor": "p7", "time": datetime(2025, 6, 14, tzinfo=UTC), "value": Decimal("10.844")},
    ),
    (
        _record("Change", op="string", before=["null", _RATING], after=["null", "Rating"]),
        {"op": "c", "after": {"user": 7, "item": "a", "rating": {"scale": 2, "value": b"\x08m"}}},
    ),
    (
        _record(
            "Node",
            date={"type": "int", "logicalType": "date"},
            fields={"type": "map", "values": "float"},
            blanks={"type": "array", "items": "null"},
            children={"type": "array", "items": "Node"},
        ),
        {"date": date(2025, 6, 14), "fields": {"t": 1.5}, "blanks": [None], "children": []},
    ),
]
# As a descriptor, which a registry gives too, so that no compiler has to run.
_PROTO = """
    name: "plant.proto" syntax: "proto3"
    dependency: ["google/protobuf/timestamp.proto", "google/protobuf/wrappers.proto"]
    message_type {
      name: "Reading"
      field { name: "sensor" number: 1 type: TYPE_STRING }
      field { name: "time" number: 2 type_name: ".google.protobuf.Timestamp" }
      field { name: "value" number: 3 type: TYPE_FLOAT }
      field { name: "weight" number: 4 type_name: ".google.protobuf.DoubleValue" }
      field { name: "readings" number: 5 type_name: ".Reading" label: LABEL_REPEATED }
    }
    message_type {
      name: "Rating"
      field { name: "user" number: 1 type: TYPE_UINT64 }
      field { name: "item" number: 2 type: TYPE_BYTES }
      field { name: "rating" number: 3 type: TYPE_SINT32 label: LABEL_REPEATED }
    }"""
_MESSAGES = [
    (b"\0", "Reading", 'sensor: "p7" time { seconds: 86400 nanos: 5 } value: 1.5 weight {}'),
    (b"\0", "Reading", 'readings { sensor: "a" value: 1 } readings { value: nan }'),
    (b"\2\2", "Rating", 'user: 7 item: "a" rating: [4, -1]'),
]


@cache
def schemas():
    """Return each schema as the registry holds it, with a record's bytes after the prefix."""
    found = []
    for schema, value in _AVRO:
        fastavro.schemaless_writer(body := io.BytesIO(), schema, value)
        found.append(({"schema": json.dumps(schema)}, body.getvalue()))
    file, pool = text_format.Parse(_PROTO, descriptor_pb2.FileDescriptorProto()), DescriptorPool()
    for module in (timestamp_pb2, wrappers_pb2):
        pool.AddSerializedFile(module.DESCRIPTOR.serialized_pb)
    pool.Add(file)
    page = {"schema": base64.b64encode(file.SerializeToString()).decode(), "schemaType": "PROTOBUF"}
    for indexes, name, text in _MESSAGES:
        message = text_format.Parse(text, GetMessageClass(pool.FindMessageTypeByName(name))())
        found.append((page, indexes + message.SerializeToString()))
    return found
