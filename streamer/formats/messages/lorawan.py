"""Uplinks of LoRaWAN network servers: a device, a time and a decoded payload among radio data."""

from typing import Any, NamedTuple

from streamer.events import Reason
from streamer.formats.limits import BadRecord
from streamer.formats.messages.flat import FlatEvent, Found, flattened
from streamer.formats.text.json import parse_json


class Server(NamedTuple):
    """Where its messages keep each part, as paths. Of several, the first that is there counts."""

    marks: frozenset[str]
    """Top-level fields that tell its messages from any other."""
    device: tuple[str, ...]
    time: tuple[str, ...]
    decoded: str
    raw: str


_SERVERS = (
    Server(  # The Things Stack
        frozenset(("end_device_ids",)),
        ("end_device_ids.device_id", "end_device_ids.dev_eui"),
        ("received_at", "uplink_message.received_at"),
        "uplink_message.decoded_payload",
        "uplink_message.frm_payload",
    ),
    Server(  # ChirpStack 4. Names need not be unique there, so the EUI names a device.
        frozenset(("deviceInfo", "deduplicationId")),
        ("deviceInfo.devEui",),
        ("time",),
        "object",
        "data",
    ),
    Server(  # ChirpStack 3
        frozenset(("devEUI", "applicationID")),
        ("devEUI",),
        ("publishedAt", "time", "timestamp"),
        "object",
        "data",
    ),
    Server(  # Helium
        frozenset(("dev_eui", "hotspots")),
        ("dev_eui",),
        ("reported_at",),
        "decoded.payload",
        "payload",
    ),
)


def server_of(record: dict[str, Any]) -> Server | None:
    return next((server for server in _SERVERS if server.marks <= record.keys()), None)


def is_uplink(record: dict[str, Any], server: Server, paths: frozenset[str]) -> bool:
    """Tell whether to take the envelope off.

    Not if options name the payload's fields; nor from a record with numbers and no payload, which
    may be a device's status, or have been flattened.
    """
    if any(path.startswith(server.decoded + ".") for path in paths):
        return False
    parts = {server.decoded.partition(".")[0], server.raw.partition(".")[0], "objectJSON"}
    return bool(parts & record.keys()) or not any(type(c) in (int, float) for c in record.values())


def events_in_uplink(record: dict[str, Any], server: Server, paths: frozenset[str]) -> Found:
    """Yield the decoded payload, and what else the options name. A join or an ack holds none."""
    if isinstance(text := record.get("objectJSON"), str) and text:  # ChirpStack 3
        record = {"object": parse_json(text), **record}
    every, scope = flattened(record, paths), server.decoded + "."
    named = {path.partition(".")[0] for path in paths} & record.keys()
    kept = {
        path: cell
        for path, cell in every.items()
        if path.startswith(scope) or any(f"{wanted}.".startswith(f"{path}.") for wanted in paths)
    }
    if not any(path.startswith(scope) for path in kept) and not (named and kept):
        if every.get(server.raw):
            detail = "the uplink is not decoded; give its device a payload formatter, or codec"
            raise BadRecord(Reason.MISSING_FIELD, detail)
        return
    for part, places in (("key", server.device), ("time", server.time)):
        if found := [every[place] for place in places if every.get(place)]:
            kept[part] = found[0]
    yield FlatEvent(kept, (scope,))
