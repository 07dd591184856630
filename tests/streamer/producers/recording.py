"""Keeps what the real producers wrote, so that quick tests can read it without them.

`python -m tests.streamer.producers.recording` makes the file anew. It needs the `interop` extra,
Java, Maven and PostgreSQL.
"""

import gzip
import json
from pathlib import Path
from tempfile import TemporaryDirectory

from streamer.events import Message
from tests.brokers import own_broker
from tests.streamer.formats.messages.registries import PAGES, registry

FILE = Path(__file__).with_name("recorded.json.gz")


def load():
    """Return the registry's pages, and the messages of each topic."""
    recorded = json.loads(gzip.decompress(FILE.read_bytes()))
    topics = {
        name: [
            Message(offset, _bytes(key), _bytes(value), None, [(n, _bytes(v)) for n, v in headers])
            for offset, (key, value, headers) in enumerate(records)
        ]
        for name, records in recorded["topics"].items()
    }
    return recorded["pages"], topics


def _bytes(text):
    return None if text is None else text.encode("latin-1")


def _text(content):
    return None if content is None else content.decode("latin-1")


def main():
    from tests.streamer.producers import debezium, serializers

    with TemporaryDirectory() as folder, own_broker(Path(folder)) as broker, registry() as server:
        topics = serializers.produce(broker, server) | debezium.produce(
            broker, server, Path(folder)
        )
        records = {
            name: [
                (_text(r.key()), _text(r.value()), [(n, _text(v)) for n, v in r.headers() or ()])
                for r in topic.read()
            ]
            for name, topic in topics.items()
        }
    pages = {path: page for path, page in server.pages.items() if path not in PAGES}
    text = json.dumps({"pages": pages, "topics": records}, indent=1)
    FILE.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main()
