"""Reads a file or a pipe as batches of events."""

from collections.abc import Iterator
from io import BufferedIOBase
from typing import Any, Generic

import msgspec

from streamer.events import Batch, Decoded, Reason, Rejection
from streamer.formats.limits import BadRecord
from streamer.formats.messages import batch_of, events_of
from streamer.formats.settings import FormatSettings


class Reader(Generic[Batch]):
    def __init__(
        self, stream: BufferedIOBase, name: str, kind: type[Batch], settings: FormatSettings
    ) -> None:
        self._stream, self._kind = stream, kind

    def __iter__(self) -> Iterator[Decoded[Batch]]:
        rest, origin, names = b"", 0, list[str]()
        while chunk := self._stream.read1(1 << 18) or (rest and b"\n"):
            *lines, rest = (rest + chunk).split(b"\n")
            rows: list[Any] = []
            rejections = []
            for line in lines:
                origin += 1
                try:
                    if line.startswith(b"{"):
                        record = msgspec.json.decode(line)
                    else:
                        cells = line.decode().strip().split(",")
                        if not names:
                            names = cells
                            continue
                        record = dict(zip(names, cells, strict=True))
                    rows += events_of(self._kind, origin, record, None, None)
                except (BadRecord, ValueError, TypeError, KeyError) as error:
                    rejections.append(Rejection(origin, Reason.MALFORMED, str(error), line))
            yield Decoded(batch_of(self._kind, rows), rejections)

    def place(self, origin: int) -> str:
        return f"line {origin}"

    def notes(self) -> list[str]:
        return []
