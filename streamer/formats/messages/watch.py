"""Reviews how the messages of a topic, or posted ones, are read."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from streamer.errors import Unavailable
from streamer.events import Message, Samples
from streamer.formats.base import Format
from streamer.formats.fields.columns import Row, describe
from streamer.formats.limits import MAX_RECORD_BYTES, BadRecord
from streamer.formats.messages.records import Opened, RecordParser
from streamer.formats.review.advice import Review
from streamer.formats.review.watch import Watch
from streamer.formats.settings import NO_COLUMN, FormatSettings


class MessageWatch:
    def __init__(
        self,
        format: Format,
        open: Callable[[Message], tuple[str, Opened]],
        warn: Callable[[str], None],
    ) -> None:
        """`open` returns a message's key as text, and its records."""
        self._format, self._open = format, open
        self._watch = Watch(format.settings, self._review_of, _size, warn)
        self._lock = threading.Lock()  # posts are decoded side by side

    def see(self, messages: Sequence[Message]) -> None:
        with self._lock:
            self._watch.see(len(messages), lambda: messages)

    def notes(self) -> list[str]:
        """Warn of the records so far, and say which of their fields are used."""
        with self._lock:
            self._watch.review()
        columns = self._watch.columns
        return [describe(columns, self._format.kind is Samples)] if columns else []

    def _review_of(self, messages: list[Message]) -> Review:
        opened: list[tuple[str, Opened]] = []
        for message in messages:
            with suppress(BadRecord, Unavailable):
                if message.value is not None and len(message.value) <= MAX_RECORD_BYTES:
                    key, each = self._open(message)
                    opened.append((key, each._replace(records=list(each.records))))

        def read(settings: FormatSettings) -> Iterator[tuple[int, Row]]:
            parser = RecordParser(self._format, settings)
            uses_keys = NO_COLUMN not in settings.key_column
            return (
                (number, row)
                for number, (key, each) in enumerate(opened)
                for row in parser.rows_in(each, uses_keys and bool(key))
                if isinstance(row, Row)
            )

        return Review(self._format.kind, read, dict(enumerate(key for key, _ in opened)))


def _size(message: Message) -> int:
    return len(message.value or b"")
