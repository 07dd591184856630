"""Output in a format such as Parquet, whose files can be neither added to nor cut back."""

import sys
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import partial
from pathlib import Path

from streamer.errors import UserError, as_user_error
from streamer.formats.base import FileWriter
from streamer.formats.catalog import Listing
from streamer.results import Results
from streamer.transports.base import Sink
from streamer.transports.schemes import scheme_of
from streamer.transports.spec import JobSpec


def check_whole_file(path: str, listing: Listing, spec: JobSpec) -> None:
    """Refuse a job that counts on its results being safe before it ends."""
    title = listing.name.title()
    if path.endswith(".gz"):
        raise UserError(f"{title} is compressed already; leave the .gz off {path}")
    if spec.run.state or scheme_of(spec.input, "input").is_distributed:
        cause = "--state" if spec.run.state else "a job on Kafka"
        raise UserError(
            f"{cause} must be able to carry on its output after a crash, and a {title} file "
            "cannot be added to; write .csv or .jsonl"
        )
    listing.resolve(listing.implementation)  # names the extra, if that is missing


class WholeFileSink(Sink, AbstractContextManager["WholeFileSink"]):
    """Opens at the first result. Leaving it completes the file, also when the run has failed."""

    def __init__(self, path: str, listing: Listing, spec: JobSpec) -> None:
        assert listing.writer
        self._path = path
        self._new_writer = partial(listing.resolve(listing.writer), kind=spec.recipe.events)
        self._writer: FileWriter | None = None
        self._opened = ExitStack()
        name = "standard output" if path == "-" else path
        self._explained = partial(as_user_error, f"cannot write to {name}")

    def write(self, results: Results) -> None:
        if results:
            with self._explained():
                self._begun().write(results)

    def close(self) -> None:
        with self._explained(), self._opened:
            self._begun()  # even a run without results replaces the file

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # the failure that ended the run is the one to report
            self._opened.close()

    def _begun(self) -> FileWriter:
        if self._writer is None:
            stream = sys.stdout.buffer
            if self._path != "-":
                stream = self._opened.enter_context(Path(self._path).open("wb"))  # noqa: SIM115
            self._writer = writer = self._new_writer(stream)
            self._opened.callback(stream.flush)
            self._opened.callback(writer.close)
        return self._writer
