"""Runs a reader or a decoder, and returns what came out as plain values."""

import gzip
import io
import json
import re
import shlex
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import pytest

from streamer.errors import UserError
from streamer.events import Entries, Message, Samples
from streamer.formats.decoder import MessageDecoder
from streamer.formats.reader import Reader
from streamer.formats.settings import FormatSettings


class Pipe(io.BytesIO):
    """Gives its bytes in pieces of these sizes, and cannot go back."""

    def __init__(self, content, sizes=(1 << 16,)):
        super().__init__(content)
        self._sizes = cycle(sizes)

    def seekable(self):
        return False

    def read1(self, size):
        return super().read1(min(size, next(self._sizes)))


@dataclass
class Read:
    events: list
    """(key, seconds, value) for a sample; (row, col, value) for an entry. Missing is None."""
    records: list
    origins: list
    rejections: list
    notes: str = ""

    def refused(self):
        return [(rejection.origin, rejection.reason) for rejection in self.rejections]


def gathered(batches):
    read = Read([], [], [], [])
    for batch in batches:
        events = batch.events
        for at in range(len(events)):
            record = {name: _plain(value) for name, value in events.record(at).items()}
            if isinstance(events, Samples):
                read.events.append((record["key"], _plain(events.times[at]), record["value"]))
            else:
                read.events.append((record["row"], record["col"], record.get("value", "click")))
            read.records.append(record)
        read.origins += events.origins.tolist()
        read.rejections += batch.rejections
    return read


def _plain(value):
    if isinstance(value, list):
        return [_plain(part) for part in value]
    return None if value != value else value


def read(content, kind=Samples, *, pipe=None, **options):
    content = content.encode() if isinstance(content, str) else content
    stream = Pipe(content, pipe) if pipe else io.BytesIO(content)
    reader = Reader(stream, "the input", kind, FormatSettings(**options))
    result = gathered(reader)
    result.notes = "\n".join(reader.notes())
    return result


def read_entries(content, **options):
    return read(content, Entries, **options)


def as_bytes(value):
    if isinstance(value, bytes):
        return value
    return (value if isinstance(value, str) else json.dumps(value)).encode()


def decode(*values, kind=Samples, key=None, written=None, **options):
    messages = [
        Message(offset, key, None if value is None else as_bytes(value), written)
        for offset, value in enumerate(values)
    ]
    return gathered([MessageDecoder(kind, FormatSettings(**options)).decode(messages)])


def field(name):
    """Return a generated file of a kind that users have reported."""
    [path] = (Path(__file__).parent / "field").glob(f"{name}*")
    return gzip.decompress(path.read_bytes()).decode()


def advised(message, choice=0):
    """Return the options that a message gives, as settings: 0 for its first choice."""
    text = re.split(r", or (?=--)", message.rpartition("; give ")[2])[choice]
    words = shlex.split(re.sub(r",? (if that is right|to read it as it is|for clicks)$", "", text))
    defaults, options = FormatSettings(), {}
    while words:
        name = words.pop(0).removeprefix("--").replace("-", "_")
        if isinstance(getattr(defaults, name), tuple):
            options[name] = (*options.get(name, ()), words.pop(0))
        else:
            options[name] = isinstance(getattr(defaults, name), bool) or words.pop(0)
    return options


def refusal(content, kind=Samples, **options):
    with pytest.raises(UserError) as refused:
        read(content, kind, **options)
    return str(refused.value)
