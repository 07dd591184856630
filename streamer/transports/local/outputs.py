"""Output to a file or to standard output, resumable after a crash."""

import base64
import gzip
import logging
import os
import sys
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

import msgspec

from streamer.errors import UserError, as_user_error
from streamer.events import Rejection
from streamer.formats.output.encoders import encoder_for
from streamer.results import Results
from streamer.state.folder import OutputPosition
from streamer.transports.base import Sink
from streamer.transports.spec import JobSpec

log = logging.getLogger(__name__)

_TAIL_BYTES = 4096
_CACHED_BYTES = 16 << 20  # of output, after which the system is told to write it and let it go
_AT_A_TIME = 500  # results; with forecasts or lists, the text of more would not stay in the cache


class OutputFile:
    """Opens at the first write, so that a run which fails to start destroys no earlier output."""

    def __init__(self, path: str, append: bool = False, header: bytes = b"") -> None:
        self._path = None if path == "-" else Path(path)
        self._name = "standard output" if path == "-" else path
        self._append, self._header = append, header
        self._stream: BinaryIO | None = None
        self._cached = 0
        self._explained = partial(as_user_error, f"cannot write to {self._name}")

    def resume(self, positions: Mapping[str, OutputPosition], keep: bool, cut: bool = True) -> bool:
        self._append |= keep
        with self._explained():
            if self._path is None or (saved := _position_of(self._path, positions)) is None:
                return False
            self._append = True
            size = self._path.stat().st_size if self._path.exists() else 0
            if size < saved.size and (not size or _ends_with_a_line(self._path, size)):
                log.warning("%s has lost results since the last run; adding the rest", self._name)
                return False
            if saved.size and _tail_checksum(self._path, saved.size) != saved.checksum:
                raise UserError(
                    f"{self._name} was changed since the last run, which would go on writing to "
                    "it; move it away or name another output"
                )
            if cut and self._path.exists():
                os.truncate(self._path, saved.size)
        return cut

    def write_bytes(self, data: bytes) -> None:
        with self._explained():
            if self._stream is None:
                self._stream = self._open()
                if not self._is_continued():
                    data = self._header + data
            if data and self._name.endswith(".gz"):
                data = gzip.compress(data, 3, mtime=0)  # a whole member, so it can be cut here
            self._stream.write(data)
            self._stream.flush()
        self._cached += len(data)
        if self._cached > _CACHED_BYTES and sys.platform == "linux":
            # Results are not read back, and pages that are used again cost less than fresh ones.
            with suppress(OSError):  # a pipe has none
                os.posix_fadvise(self._stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            self._cached = 0

    def _is_continued(self) -> bool:
        path = self._path
        return bool(self._append and path and path.is_file() and path.stat().st_size)

    def _open(self) -> BinaryIO:
        if self._path is None:
            return sys.stdout.buffer
        return self._path.open("ab") if self._append else self._path.open("wb")

    def sync(self) -> None:
        if self._path and self._stream and self._path.is_file():
            with self._explained():
                os.fsync(self._stream.fileno())

    def position(self) -> dict[str, OutputPosition]:
        if self._path is None or (self._path.exists() and not self._path.is_file()):
            return {}
        with self._explained():
            has_content = (self._stream or self._append) and self._path.exists()
            size = self._path.stat().st_size if has_content else 0
            checksum = _tail_checksum(self._path, size) if size else 0
        return {str(self._path.resolve()): OutputPosition(size, checksum)}

    def close(self) -> None:
        self.write_bytes(b"")  # even a run without results replaces the file
        if self._stream and self._path:
            with self._explained():
                self._stream.close()


class FileSink(OutputFile, Sink):
    """Results in a file, in the format that its name or the settings ask for."""

    def __init__(self, path: str, spec: JobSpec, append: bool) -> None:
        self._encoder = encoder_for(path.removesuffix(".gz"), spec.recipe.events, spec.formats)
        super().__init__(path, append, self._encoder.header())

    def write(self, results: Results) -> None:
        if not results:
            return
        if self._stream is None and self._path and self._header and self._is_continued():
            with self._explained():
                left_out = self._encoder.continue_after(_first_line(self._path))
            if left_out:
                names = ", ".join(left_out)
                log.warning("%s has no columns for %s; a new file would", self._name, names)
        for start in range(0, len(results), _AT_A_TIME):
            self.write_bytes(self._encoder.lines(results[start : start + _AT_A_TIME]))


def rejection_lines(rejections: Sequence[Rejection], place: Callable[[int], str]) -> bytes:
    """Return JSON Lines that keep each record whole: as text, or in base64 if it is not UTF-8."""
    lines = []
    for origin, reason, detail, record in rejections:
        line = {"origin": place(origin), "reason": reason.value, "detail": detail}
        try:
            line["record"] = record.decode()
        except UnicodeDecodeError:
            line["record_base64"] = base64.b64encode(record).decode()
        lines.append(line)
    return msgspec.json.Encoder().encode_lines(lines)


def _position_of(path: Path, positions: Mapping[str, OutputPosition]) -> OutputPosition | None:
    """Find a file's position by its path or, if its folder has moved, by its name and content."""
    found = [own] if (own := positions.get(str(path.resolve()))) else []
    for old, saved in positions.items() if path.is_file() else ():
        has_moved = Path(old).name == path.name and not Path(old).exists()
        if has_moved and saved.size and _tail_checksum(path, saved.size) == saved.checksum:
            found.append(saved)
    return max(found, key=lambda saved: saved.size, default=None)


def _first_line(path: Path) -> bytes:
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as stream:
        return stream.readline(_TAIL_BYTES)


def _ends_with_a_line(path: Path, size: int) -> bool:
    with path.open("rb") as stream:
        stream.seek(size - 1)
        return path.suffix != ".gz" and stream.read(1) == b"\n"


def _tail_checksum(path: Path, size: int) -> int:
    with path.open("rb") as stream:
        start = stream.seek(max(0, size - _TAIL_BYTES))
        return zlib.crc32(stream.read(size - start))
