"""Files, or standard input, as a job's input."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from io import BufferedReader
from pathlib import Path
from typing import Any

from streamer.errors import UserError, as_user_error
from streamer.events import Batch, Decoded, Entries, Samples
from streamer.formats.catalog import listing_named
from streamer.formats.reader import Reader
from streamer.formats.replay import replayed, warning_if_sorted
from streamer.formats.settings import FormatSettings
from streamer.formats.text.files import PartitionStream
from streamer.monitor import Monitor
from streamer.quoting import listed
from streamer.state.fingerprints import Learnable
from streamer.transports.base import EventSource
from streamer.transports.local.agreement import OneAfterAnother, SameParts
from streamer.transports.local.origins import file_and_line, in_file
from streamer.transports.local.path_keys import PathKey, named_by_options
from streamer.transports.local.paths import InputPath, find_files
from streamer.transports.spec import is_image

_MOST_NOTES = 8


class FileSource(EventSource[Batch]):
    """Reads paths, folders and patterns one file after another, or standard input for "-"."""

    def __init__(
        self,
        inputs: Sequence[str],
        kind: type[Batch],
        settings: FormatSettings,
        for_lists: bool = False,
        least_batch: int = 1,
    ) -> None:
        """`for_lists` says that a ranker will learn from the order of the entries.

        A file's batches are joined until they have `least_batch` records. A pipe's never wait.
        """
        self._least_batch = least_batch
        self._kind, self._settings, self._for_lists = kind, settings, for_lists
        self._files = files = find_files(inputs)
        self.name = files[0].name if len(files) == 1 else inputs[0]
        if len(inputs) > 1:
            self.name = f"{files[0].name} and {len(files) - 1:,} more"
        sizes = [file.size for file in files if file.size is not None]
        self.size = sum(sizes) if len(sizes) == len(files) else None
        self._is_image = len(files) == 1 and is_image(files[0].path) and kind is Entries
        self._readers: list[Reader[Batch]] = []
        self._path_notes: dict[str, None] = {}
        self._parts, self._order = SameParts(kind), OneAfterAnother()
        self._ended = False
        # A file that cannot be opened stops the run before anything is learnt or written.
        for file in files[1:]:
            if file.size is not None:
                _opened(file).close()
        self._first_stream = _opened(files[0])

    def __iter__(self) -> Iterator[Decoded[Batch]]:
        batches: Iterable[Decoded[Any]] = self._batches()
        if self._settings.replay and not self._is_image:
            batches = replayed(batches, self._settings.replay)
        elif self._for_lists and not self._is_image:
            batches = warning_if_sorted(batches, self.name)
        yield from batches
        self._ended = True

    def learnable(self) -> list[Learnable]:
        """Return the files, if all can be read again, as a state folder recognises them."""
        files = self._files if self.size is not None else []
        labels = [{**file.constants, **named_by_options(file, self._settings)} for file in files]
        return [
            Learnable(Path(file.path), file.size or 0, label)
            for file, label in zip(files, labels, strict=True)
        ]

    def place(self, origin: int) -> str:
        number, line = file_and_line(origin)
        within = f"pixel {line}" if self._is_image else f"line {line}"
        if number < len(self._readers):
            within = self._readers[number].place(line)
        return f"{within} of {self._files[number].name}"

    def notes(self) -> list[str]:
        notes = list(dict.fromkeys(note for reader in self._readers for note in reader.notes()))
        count = [f"{len(self._files):,} files"] * (len(self._files) > 1)
        return [*count, *notes[:_MOST_NOTES], *self._path_notes]

    def check_outcome(self, monitor: Monitor) -> None:
        if self.size is not None and not self._ended:
            raise UserError(f"stopped before the end of {self.name}")
        if monitor.rejected and not (monitor.records_out or monitor.models):
            raise UserError(f"every record of {self.name} was rejected")

    def _batches(self) -> Iterator[Decoded[Any]]:
        done = 0
        for number, file in enumerate(self._files):
            stream = _opened(file) if number else self._first_stream
            with as_user_error(f"cannot read {file.name}"), stream:
                least = 1 if file.size is None else self._least_batch
                for decoded in _joined(self._read(file, stream), least):
                    if self.size is not None and not stream.closed:
                        self.position = done + stream.tell()
                    yield in_file(number, decoded)
            self.position = done = done + (file.size or 0)

    def _read(self, file: InputPath, stream: BufferedReader) -> Iterator[Decoded[Any]]:
        if self._is_image:
            from streamer.formats.images import read_image

            yield from read_image(stream, file.name)
            return
        is_text = bool(file.constants) and not _is_parquet(stream)
        key = PathKey(file, self._kind, self._settings, with_folders=is_text)
        self._readers.append(reader := Reader(stream, file.name, self._kind, key.settings))
        for count, decoded in enumerate(reader):
            own = reader.columns.heading.names if reader.columns else ()
            if not count:
                self._note_path(key.names(own), [n for n in file.constants if n not in own])
                if reader.columns:
                    self._parts.check(file.name, reader.columns, key.names(own))
            events = key.added_to(decoded.events, own)
            if isinstance(events, Samples) and len(events):
                self._order.check(file.name, events)
            yield replace(decoded, events=events)

    def _note_path(self, in_key: list[str], folders: list[str]) -> None:
        if in_key:
            part = "key" if self._kind is Samples else "model"
            self._path_notes[f"{part}, from the path: {listed(in_key)}"] = None
        if unused := [name for name in folders if name not in in_key]:
            self._path_notes[f"not used, from the path: {listed(unused)}"] = None


def _joined(batches: Iterator[Decoded[Any]], least: int) -> Iterator[Decoded[Any]]:
    held: list[Decoded[Any]] = []
    try:
        for decoded in batches:
            held.append(decoded)
            if sum(len(each.events) + len(each.rejections) for each in held) >= least:
                yield Decoded.join(held)
                held = []
    except Exception:
        yield from held  # what came before a fault is still learnt
        raise
    if held:
        yield Decoded.join(held)


def _opened(file: InputPath) -> BufferedReader:
    with as_user_error(f"cannot read {file.name}"):
        if file.path == "-":
            # Not sys.stdin: Python cannot shut down while a thread waits on that object.
            return open(sys.stdin.fileno(), "rb", closefd=False)
        return PartitionStream(file.path, file.constants)


def _is_parquet(stream: BufferedReader) -> bool:
    return stream.peek().startswith(listing_named("parquet").magic)
