"""Two formats that the product lacks, each as one would be added."""

import json
import struct
from dataclasses import dataclass

import numpy as np

from streamer.events import Reason
from streamer.formats.base import Format, RecordStream
from streamer.formats.fields.bulk import bulk_events
from streamer.formats.fields.cells import Content
from streamer.formats.fields.columns import Heading, Row
from streamer.formats.fields.roles.choice import find_columns
from streamer.formats.limits import BadRecord


class Pairs(Format):
    """Text with a record on each line: `<key:a|value:1>`."""

    title = "pairs"

    def recognises(self, lines):
        return lines[0].startswith("<")

    def parse(self, record):
        try:
            return dict(pair.split(":") for pair in record.strip("<>").split("|"))
        except ValueError:
            raise BadRecord(Reason.MALFORMED, "these are no pairs") from None

    def messages(self, results):
        return [f"<key:{r.key}|time:{r.time}|value:{r.value}>".encode() for r in results]


class Groups(Format):
    """Binary and columnar: `GRP1`, then groups of a count, the times and the values."""

    unit = "row"

    def open(self, file):
        content, groups, first = b"".join(file.chunks(last=True))[4:], [], 1
        while content:
            (count,) = struct.unpack_from("<I", content)
            groups.append(_Group(first, np.frombuffer(content, "<f8", 2 * count, 4).reshape(2, -1)))
            content, first = content[4 + 16 * count :], first + count

        def table(settings):
            heading = Heading(("time", "value"), numbered=True)
            return _GroupParser(
                self.kind, find_columns(self.kind, heading, lambda at: Content.NUMBER, settings)
            )

        return RecordStream(lambda last: iter(groups), False, 1, ["row groups"], table)

    def header(self):
        return b"GRP1"

    def lines(self, results):
        columns = np.array([[r.time for r in results], [r.value for r in results]], "<f8")
        return struct.pack("<I", len(results)) + columns.tobytes()


@dataclass
class _Group:
    first: int
    arrays: np.ndarray
    oversized = False

    def lines(self):
        return list(map(json.dumps, self.arrays.T.tolist()))


class _GroupParser:
    def __init__(self, kind, columns):
        self.kind, self.columns = kind, columns

    def rows(self, line):
        return [Row(self.columns, json.loads(line))]

    def bulk(self, group, parser):
        origins = group.first + np.arange(group.arrays.shape[1])
        cells = group.arrays.tolist().__getitem__
        return bulk_events(self.kind, self.columns, cells, origins, parser)


class Digits(Format):
    """Records in the Schema Registry's framing, whose schema is the name of their one field."""

    title = "Digits"

    def parser_for(self, schema, fetch):
        return lambda body: {schema["schema"]: int(body)}
