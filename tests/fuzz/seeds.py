"""Where the fuzzer starts: small inputs, and the words that the readers know."""

import ast
import base64
import gzip
import json
import random
from pathlib import Path

from streamer.formats.fields import names
from tests.fuzz.parquet import small_files
from tests.fuzz.schemas import schemas
from tests.fuzz.targets import BETWEEN, ENTRIES, GZIP, IN_HEADER, KEYED, PIPE, ROUTES
from tests.streamer.web.influx.senders import RECORDED

_TESTS = Path(__file__).parents[1] / "streamer"
_HEAD_BYTES = 600
_SYNTAX = r"""
    null NaN Infinity true -0 1e308 1e-400 9223372036854775808 1766275200000000000 45304.5 197301
    2024-02-29T23:59:60.5+14:00 01/02/2024 2024-W53 2024Q4 Jan-12 24:00:00 9999-12-31 1.234,5 1+2j
    \u0000 \ud800 "" =" \" :: sep= CREATE+DATABASE q=
"""
_ENVELOPES = """
    schema payload before after op __deleted fields tags name labels metric metrics values status
    success data result resultType columns index datapoints target scale re im hidden retract
    delete_row delete_col describe type field parameters struct io.debezium.time.Date
    bn bt bv bu n v e end_device_ids uplink_message decoded_payload deviceInfo objectJSON ms MiB
"""


def seeds(target):
    """Yield inputs for a target, each with the two bytes that it reads first."""
    if target == "tables":
        draw = random.Random(0)
        yield from (draw.randbytes(20) for _ in range(200))
        return
    if target == "parquet":
        yield from (bytes([0, kind]) + file for file in small_files() for kind in (0, ENTRIES))
        return
    if target == "registry":
        for number, (_, body) in enumerate(schemas()):
            yield from (bytes([number, flags]) + body for flags in (0, ENTRIES, IN_HEADER))
            yield bytes([number, KEYED]) + BETWEEN.join([body] * 3)
        return
    for number, content in enumerate(sorted({*_data_files(), *_literals()})):
        # Each way to deliver it comes up in turn, which keeps the corpus small.
        route = number % len(ROUTES) if target == "posts" else 0
        flags = (0, PIPE, GZIP, 0, 0)[number % 5]
        yield from (bytes([route, flags | kind]) + content for kind in (0, ENTRIES))
    yield bytes([0, IN_HEADER]) + gzip.compress(b"air v=1 1\n", mtime=0)
    for key in (b"pump-7", b'{"id": 7}', b"\0\0\0\7", b'\0\0\0\0\1"k"'):
        yield bytes([0, KEYED]) + BETWEEN.join([key, b'{"value": 1}', b"2"])


def dictionary():
    """Return the words in libFuzzer's form."""
    known = [value for name, value in vars(names).items() if name.isupper()]
    words = {*_SYNTAX.split(), *_ENVELOPES.split(), *_strings(known)}
    tokens = [BETWEEN, *(word.encode() for word in sorted(words))]
    return "".join('"' + "".join(f"\\x{byte:02x}" for byte in each) + '"\n' for each in tokens)


def _strings(value):
    if isinstance(value, str):
        yield from [value] if 0 < len(value) < 40 else []
    elif isinstance(value, tuple | list | frozenset | set | dict):
        for item in value:
            yield from _strings(item)


def _data_files():
    for path in _TESTS.glob("**/field/*.*"):
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as stream:
            yield stream.read(_HEAD_BYTES).rpartition(b"\n")[0]
    for requests in json.loads(RECORDED.read_text()).values():
        for body in (base64.b64decode(request["body"]) for request in requests):
            yield gzip.decompress(body) if body.startswith(b"\x1f\x8b") else body


def _literals():
    """Yield the tables and records that the tests of the formats spell out."""
    for path in (_TESTS / "formats").glob("**/test_*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            try:
                if isinstance(node, ast.Dict):
                    yield json.dumps(ast.literal_eval(node)).encode()
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    is_input = len(node.value) > 12 and any(mark in node.value for mark in "\n{=")
                    yield from [node.value.encode()[:_HEAD_BYTES]] if is_input else []
            except (ValueError, TypeError):  # not a plain literal, or not one that JSON can hold
                continue
