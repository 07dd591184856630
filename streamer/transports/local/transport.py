"""Addresses that are paths, or `-` for the standard streams."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from streamer.errors import UserError, as_user_error
from streamer.events import Batch, Decoded, Entries
from streamer.formats.reader import Reader
from streamer.formats.settings import FormatSettings
from streamer.monitor import Monitor
from streamer.state.export import Export
from streamer.transports.base import EventSource, JobContext, Runner, Sink, Transport
from streamer.transports.local.outputs import FileSink
from streamer.transports.local.runner import LocalRunner
from streamer.transports.spec import JobSpec, is_image


class Local(Transport):
    def check(self, spec: JobSpec, role: str) -> None:
        if role == "input" and self.address != "-":
            with as_user_error(f"cannot read {self.address}"):
                Path(self.address).stat()
        if role == "output" and spec.recipe.kind == "denoise" and is_image(self.address):
            raise UserError(f"to draw the results, say --plot {self.address}")

    def open_runner(self, job: JobContext) -> Runner:
        return LocalRunner(job, FileSource(self.address, job.spec.recipe.events, job.spec.formats))

    def open_sink(self, spec: JobSpec, append: bool) -> Sink:
        return Sink() if is_image(self.address) else FileSink(self.address, spec, append)

    def load_models(self) -> Export:
        return Export.load(Path(self.address))

    def store_models(self, export: Export) -> None:
        export.add_to_folder(Path(self.address))


class FileSource(EventSource[Batch]):
    """Reads a path, or standard input for "-"."""

    def __init__(self, path: str, kind: type[Batch], settings: FormatSettings) -> None:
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
