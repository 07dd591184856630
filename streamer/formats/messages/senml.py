"""SenML in JSON (RFC 8428): a pack of records, in which base fields hold for those that follow."""

import re
from typing import Any

from streamer.events import Reason
from streamer.formats.limits import MAX_ID_LENGTH, BadRecord
from streamer.formats.messages.flat import FlatEvent, Found
from streamer.quoting import quoted

_BASES = frozenset(("bn", "bt", "bu", "bv", "bs", "bver"))
_VALUES = frozenset(("v", "s", "vs", "vb", "vd"))
_LABELS = _BASES | _VALUES | {"n", "u", "t", "ut", "l"}
_BASE_FIELD = re.compile(r'"(?:bn"\s*:\s*"|bver"|bt"\s*:\s*(?:\d{9}|[\d.]+[eE]))')


def pack_in(value: Any) -> list[dict[str, Any]] | None:
    """Return the records, if this is a pack, a record alone, or the drafts' `{"bn", "e"}`."""
    if isinstance(value, dict):
        is_draft = isinstance(value.get("e"), list) and value.keys() <= _BASES | {"e", "ver"}
        # So short a name proves little: alone, a record needs a base name or a unit.
        is_record = value.keys() <= _LABELS and _has_text(value, "bn", "u")
        if not (is_draft or is_record):
            return None
        value = [{**value, "e": None}, *value["e"]] if is_draft else [value]
    if not value or not all(isinstance(record, dict) for record in value):
        return None
    is_plain = value[0].keys() <= _LABELS | {"e"} and any(_has_text(r, "n") for r in value)
    has_values = any(record.keys() & _VALUES for record in value)
    return value if has_values and (is_plain or _has_text(value[0], "bn")) else None


def _has_text(record: dict[str, Any], *labels: str) -> bool:
    return any(isinstance(record.get(label), str) for label in labels)


def may_be_record(record: dict[str, Any]) -> bool:
    """Tell by its labels alone."""
    return bool(record.keys() & {"n", "bn"} and record.keys() & _VALUES)


def begins_with_base_fields(start: str) -> bool:
    """Tell whether JSON whose first object ends after this text must be read a pack at a time."""
    return _BASE_FIELD.search(start) is not None


def events_in_pack(pack: list[dict[str, Any]]) -> Found:
    """Yield the numeric records. A time of 0 or less counts back from now, and is left out."""
    bases: dict[str, Any] = {}
    for record in pack:
        bases |= {label: record[label] for label in _BASES & record.keys()}
        try:
            if unknown := [label for label in record if label.endswith("_")]:
                detail = f"SenML's extension {quoted(unknown[0])} must be understood, and is not"
                raise BadRecord(Reason.MALFORMED, detail)
            if label := next((label for label in ("v", "s") if label in record), None):
                fields = {"key": _name(bases, record), "value": _sum(bases, record, label)}
                time = _sum(bases, record, "t")
                is_relative = time is None or (isinstance(time, int | float) and time <= 0)
                yield FlatEvent(fields if is_relative else fields | {"time": time})
        except BadRecord as problem:
            yield problem


def _name(bases: dict[str, Any], record: dict[str, Any]) -> str | None:
    """Records without a name of their own differ by their units, as in the RFC's examples."""
    unit = record.get("u", bases.get("bu"))
    parts = bases.get("bn", ""), record.get("n", f"/{unit}" if unit else "")
    if not all(isinstance(part, str) and len(part) <= MAX_ID_LENGTH for part in parts):
        raise BadRecord(Reason.BAD_VALUE, f"a SenML name is text of up to {MAX_ID_LENGTH:,} signs")
    return "".join(parts) or None


def _sum(bases: dict[str, Any], record: dict[str, Any], label: str) -> Any:
    base, own = bases.get("b" + label), record.get(label, 0 if "b" + label in bases else None)
    if base is None or own is None:
        return own
    try:
        if type(base) in (int, float) and type(own) in (int, float):
            return base + own
    except OverflowError:
        pass
    raise BadRecord(Reason.BAD_VALUE, f"SenML's {label!r} and 'b{label}' must be finite numbers")
