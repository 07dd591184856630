"""Input from a file or a pipe."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Generic

from streamer.errors import UserError
from streamer.events import Batch, Decoded, Entries
from streamer.formats.reader import Reader
from streamer.formats.settings import FormatSettings


class FileSource(Generic[Batch]):
    """Reads a path, or standard input for "-"."""

    def __init__(self, path: str, kind: type[Batch], settings: FormatSettings) -> None:
        self.name = "standard input" if path == "-" else path
        try:
            # Not sys.stdin: Python cannot shut down while a thread waits on that object.
            target = sys.stdin.fileno() if path == "-" else path
            self._stream = open(target, "rb", closefd=path != "-")  # noqa: SIM115
        except OSError as error:
            raise UserError(f"cannot read {self.name}: {error.strerror}") from error
        self.size = Path(path).stat().st_size if path != "-" and Path(path).is_file() else None
        """In bytes; None for input that cannot be read again."""
        self.position = 0
        self.ended = False
        self._is_image = kind is Entries and is_image(path)
        self._reader = Reader(self._stream, self.name, kind, settings)

    def __iter__(self) -> Iterator[Decoded[Batch]]:
        batches: Iterable[Decoded[Any]] = self._reader
        if self._is_image:
            from streamer.formats.images import read_image

            batches = read_image(self._stream, self.name)
        try:
            with self._stream:
                for decoded in batches:
                    if self.size is not None and not self._stream.closed:
                        self.position = self._stream.tell()
                    yield decoded
            self.ended = True
        except OSError as error:
            raise UserError(f"cannot read {self.name}: {error.strerror or error}") from error

    def place(self, origin: int) -> str:
        return (
            f"{f'pixel {origin}' if self._is_image else self._reader.place(origin)} of {self.name}"
        )

    def notes(self) -> list[str]:
        return [] if self._is_image else self._reader.notes()


def is_image(path: str | None) -> bool:
    return path is not None and "://" not in path and path.lower().endswith(".png")
