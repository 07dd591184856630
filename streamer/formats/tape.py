"""The bytes of an input, which can be read from the start several times, even from a pipe."""

import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from itertools import chain

from streamer.formats.limits import MAX_LOOKAHEAD_BYTES, Unreadable

CHUNK = 1 << 16
"""Small enough that the objects made from one chunk stay in the processor's cache."""
_GZIP = b"\x1f\x8b"


class Tape:
    def __init__(self, stream: BufferedIOBase) -> None:
        self._stream = stream
        self.is_pipe = not stream.seekable()
        self._start = 0 if self.is_pipe else stream.tell()
        self._kept: list[bytes] = []
        self._ended = False

    def chunks(self, last: bool = False) -> Iterator[bytes]:
        """Yield the bytes as they come, without gzip.

        A pipe gives only its start, and then raises `OutOfSight`, unless this is the `last` pass.
        """
        start, chunks = peek(self._from_pipe(last) if self.is_pipe else self._from_file(), 2)
        return _unzipped(chunks) if start.startswith(_GZIP) else chunks

    def _from_file(self) -> Iterator[bytes]:
        position = self._start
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
                raise OutOfSight
            chunk = self._stream.read1(CHUNK if last else min(CHUNK, room))
            self._ended = not chunk
            if chunk and not last:
                self._kept.append(chunk)
                room -= len(chunk)
            yield chunk


class OutOfSight(Exception):
    """A look ahead has reached as far into a pipe as is kept."""


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """Return the first `size` bytes, but none beyond a line end, and then all the chunks."""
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
