"""A file or standard input as a job's input."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from streamer.errors import UserError, as_user_error
from streamer.events import Batch, Decoded, Entries
from streamer.formats.reader import Reader
from streamer.formats.replay import replayed, warning_if_sorted
from streamer.formats.settings import FormatSettings
from streamer.monitor import Monitor
from streamer.transports.base import EventSource
from streamer.transports.spec import is_image


class FileSource(EventSource[Batch]):
    """Reads a path, or standard input for "-"."""

    def __init__(
        self, path: str, kind: type[Batch], settings: FormatSettings, for_lists: bool = False
    ) -> None:
        """`for_lists` says that a ranker will learn from the order of the entries."""
        self._replay, self._for_lists = settings.replay, for_lists
        self.name = "standard input" if path == "-" else path
        with as_user_error(f"cannot read {self.name}"):
            # Not sys.stdin: Python cannot shut down while a thread waits on that object.
            target = sys.stdin.fileno() if path == "-" else path
            self._stream = open(target, "rb", closefd=path != "-")  # noqa: SIM115
        self.size = Path(path).stat().st_size if path != "-" and Path(path).is_file() else None
        self._ended = False
        self._is_image = is_image(path) and kind is Entries
        self._reader = Reader(self._stream, self.name, kind, settings)

    def __iter__(self) -> Iterator[Decoded[Batch]]:
        batches: Iterable[Decoded[Any]] = self._reader
        if self._is_image:
            from streamer.formats.images import read_image

            batches = read_image(self._stream, self.name)
        elif self._replay:
            batches = replayed(batches, self._replay)
        elif self._for_lists:
            batches = warning_if_sorted(batches, self.name)
        with as_user_error(f"cannot read {self.name}"), self._stream:
            for decoded in batches:
                if self.size is not None and not self._stream.closed:
                    self.position = self._stream.tell()
                yield decoded
        self._ended = True

    def place(self, origin: int) -> str:
        within = f"pixel {origin}" if self._is_image else self._reader.place(origin)
        return f"{within} of {self.name}"

    def notes(self) -> list[str]:
        return [] if self._is_image else self._reader.notes()

    def check_outcome(self, monitor: Monitor) -> None:
        if self.size is not None and not self._ended:
            raise UserError(f"stopped before the end of {self.name}")
        if monitor.rejected and not (monitor.records_out or monitor.models):
            raise UserError(f"every record of {self.name} was rejected")
