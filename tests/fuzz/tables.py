"""Makes whole tables from a few bytes, since random text seldom has rows enough to be reviewed."""

import csv
import io
import json
import random
from contextlib import suppress

from streamer.errors import UserError
from streamer.events import Entries, Samples
from tests.streamer.formats.reading import advised, decode, read

NOW = 1_766_275_200
_WORDS = """
    time t date hour value temp id channel device site_no unit scale quality tz when k
    user item rating weight model event type plays deleted anonymousId op values a.b 1 none
"""
NAMES = [*_WORDS.split(), "", "Room no"]
CELLS = [
    lambda n, k, draw: n,
    lambda n, k, draw: n % k,
    lambda n, k, draw: n // k,
    lambda n, k, draw: k,
    lambda n, k, draw: 0,
    lambda n, k, draw: draw.randrange(k),
    lambda n, k, draw: round(draw.gauss(10 * (n % k), 1), 2),
    lambda n, k, draw: NOW + n // k,
    lambda n, k, draw: (NOW + n) * 1000 ** (k % 4),
    lambda n, k, draw: f"2025-{1 + n // 28 % 12:02}-{1 + n % 28:02}",
    lambda n, k, draw: f"{1 + n % 28}/{k}/2025",
    lambda n, k, draw: f"s{n % k}",
    lambda n, k, draw: f"s{n // (10 * k)}",
    lambda n, k, draw: draw.choice(["view", "buy", "dislike", "rate"]),
    lambda n, k, draw: draw.choice([True, False]),
    lambda n, k, draw: f"{n},5 {draw.choice(['ms', 's', 'kW', '°C', 'Mil'][:k])}",
    lambda n, k, draw: draw.choice([-1, 1, 2, 3, 99]),
    lambda n, k, draw: None if n % k else n,
    lambda n, k, draw: [n, k],
    lambda n, k, draw: [{"item": n % k, "t": NOW + n, "v": 1.5}] * (n % 3),
    lambda n, k, draw: draw.choice(
        [1e308, -1e308, 10**400, "NaN", "inf", "", "\0", {"re": 1, "im": 2}]
    ),
]


def raise_again(*_, **__):
    """In place of the line that a failed review is logged with."""
    raise


def records_from(data):
    """One byte gives the length. Three give each column: its name, its kind and a parameter."""
    draw, count = random.Random(data), 1 + data[0] % 120
    columns = zip(data[1:25:3], data[2:25:3], data[3:25:3], strict=False)
    makers = {
        NAMES[name % len(NAMES)]: (CELLS[kind % len(CELLS)], 1 + k % 12)
        for name, kind, k in columns
    }
    return [{name: make(n, k, draw) for name, (make, k) in makers.items()} for n in range(count)]


def try_table(data):
    """Nothing may raise but a refusal, whose options must get past it. Return if any did."""
    flags, records = data[0], records_from(data[1:])
    kind, way = (Samples, Entries)[flags & 1], flags // 2 % 5
    if way == 0:
        assert not any(r.reason == "internal_error" for r in decode(*records, kind=kind).rejections)
        return False
    table = io.StringIO()
    csv.writer(table).writerows([list(records[0])] * (way != 2) + [r.values() for r in records])
    content = "".join(json.dumps(r) + "\n" for r in records) if way == 1 else table.getvalue()
    if way == 3:
        with suppress(UserError):
            read(content, kind, pipe=[300])
        return False
    try:
        read(content, kind)
    except UserError as refusal:
        message = str(refusal)
        if message.endswith(("if that is right", "to read it as it is", "for clicks")):
            notation = {"decimal": "comma", "date_order": "day-first"}
            assert read(content, kind, **advised(message), **notation).events, message
            return True
    return False
