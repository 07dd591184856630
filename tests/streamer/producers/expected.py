"""What was put in the database or given to the serializers, as a job should learn it."""

from datetime import datetime


def at(text):
    return datetime.fromisoformat(f"2024-03-{text}Z").timestamp()


EVENTS = {
    "serialized": [
        ("0", at("05T10:20:30"), 21.57),
        ("0", at("05T10:20:31"), 0),
        ("9007199254740993", at("05T10:20:30"), -4.5),
    ],
    "readings": [
        ("p7", at("05T10:20:30.25"), 21.57),
        ("p7", at("05T10:20:31.25"), -0.05),
        ("p7", at("05T10:20:32.25"), 0),
        ("p7", at("05T10:20:33.25"), None),
    ],
    "daily": [("default", at("05T00:00"), 21.57), ("default", at("06T00:00"), -1000)],
    "gauges": [
        ("lab/flow", at("05T00:00"), 12345678901),
        ("lab/level", at("05T00:00"), 0.1),
        ("lab/flow", at("05T00:01"), 0),
        ("lab/level", at("05T00:01"), 0.2),
    ],
    "ratings": [("7", "a", 4.5), ("7", "b", 2), ("7", "b", 3.5), ("7", "a", "retract")],
}
_VARIANTS = "schemas connect_times iso_times unwrapped avro bare bare_advised bare_unwrapped"
UNREADABLE = ["bare.readings", "bare.gauges", "bare.ratings"]
"""These have a decimal of fixed scale, and no schema."""
TOPICS = [
    *(
        f"{f}_{place}.serialized"
        for f in ("avro", "json", "protobuf")
        for place in ("prefix", "header")
    ),
    *(
        name
        for variant in _VARIANTS.split()
        for table in ("readings", "daily", "gauges", "ratings")
        if (name := f"{variant}.{table}") not in UNREADABLE
    ),
]


def options(topic):
    """Return the options that a topic needs, for what its messages cannot tell."""
    if topic.endswith("unwrapped.daily"):  # the Kafka key is the row's own number
        return {"key_column": ("none",)}
    if topic.startswith("bare") and topic.endswith("gauges"):  # its other times are plain numbers
        return {"value_column": ("flow", "level")}
    return {}
