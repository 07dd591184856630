"""Takes the envelopes of known producers off a JSON value, and flattens the events inside."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from streamer.events import Reason
from streamer.formats.fields.cells import read_id
from streamer.formats.fields.columns import METRIC_FIELDS
from streamer.formats.limits import BadRecord
from streamer.formats.messages import lorawan, senml
from streamer.formats.messages.connect import connect_payload
from streamer.formats.messages.flat import FlatEvent, Found, flattened, not_an_object
from streamer.formats.messages.json_tables import table_in
from streamer.formats.messages.line_protocol import series_key
from streamer.quoting import quoted


def prometheus_name(metric: str, labels: Mapping[str, str]) -> str:
    """Name a series as Prometheus does: `metric{label="value",...}`."""
    pairs = ",".join(
        f"{label}={json.dumps(text, ensure_ascii=False)}"
        for label, text in sorted(labels.items())
        if label != "__name__"
    )
    return f"{metric}{{{pairs}}}" if pairs else metric


def events_in(value: Any, paths: frozenset[str]) -> Found:
    """Yield the events of a JSON value. `paths` are those that the options name."""
    try:
        if isinstance(value, dict):
            yield from _in_object(value, paths)
        elif isinstance(value, BadRecord):
            yield value
        elif not isinstance(value, list):
            if value is not None:
                yield FlatEvent({"value": value})
        elif pack := senml.pack_in(value):
            yield from senml.events_in_pack(pack)
        elif any(isinstance(item, dict | list) for item in value):
            for item in value:
                if isinstance(item, dict | list):
                    yield from events_in(item, paths)
                else:
                    yield not_an_object(item)
        elif value:
            yield FlatEvent({str(at): cell for at, cell in enumerate(value, 1)}, named=False)
    except BadRecord as problem:
        yield problem


def _in_object(record: dict[str, Any], paths: frozenset[str]) -> Found:
    """Each branch takes off one producer's envelope."""
    data = record.get("data")
    if "payload" in record and "schema" in record and len(record) == 2:
        yield from events_in(connect_payload(record), paths)
    elif "op" in record and ("after" in record or "before" in record):
        yield from _in_change(record, paths)
    elif isinstance(record.get("fields"), dict) and "name" in record:
        key = series_key(read_id(record["name"]), _labels(record.get("tags")))
        yield FlatEvent({"key": key, **flattened(record, paths)}, (METRIC_FIELDS,))
    elif "value" in record and (series := _labelled(record)):
        yield FlatEvent({"key": series, **flattened(record, paths)})
    elif isinstance(record.get("metric"), dict) and ("values" in record or "value" in record):
        yield from _in_query_result(record, paths)
    elif record.get("status") == "success" and isinstance(data, dict) and "resultType" in data:
        yield from events_in(data.get("result"), paths)
    elif (server := lorawan.server_of(record)) and lorawan.is_uplink(record, server, paths):
        yield from lorawan.events_in_uplink(record, server, paths)
    elif (
        not paths and isinstance(result := record.get("result"), dict) and lorawan.server_of(result)
    ):
        yield from events_in(result, paths)  # from The Things Stack's storage
    elif pack := senml.pack_in(record):
        yield from senml.events_in_pack(pack)
    elif (table := table_in(record, paths)) is not None:
        yield from events_in(table, paths)
    else:
        yield FlatEvent(flattened(record, paths))


def _in_change(change: dict[str, Any], paths: frozenset[str]) -> Iterator[FlatEvent]:
    """Read a Debezium event. Other operations than these, such as a truncation, hold no row."""
    op, before, after = change["op"], change.get("before"), change.get("after")
    old = None
    if isinstance(before, dict):
        old = FlatEvent(flattened(before, paths) | {"op": "retract"})
    if op == "d":
        if old is None:
            raise BadRecord(Reason.MISSING_FIELD, "the deletion does not say what was deleted")
        yield old._replace(from_database=True)
    elif op in ("c", "r", "u"):
        if not isinstance(after, dict):
            raise BadRecord(Reason.MISSING_FIELD, "the change has no row under 'after'")
        yield FlatEvent(flattened(after, paths), from_database=True, replaces=old)
    elif op not in ("t", "m"):
        raise BadRecord(Reason.BAD_VALUE, f"{quoted(op)} is not one of Debezium's operations")


def _in_query_result(series: dict[str, Any], paths: frozenset[str]) -> Found:
    labels = _labels(series["metric"])
    context = {"key": prometheus_name(labels.get("__name__", ""), labels) or None}
    context |= {path: labels[path[7:]] for path in paths if path[7:] in labels}
    points = series.get("values", [series.get("value")])
    for point in points if isinstance(points, list) else [points]:
        if isinstance(point, list) and len(point) == 2:
            yield FlatEvent({**context, "time": point[0], "value": point[1]})
        else:
            yield BadRecord(Reason.MALFORMED, "a point of a query result is not [time, value]")


def _labelled(record: dict[str, Any]) -> str | None:
    """Return the series of prometheus-kafka-adapter's and OpenTSDB's records."""
    name = record.get("name", record.get("metric"))
    labels = record.get("labels", record.get("tags"))
    if isinstance(name, str) and isinstance(labels, dict):
        return prometheus_name(name, _labels(labels))
    return None


def _labels(labels: object) -> dict[str, str]:
    if not isinstance(labels, dict):
        return {}
    return {name: text if isinstance(text, str) else read_id(text) for name, text in labels.items()}
