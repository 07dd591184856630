"""The records of the rejected topic."""

from streamer.events import Message, Rejection
from streamer.formats.messages.schema_ids import KEY_HEADER, VALUE_HEADER
from streamer.transports.kafka.client import Partition, ProducerRecords
from streamer.transports.kafka.limits import TopicLimits

_DETAIL_BYTES = 2000


def rejected_record(
    topic: str,
    limits: TopicLimits,
    source: Partition,
    rejection: Rejection,
    form: str,
    original: Message | None = None,
) -> ProducerRecords:
    """Return a record that the topic takes. Its place is kept, whatever else must be cut."""
    room = limits.room(topic)
    detail = rejection.detail.encode(errors="replace")[: min(_DETAIL_BYTES, room // 4)]
    headers = {
        "topic": source.topic,
        "partition": source.partition,
        "offset": rejection.origin,
        "reason": rejection.reason.value,
        "detail": detail.decode(errors="ignore"),
        "form": "truncated",
    }
    stand_in = f"{source}@{rejection.origin}".encode() if topic in limits.compacted else None

    def record(sent: Message | None, value: bytes, form: str) -> ProducerRecords:
        named = (headers | {"form": form}).items()
        encoded = [(f"lowrank.{name}", str(text).encode()) for name, text in named]
        key, theirs = (sent.key, sent.headers or ()) if sent else (None, ())
        # Without its schema's id, a record could not be read again.
        encoded += [(name, id) for name, id in theirs if id and name in (KEY_HEADER, VALUE_HEADER)]
        return ProducerRecords(topic, [stand_in if key is None else key], [value], None, encoded)

    if (whole := record(original, rejection.record, form)).size <= room:
        return whole
    if (least := record(None, b"", "truncated").size) > room:
        raise limits.too_small(topic, "a rejected record's place", least)
    return record(None, rejection.record[: room - least], "truncated")
