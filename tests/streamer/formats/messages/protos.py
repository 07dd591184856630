"""Protobuf schemas, compiled by protoc, and messages that Google's library writes."""

import base64
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from google.type import date_pb2

SOURCES = {
    "confluent/type/decimal.proto": """
        syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/meta.proto": """
        syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }""",
    "plant/place.proto": """
        syntax = "proto3"; package plant;
        message Place { string site = 1; }""",
    "plant/reading.proto": """
        syntax = "proto3"; package plant;
        import "confluent/meta.proto";
        import "confluent/type/decimal.proto";
        import "google/protobuf/duration.proto";
        import "google/protobuf/struct.proto";
        import "google/protobuf/timestamp.proto";
        import "google/protobuf/wrappers.proto";
        import "google/type/date.proto";
        import "plant/place.proto";

        message Reading { Place meta = 1; google.protobuf.Timestamp time = 2; float value = 3; }
        message Key { int64 id = 1; }
        message Outer {
          map<string, int32> counts = 1;
          message Inner { optional double value = 1; }
        }
        message Node { Node next = 1; repeated Reading readings = 2; }
        message Everything {
          enum State { IDLE = 0; RUNNING = 1; }
          message VariableScaleDecimal { int32 scale = 1; bytes value = 2; }
          int64 count = 1;
          State state = 2;
          oneof level { double litres = 3; string fault = 4; }
          map<int32, float> by_depth = 5;
          repeated sint32 steps = 6;
          google.protobuf.Duration took = 7;
          google.protobuf.FloatValue wrapped = 8;
          google.protobuf.Struct extra = 9;
          confluent.type.Decimal price = 10;
          google.type.Date day = 11;
          VariableScaleDecimal amount = 12;
          optional int32 since = 13 [(confluent.field_meta) = {
            params: [{key: "connect.name", value: "io.debezium.time.Date"}]
          }];
          Place place = 14;
        }""",
}


class Protos:
    def __init__(self):
        with TemporaryDirectory() as folder:
            for name, text in SOURCES.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_text(text)
            googles = Path(date_pb2.__file__).parents[2]
            command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", f"-I{googles}", "-oout"]
            subprocess.run([*command, "--include_imports", *SOURCES], cwd=folder, check=True)
            compiled = descriptor_pb2.FileDescriptorSet.FromString(Path(folder, "out").read_bytes())
        self._pool = descriptor_pool.DescriptorPool()
        for file in compiled.file:
            self._pool.Add(file)

    def serialized(self, name):
        return base64.b64encode(self._pool.FindFileByName(name).serialized_pb).decode()

    def message(self, name, text=""):
        """Return a message of the package `plant`, given in Protobuf's text format."""
        kind = message_factory.GetMessageClass(self._pool.FindMessageTypeByName(f"plant.{name}"))
        return text_format.Parse(text, kind())
