"""InfluxDB's line protocol, which Telegraf speaks: points in, results out."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import msgspec
from msgspec.structs import asdict

from streamer.events import Reason, Stamp
from streamer.formats.base import Format, RecordStream
from streamer.formats.fields.cells import possible_numbers
from streamer.formats.limits import MAX_QUOTED_LINES, MAX_RECORD_BYTES, BadRecord
from streamer.formats.text.charsets import NOT_TEXT, decode_message, is_undecoded
from streamer.formats.text.files import InputFile
from streamer.formats.text.json import parse_json
from streamer.formats.text.lines import LineBatch, is_comment, line_batches
from streamer.quoting import printable, quoted
from streamer.results import Results, SampleResult

_NAME = r"(?:[^\\,= ]++|\\.)++"
_TEXT = r'(?:[^"\\]++|\\.)*+'
_VALUE = rf'"{_TEXT}"|[^," ]++'
_PAIR = rf"{_NAME}=(?:{_VALUE})"
_SERIES = rf"((?:[^\\, ]++|\\.)++)((?:,{_NAME}=(?:[^\\, ]++|\\.)++)*+) ++"
_TIME = r"(?: ++(-?[0-9]{1,19}))?"
_POINT = re.compile(rf"{_SERIES}({_PAIR}(?:,{_PAIR})*+){_TIME}")
# The first, a middle and the last line of a point that has line breaks in its text fields.
_OPENS = re.compile(rf'\s*+(?![{{\["]){_SERIES}(?:{_PAIR},)*+{_NAME}="{_TEXT}\\?')
_GOES_ON = re.compile(rf'(?:{_TEXT}",(?:{_PAIR},)*+{_NAME}=")?{_TEXT}\\?')
_CLOSES = re.compile(rf'{_TEXT}"(?:,{_PAIR})*+{_TIME}\s*+')
_TAG = re.compile(rf",({_NAME})=((?:[^\\,]++|\\.)++)")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_NUMBER = re.compile(r"([-+]?\d{1,20})[iu]|[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.ASCII)
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}
_ESCAPED = re.compile(r'\\([,= "\\])')
_SPECIAL = re.compile(r"([,= ])")
_BACKSLASHES = re.compile(r"\\+(?=[,= ]|$)")
_JSON_SCALAR = re.compile(r'"|(?:null|NaN|true|false)$')
_LATEST_NANOSECOND = 2**63 - 2


class JsonOrPoints(Format):
    """Reads each record as whichever it looks like, since a topic or a log may mix the two."""

    def may_be_json(self) -> bool:
        return self.settings.input_format != "line-protocol"

    def open(self, file: InputFile) -> RecordStream:
        records = partial(file.lines, split=_point_batches)
        return RecordStream(records, file.is_pipe, len(file.head), [self.title])

    def parse_message(self, message: bytes) -> Iterator[Any]:
        if b"\n" in message and b'="' in message:
            lines = decode_message(message, self.settings.encoding).split("\n")
            if (records := whole_points(lines)) != lines:
                return map(self._parsed_or_bad, records)
        return super().parse_message(message)

    def _parsed_or_bad(self, line: str) -> Any:
        try:
            return self.parse_line(line)
        except BadRecord as problem:
            return problem

    def parse(self, record: str) -> Any:
        is_json = record[0] in "{[" or _JSON_SCALAR.match(record) or possible_numbers(record)
        return parse_json(record) if is_json and self.may_be_json() else read_point(record)


class LineProtocol(JsonOrPoints):
    title = "line protocol"

    def recognises(self, lines: list[str]) -> bool:
        ended = whole_points(lines, more=True)
        records = [*filter(None, ended), *lines[len(ended) :][:1]]
        points = sum(bool(_POINT.fullmatch(each.strip()) or _opens(each)) for each in records)
        return 2 * points >= len(records)

    def messages(self, results: Results) -> list[bytes]:
        return [_line(result).encode() for result in results]


def read_point(line: str) -> dict[str, Any]:
    """Return a line as the metric that Telegraf would write for it in JSON.

    >>> read_point("air,room=lab temp=21.5,fans=2i 17")
    {'name': 'air', 'tags': {'room': 'lab'}, 'fields': {'temp': 21.5, 'fans': 2}, 'timestamp': 17}
    """
    if is_undecoded(line):
        raise BadRecord(Reason.MALFORMED, NOT_TEXT)
    if (match := _POINT.fullmatch(line.strip())) is None:
        detail = f"{quoted(line)} is neither a JSON record nor line protocol"
        raise BadRecord(Reason.MALFORMED, detail)
    return {
        "name": _unescaped(match[1]),
        "tags": {_unescaped(name): _unescaped(text) for name, text in _TAG.findall(match[2])},
        "fields": {_unescaped(name): _field(text) for name, text in _FIELD.findall(match[3])},
        "timestamp": int(match[4]) if match[4] else None,
    }


def whole_points(lines: list[str], more: bool = False) -> list[str]:
    r"""Join the lines of each point whose text has line breaks, with a carriage return for each.

    Empty lines follow it, so that the others keep their places. If there are `more` lines to come,
    the result stops before a point that is still open.

    >>> whole_points(['log text="a', 'b",n=1', 'log text="stray', "log n=2"])
    ['log text="a\rb",n=1', '', 'log text="stray', 'log n=2']
    """
    records: list[str] = []
    while (first := len(records)) < len(lines):
        count = _lines_of_point(lines, first) if _opens(lines[first]) else 1
        if count is None and more:
            break
        count = count or 1
        records += ["\r".join(lines[first : first + count]), *[""] * (count - 1)]
    return records


def _opens(line: str) -> bool:
    return '="' in line and bool(_OPENS.fullmatch(line)) and not is_comment(line)


def _lines_of_point(lines: list[str], first: int) -> int | None:
    """Count the lines of an open point: 1 if its quote is a stray one, None if they run out."""
    size = len(lines[first])
    for count, line in enumerate(lines[first + 1 : first + MAX_QUOTED_LINES], 2):
        if (size := size + 1 + len(line)) > MAX_RECORD_BYTES:
            return 1
        if _CLOSES.fullmatch(line):
            return count
        if not _GOES_ON.fullmatch(line):
            return 1
    return 1 if len(lines) - first >= MAX_QUOTED_LINES else None


def _point_batches(texts: Iterable[str]) -> Iterator[LineBatch]:
    """Like `line_batches`, but hold the lines of an open point back until it ends."""
    held = LineBatch(1, "")
    for batch in line_batches(texts):
        if batch.oversized or not (held.text or '="' in batch.text):
            yield from _released(held)
            yield batch
            held = LineBatch(1, "")
            continue
        first, lines = held.first if held.text else batch.first, held.lines() + batch.lines()
        if records := whole_points(lines, more=True):
            yield LineBatch.of(first, records)
        held = LineBatch.of(first + len(records), lines[len(records) :])
    yield from _released(held)


def _released(held: LineBatch) -> Iterator[LineBatch]:
    if held.text:
        yield LineBatch.of(held.first, whole_points(held.lines()))


def series_key(measurement: str, tags: Mapping[str, str]) -> str:
    """Name a series as InfluxDB does: the measurement, then its tags in order."""
    pairs = (f",{_escaped(name)}={_escaped(tags[name])}" for name in sorted(tags))
    return _escaped(measurement) + "".join(pairs)


def _unescaped(text: str) -> str:
    return _ESCAPED.sub(r"\1", text) if "\\" in text else text


def _escaped(text: str) -> str:
    return _SPECIAL.sub(r"\\\1", text) if _SPECIAL.search(text) else text


def _field(text: str) -> object:
    if text.startswith('"'):
        return _unescaped(text[1:-1]).replace("\r", "\n")
    if number := _NUMBER.fullmatch(text):
        return int(number[1]) if number[1] else float(text)
    if text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    if text.lower() == "nan":
        return None
    raise BadRecord(Reason.BAD_VALUE, f"the field value {quoted(text)} is not a number")


def _line(result: msgspec.Struct) -> str:
    """Ids are tags and the rest are fields. The protocol has no null, so those are left out."""
    fields, time = asdict(result), ""
    if isinstance(result, SampleResult):
        line, tags = "lowrank_denoise", ["key"]
        time = _nanoseconds(fields.pop("time"), result.seconds)
        fields["filled"] = result.filled or None
    else:
        line, tags = "lowrank_complete", ["col", "model", "row"]
    line += "".join(f",{tag}={_tag(text)}" for tag in tags if (text := fields.pop(tag)))
    written = [pair for name, value in fields.items() for pair in _fields(name, value)]
    return f"{line} {','.join(written or ['missing=true'])}{time}"


def _nanoseconds(stamp: Stamp, seconds: float) -> str:
    if stamp is None or math.isnan(seconds):
        return ""
    # A float cannot hold every digit of a stamp that is in nanoseconds already.
    exact = isinstance(stamp, int) and abs(seconds) > 1e7 and abs(stamp) > 1e7 * abs(seconds)
    nanoseconds = int(stamp) if exact else round(seconds * 1e6) * 1000
    return f" {nanoseconds}" if abs(nanoseconds) <= _LATEST_NANOSECOND else ""


def _tag(text: str) -> str:
    # Parsers disagree on a backslash before a delimiter, but all agree on an even number of them.
    return _escaped(_BACKSLASHES.sub(lambda run: run[0] * 2, printable(text)))


def _fields(name: str, value: object) -> Iterator[str]:
    if isinstance(value, bool):
        yield f"{name}={str(value).lower()}"
    elif isinstance(value, int | float):
        if math.isfinite(value):
            yield f"{name}={float(value)!r}"
    elif isinstance(value, str):
        text = printable(value).replace("\\", "\\\\").replace('"', '\\"')
        yield f'{name}="{text}"'
    elif isinstance(value, Sequence):
        for position, item in enumerate(value, 1):
            yield from _fields(f"{name}_{position}", item)
    elif isinstance(value, msgspec.Struct):
        for part, item in asdict(value).items():
            if part != "time":
                yield from _fields(f"{name}_{part}", item)
