"""Writes an event as it was read, for a person to compare with the input."""

import math
from contextlib import suppress
from datetime import timedelta

from streamer.events import DEFAULT_KEY, Entries, Events, Op, Samples, series_name
from streamer.formats.fields.times import is_clock
from streamer.quoting import printable, quoted
from streamer.time_units import EPOCH, SMALLEST_EPOCH

MISSING = "missing"


def in_words(events: Events, at: int) -> str:
    """Return a phrase such as "entry: row '12', col '1007', value 4"."""
    if isinstance(events, Samples):
        key = printable(series_name(events.keys[at], events.channels[at]))
        when = "with no time" if math.isnan(events.times[at]) else f"at {time_text(events, at)}"
        return f"sample: '{key}' {when} is {sample_value(events, at)}"
    assert isinstance(events, Entries)
    parts = {
        "model": quoted(events.keys[at]) if events.keys[at] != DEFAULT_KEY else "",
        "row": events.rows[at] and quoted(events.rows[at]),
        "col": events.cols[at] and quoted(events.cols[at]),
        "value": entry_value(events, at),
        "event": events.types[at] and quoted(events.types[at]),
        "weight": number_text(events.weights[at], absent=""),
        "op": op_text(events, at),
    }
    return "entry: " + ", ".join(f"{name} {text}" for name, text in parts.items() if text)


def number_text(number: float, absent: str = MISSING) -> str:
    """Write all the digits, and no mark between thousands.

    >>> number_text(10.844), number_text(10844.0), number_text(math.nan)
    ('10.844', '10844', 'missing')
    """
    return absent if math.isnan(number) else repr(float(number)).removesuffix(".0")


def time_text(samples: Samples, at: int) -> str:
    """Write the time in UTC, or as seconds if it has no date; nothing if the sample has none."""
    seconds, stamp = float(samples.times[at]), samples.stamps[at]
    if math.isnan(seconds):
        return ""
    is_count = str(stamp).removesuffix(".0") == number_text(seconds) and seconds < SMALLEST_EPOCH
    if not (is_count or (isinstance(stamp, str) and is_clock(stamp.strip()))):
        with suppress(OverflowError):
            moment = (EPOCH + timedelta(seconds=seconds)).replace(tzinfo=None)
            written = moment.isoformat(" ")
            return f"{written.rstrip('0') if moment.microsecond else written} UTC"
    return f"{number_text(seconds)} s"


def sample_value(samples: Samples, at: int) -> str:
    real, imaginary = number_text(samples.values[at]), number_text(samples.imaginary[at], "")
    return f"{real}{'' if imaginary[0] == '-' else '+'}{imaginary}j" if imaginary else real


def entry_value(entries: Entries, at: int) -> str:
    """Write the value, which a click does not have."""
    parts = [number_text(part) for part in entries.values[at, : entries.parts[at]]]
    return f"[{', '.join(parts)}]" if len(parts) > 1 else "".join(parts)


def op_text(entries: Entries, at: int) -> str:
    op = Op(int(entries.ops[at]))
    return "" if op is Op.LEARN else op.name.lower()
