"""What is fuzzed. A target takes bytes, and raises on a finding.

The first byte of an input chooses the options, the second is a set of flags, and the rest is data.
"""

import asyncio
import gzip
import io
import json
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from streamer.cli.assembly import build_spec
from streamer.cli.event_text import in_words
from streamer.errors import UserError
from streamer.events import Entries, Message, Reason, Samples
from streamer.formats.decoder import MessageDecoder
from streamer.formats.output.stamps import date_order, stamp_like
from streamer.formats.reader import Reader
from streamer.formats.settings import FormatSettings
from streamer.jobs.job import Outcome
from streamer.monitor import Metrics, Monitor
from streamer.state.packed import pack_events
from streamer.transports.base import JobContext, Runner
from streamer.transports.local.outputs import rejection_lines
from streamer.web.access import Access
from streamer.web.app import make_app
from streamer.web.settings import WebSettings
from tests.fuzz.schemas import schemas
from tests.fuzz.tables import try_table
from tests.streamer.formats.messages import registries
from tests.streamer.formats.reading import Pipe

ENTRIES, GZIP, PIPE, KEYED, IN_HEADER = 1, 2, 4, 8, 16
BETWEEN = b"\xfe\xfe"
"""Parts the messages of a batch. With `KEYED`, the first part is their key."""

OPTIONS = [
    {},
    {"decimal": "comma", "date_order": "day-first"},
    {"date_order": "month-first", "missing": ("ERR",)},
    {"input_format": "csv", "header_line": 0},
    {"input_format": "csv", "time_column": "1", "value_column": ("2", "3")},
    {"input_format": "json"},
    {"input_format": "line-protocol"},
    {"key_column": ("data.0.id",), "row_column": "data.0.id", "value_column": ("data.0.value",)},
    {"key_column": ("none",), "time_column": "none", "weight_column": "none"},
    {"wide": True, "missing": ("0",), "ignore_column": ("2",)},
    {"encoding": "utf-16"},
    {"time_column": "kafka:timestamp"},
]
ROUTES = [
    *("/v1/events?", "/write?", "/write?precision=h", "/api/v2/write?precision=ms"),
    *("/api/v3/write_lp?", "/api/v3/write_lp?accept_partial=false", "/query?"),
]


class InternalError(Exception):
    """A decoder caught an exception, and set the record aside."""


def check(decoded):
    """Hold a batch to what the rest of the service takes for granted."""
    events = decoded.events
    for rejection in decoded.rejections:
        if rejection.reason is Reason.INTERNAL_ERROR:
            raise InternalError(rejection.detail)
    assert {len(column) for column in events.columns().values()} == {len(events)}
    assert not np.isinf(events.values).any() and not np.isinf(events.times).any()
    pack_events(events)
    rejection_lines(decoded.rejections, str)
    for at in range(min(len(events), 3)):
        in_words(events, at).encode()
        if isinstance(events, Samples) and not np.isnan(time := float(events.times[at])):
            stamp_like(events.stamps[at], time + 86_400, date_order(events.stamps[at], time))


def _taken_apart(data, choices):
    choice, flags = data[:2].ljust(2, b"\0")
    return choices[choice % len(choices)], flags, data[2:]


def _kind(flags):
    return Entries if flags & ENTRIES else Samples


@contextmanager
def files():
    def read(data):
        options, flags, content = _taken_apart(data, OPTIONS)
        content = gzip.compress(content, 1, mtime=0) if flags & GZIP else content
        stream = Pipe(content, (1, 7, 200)) if flags & PIPE else io.BytesIO(content)
        with suppress(UserError):
            reader = Reader(stream, "the input", _kind(flags), FormatSettings(**options))
            for decoded in reader:
                check(decoded)
            reader.notes()

    yield read


@contextmanager
def messages():
    def decode(data):
        options, flags, content = _taken_apart(data, OPTIONS)
        values = content.split(BETWEEN)
        key = values.pop(0) if flags & KEYED else None
        batch = [Message(at, key, value, 1766275200000) for at, value in enumerate(values)]
        with suppress(UserError):
            check(MessageDecoder(_kind(flags), FormatSettings(**options)).decode(batch))

    yield decode


@contextmanager
def registry():
    """Here the first byte chooses a schema, of both the key and the values."""
    with registries.registry() as server:
        prefixes = [registries.prefix(registries.add(server, each)) for each, _ in schemas()]
        settings = FormatSettings(schema_registry=server.url)
        decoders = {kind: MessageDecoder(kind, settings) for kind in (Samples, Entries)}

        def decode(data):
            prefix, flags, content = _taken_apart(data, prefixes)
            values, headers = content.split(BETWEEN), None
            key = prefix + values.pop(0) if flags & KEYED else None
            if flags & IN_HEADER:
                headers, prefix = [("__value_schema_id", prefix)], b""
            batch = [Message(at, key, prefix + v, None, headers) for at, v in enumerate(values)]
            check(decoders[_kind(flags)].decode(batch))

        yield decode


class _DecodingRunner(Runner):
    """Takes posts as a job does, but has no model."""

    run = unready = locked_job = locked_jobs = summary = staticmethod(lambda *_: None)

    def decode(self, posted):
        return MessageDecoder(self.spec.recipe.events, self.spec.formats).decode(posted)

    def submit(self, posts):
        for post in posts:
            check(post)
        return [Outcome(rejections=post.rejections) for post in posts]


def _app(kind):
    metrics = Metrics()
    job = JobContext(build_spec(kind, None, {}), Monitor(kind, metrics), ExitStack(), None)
    return make_app([_DecodingRunner(job)], metrics, WebSettings(), Access(anonymous=True), {})


async def _post(app, url, headers, body):
    """Call the application with no socket between, so that its exceptions come through."""
    path, _, query = url.partition("?")
    scope = {"type": "http", "method": "POST", "path": path, "query_string": query.encode()}
    sent = []

    async def receive():
        return {"type": "http.request", "body": body}

    async def send(message):
        sent.append(message)

    await app(scope | {"headers": headers}, receive, send)
    return sent[0]["status"], sent[1]["body"]


@contextmanager
def posts():
    """Here the first byte chooses a route. `IN_HEADER` says gzip of a body that may be none."""
    apps = {Samples: _app("denoise"), Entries: _app("complete")}
    with asyncio.Runner() as loop:

        def post(data):
            url, flags, body = _taken_apart(data, ROUTES)
            body = gzip.compress(body, 1, mtime=0) if flags & GZIP else body
            headers = [(b"content-encoding", b"gzip")] if flags & (GZIP | IN_HEADER) else []
            status, answer = loop.run(_post(apps[_kind(flags)], url, headers, body))
            assert status in (200, 204, 400, 413, 422), status
            assert json.loads(answer) if status != 204 else not answer

        yield post


@contextmanager
def tables():
    """Here the bytes describe the columns of a table."""
    yield lambda data: try_table(data.ljust(5, b"\0"))


TARGETS = {target.__name__: target for target in (files, tables, messages, registry, posts)}
TARGETS["parquet"] = files  # the same reader, with a corpus of its own
