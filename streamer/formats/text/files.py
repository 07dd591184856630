"""A file or a pipe, as bytes or as lines, which can be read from its start several times."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from io import SEEK_END, BufferedIOBase, BufferedReader, FileIO
from itertools import chain
from tempfile import TemporaryFile
from typing import IO, cast

from streamer.formats.limits import MAX_LOOKAHEAD_BYTES, OVERSIZED, Unreadable
from streamer.formats.settings import FormatSettings
from streamer.formats.text import charsets
from streamer.formats.text.lines import LineBatch, is_comment, line_batches

CHUNK = 1 << 16
"""Small enough that the objects made from one chunk stay in the processor's cache."""
_GZIP = b"\x1f\x8b"
HEAD_LINES = 1000
_HEAD_CHARACTERS = 1 << 20
_MOST_TRIES = 100
_MAGIC_BYTES = 8
_IF_WRONG = "if that is wrong, give --encoding"
_BINARY = re.compile("[\0-\x08]\\S")

Splitter = Callable[[Iterable[str]], Iterator[LineBatch]]
Enough = Callable[[list[str]], bool]


class LookaheadExhausted(Exception):
    """A look ahead has used up the part of a pipe that can be kept for the next pass."""


class PartitionStream(BufferedReader):
    """A file whose rows share further columns, which the names of its folders give."""

    def __init__(self, path: str, constants: Mapping[str, str]) -> None:
        super().__init__(FileIO(path))
        self.constants = constants


class InputFile:
    def __init__(
        self, stream: BufferedIOBase, settings: FormatSettings, warn: Callable[[str], None]
    ) -> None:
        self._stream, self.is_pipe = stream, not stream.seekable()
        self._offset = 0 if self.is_pipe else stream.tell()
        self._kept: list[bytes] = []
        self._ended = False
        self.start, _ = _peek(self.chunks(), _MAGIC_BYTES)
        self.constants = stream.constants if isinstance(stream, PartitionStream) else {}
        self.head: list[str] = []
        self.notes: list[str] = []
        self.resources = ExitStack()
        """What a format opens to read this input. It is closed at the input's end."""
        self._encoding = charsets.marked_encoding(self.start) or settings.encoding
        self._header_line, self._warn, self._warned = settings.header_line, warn, False

    def chunks(self, last: bool = False) -> Iterator[bytes]:
        """Yield the bytes as they come, without gzip.

        A pipe gives only its start, then raises `LookaheadExhausted`, until the `last` pass.
        """
        start, chunks = _peek(self._from_pipe(last) if self.is_pipe else self._from_file(), 2)
        return _unzipped(chunks) if start.startswith(_GZIP) else chunks

    def seekable(self) -> IO[bytes]:
        """Return the bytes for a format that is read from its end. A pipe or gzip is copied."""
        if not (self.is_pipe or self._offset or next(self._from_file(), b"").startswith(_GZIP)):
            return cast(IO[bytes], self._stream)
        copy = self.resources.enter_context(TemporaryFile())  # noqa: SIM115
        copy.writelines(self.chunks(last=True))
        return copy

    def show_progress(self, share: float) -> None:
        """Move to this share of a file that is read out of order, for the progress bar."""
        if not self.is_pipe:
            self._stream.seek(int(share * self._stream.seek(0, SEEK_END)))

    def read_head(self, is_enough: Enough) -> None:
        """Read the first lines and settle the encoding. A pipe gives as few as are enough."""
        stop = is_enough if self.is_pipe else None
        self.head = first_lines(self.lines(False), self._header_line, stop)
        if self._encoding is None and (guess := charsets.guess_code_page(self.head)):
            self._warn(f"it is not UTF-8, and is read as {guess}; {_IF_WRONG}")
            self._encoding = guess
            self.head = first_lines(self.lines(False), self._header_line, stop)
        filled = [line.rstrip("\0") for line in self.head if line.strip()]
        if 2 * sum(bool(_BINARY.search(line)) for line in filled) > len(filled):
            raise Unreadable("it is not text; if it is, give its --encoding")
        if self._encoding not in (None, "utf-8"):
            self.notes.append(self._encoding)

    def lines(self, last: bool, split: Splitter = line_batches) -> Iterator[LineBatch]:
        """Yield the text from its start, as `split` cuts it into records."""
        for batch in split(charsets.decode_chunks(self.chunks(last), self._encoding or "utf-8")):
            if not self._encoding and charsets.is_undecoded(batch.text):
                text = "\n".join(map(charsets.recode_cp1252, batch.text.split("\n")))
                if text != batch.text and last and not self._warned:
                    self._warn(f"bytes that are not UTF-8 are read as cp1252; {_IF_WRONG}")
                    self._warned = True
                batch = batch._replace(text=text)
            if batch.text:
                yield batch

    def _from_file(self) -> Iterator[bytes]:
        position = self._offset
        while True:
            self._stream.seek(position)
            if not (chunk := self._stream.read(CHUNK)):
                return
            position += len(chunk)
            yield chunk

    def _from_pipe(self, last: bool) -> Iterator[bytes]:
        room = MAX_LOOKAHEAD_BYTES
        for chunk in self._kept:
            room -= len(chunk)
            yield chunk
        if last:
            self._kept = []
        while not self._ended:
            if not last and not room:
                raise LookaheadExhausted
            chunk = self._stream.read1(CHUNK if last else min(CHUNK, room))
            self._ended = not chunk
            if chunk and not last:
                self._kept.append(chunk)
                room -= len(chunk)
            yield chunk


def first_lines(
    batches: Iterator[LineBatch], header_line: int | None, is_enough: Enough | None = None
) -> list[str]:
    """Return the head of an input: the lines from which its format and columns are guessed."""
    lines: list[str] = []
    size = tries = counted = 0
    try:
        for batch in batches:
            if batch.oversized and not size and not batch.text.lstrip().startswith(("[", "{")):
                raise Unreadable(f"in line {batch.first}, {OVERSIZED}")
            for line in batch.lines():
                lines.append(line)
                if len(lines) < (header_line or 0) or not line.strip():
                    counted += not size and len(lines) > 100 * HEAD_LINES
                else:
                    size, counted = size + len(line), counted + 1
                    if is_enough and not is_comment(line):
                        tries += 1
                        if tries == _MOST_TRIES or is_enough(lines):
                            return lines
                enough = size > _HEAD_CHARACTERS and counted > 2
                if enough or counted >= HEAD_LINES or len(lines) > 200 * HEAD_LINES:
                    return lines
    except LookaheadExhausted:
        pass
    except Unreadable:
        if not size:
            raise  # otherwise it is raised again, after the lines before the damage
    return lines


def _peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """Return the first `size` bytes, up to a line end, and the chunks as if still unread."""
    start = b""
    while len(start) < size and b"\n" not in start and (chunk := next(chunks, None)) is not None:
        start += chunk
    line, end, _ = start[:size].partition(b"\n")
    return line + end, chain([start], chunks)


def _unzipped(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Unlike `gzip.GzipFile`, this gives all that has arrived without waiting for more."""
    member = None
    for chunk in chunks:
        full = False
        while (chunk := chunk if member else chunk.lstrip(b"\0")) or full:
            member = member or zlib.decompressobj(16 + zlib.MAX_WBITS)
            try:
                plain = member.decompress(chunk, CHUNK)
            except zlib.error as error:
                raise Unreadable(f"its gzip data is damaged ({error})") from error
            yield plain
            chunk, full = member.unconsumed_tail, len(plain) == CHUNK
            if member.eof:
                chunk, full, member = member.unused_data, False, None
    if member:
        raise Unreadable("its gzip data is cut short")
