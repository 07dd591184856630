"""Addresses that are paths, or `-` for the standard streams."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamer.errors import UserError, as_user_error
from streamer.transports.spec import JobSpec
from streamer.transports.transport import Role, Transport

if TYPE_CHECKING:
    from streamer.state.export import Export
    from streamer.transports.runner import JobContext, Runner, Sink


class LocalTransport(Transport):
    roles = ("input", "output", "models")

    def check(self, spec: JobSpec, role: Role) -> None:
        if role == "input" and spec.input not in (None, "-"):
            with as_user_error(f"cannot read {spec.input}"):
                Path(spec.input).stat()
        if role == "output" and spec.recipe.kind == "denoise" and is_image(spec.run.output):
            raise UserError(f"to draw the results, say --plot {spec.run.output}")

    def open_runner(self, address: str, job: "JobContext") -> "Runner":
        from streamer.transports.local.files import FileSource
        from streamer.transports.local.runner import LocalRunner

        spec = job.spec
        source = FileSource(address, spec.recipe.events, spec.formats, is_image(address))
        return LocalRunner(job, source)

    def open_sink(self, address: str, spec: JobSpec, append: bool) -> "Sink":
        from streamer.transports.local.outputs import FileSink
        from streamer.transports.runner import Sink

        return Sink() if is_image(address) else FileSink(address, spec, append)

    def load_models(self, address: str, settings: Callable[[type], Any]) -> "Export":
        from streamer.state.export import Export

        return Export.load(Path(address))

    def store_models(self, address: str, settings: Callable[[type], Any], export: "Export") -> None:
        export.add_to_folder(Path(address))


def is_image(path: str | None) -> bool:
    return path is not None and "://" not in path and path.lower().endswith(".png")
