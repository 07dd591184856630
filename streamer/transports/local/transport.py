"""Addresses that are paths, or `-` for the standard streams."""

from pathlib import Path

from streamer.errors import UserError, as_user_error
from streamer.state.export import Export
from streamer.transports.base import JobContext, Runner, Sink, Transport
from streamer.transports.local.outputs import FileSink
from streamer.transports.local.runner import LocalRunner
from streamer.transports.local.source import FileSource
from streamer.transports.spec import JobSpec, is_image


class Local(Transport):
    def check(self, spec: JobSpec, role: str) -> None:
        if role == "input" and self.address != "-":
            with as_user_error(f"cannot read {self.address}"):
                Path(self.address).stat()
        if role == "output" and spec.recipe.kind == "denoise" and is_image(self.address):
            raise UserError(f"to draw the results, say --plot {self.address}")

    def open_runner(self, job: JobContext) -> Runner:
        recipe = job.spec.recipe
        source = FileSource(self.address, recipe.events, job.spec.formats, recipe.makes_lists)
        return LocalRunner(job, source)

    def open_sink(self, spec: JobSpec, append: bool) -> Sink:
        return Sink() if is_image(self.address) else FileSink(self.address, spec, append)

    def load_models(self) -> Export:
        return Export.load(Path(self.address))

    def store_models(self, export: Export) -> None:
        export.add_to_folder(Path(self.address))
