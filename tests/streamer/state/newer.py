"""Stored values as a later release might write them."""

import msgspec

from solvers import snapshot

NEWER_VERSION = "format version 99"
UNKNOWN_JOB = "the unknown job 'rank'"


def with_newer_version(packed):
    return packed[:4] + (99).to_bytes(2, "little") + packed[6:]


def changed(packed, change):
    """Return the value after `change` has edited its fields."""
    kind, _ = msgspec.msgpack.decode(packed[10:])
    fields = snapshot.unpack(kind, packed)
    change(fields)
    return snapshot.pack(kind, fields)


def of_unknown_job(packed):
    """Edit a folder's recipe, or the one inside an export or a manifest."""
    return changed(packed, lambda fields: fields.get("recipe", fields).update(kind="rank"))


def refusal(ended):
    """Return the error, which must be all that was said beyond the start-up line."""
    lines = [line for line in ended.err.splitlines() if not line.startswith("group ")]
    assert lines == [ended.error()]
    assert "the release that wrote it, or a later one" in ended.error()
    assert ended.out == ""
    return ended.error()
