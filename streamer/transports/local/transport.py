"""Addresses that are paths, or `-` for the standard streams."""

from pathlib import Path

from streamer.errors import UserError
from streamer.formats.catalog import Listing
from streamer.formats.output.encoders import output_listing
from streamer.state.export import Export
from streamer.transports.base import JobContext, Runner, Sink, Transport
from streamer.transports.local.outputs import FileSink
from streamer.transports.local.paths import find_files
from streamer.transports.local.runner import LocalRunner
from streamer.transports.local.source import FileSource
from streamer.transports.local.whole_files import WholeFileSink, check_whole_file
from streamer.transports.spec import JobSpec, is_image


class Local(Transport):
    def check(self, spec: JobSpec, role: str) -> None:
        if role == "input":
            are_pipes = {file.size is None for file in find_files(spec.inputs or ["-"])}
            if spec.run.state and len(are_pipes) > 1:
                raise UserError("--state resumes files and pipes in different ways; run them apart")
        elif is_image(self.address):
            if spec.recipe.kind == "denoise":
                raise UserError(f"to draw the results, say --plot {self.address}")
        elif (listing := self._output_listing(spec)).writer:
            check_whole_file(self.address, listing, spec)

    def open_runner(self, job: JobContext) -> Runner:
        recipe = job.spec.recipe
        source = FileSource(
            job.spec.inputs, recipe.events, job.spec.formats, recipe.makes_lists, recipe.least_batch
        )
        return LocalRunner(job, source)

    def open_sink(self, spec: JobSpec, append: bool) -> Sink:
        if is_image(self.address):
            return Sink()
        if (listing := self._output_listing(spec)).writer:
            return WholeFileSink(self.address, listing, spec)
        return FileSink(self.address, spec, append)

    def load_models(self) -> Export:
        return Export.load(Path(self.address))

    def store_models(self, export: Export) -> None:
        export.add_to_folder(Path(self.address))

    def _output_listing(self, spec: JobSpec) -> Listing:
        return output_listing(self.address.removesuffix(".gz"), spec.formats)
