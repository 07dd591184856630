"""Protobuf records, whose schemas come from the Schema Registry."""

from streamer.extras import missing_extra

try:
    import google.protobuf
    import google.type.date_pb2  # noqa: F401
except ImportError:
    raise missing_extra("Protobuf", "protobuf") from None
