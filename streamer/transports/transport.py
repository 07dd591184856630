"""What a transport provides.

`lowrank --help` loads every transport, so each imports its machinery inside its methods.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from streamer.transports.spec import JobSpec

if TYPE_CHECKING:
    from streamer.state.export import Export
    from streamer.transports.runner import JobContext, Runner, Sink

Role = Literal["input", "output", "models"]
Sections = Mapping[str, type]
"""Dataclasses of settings, by their heading in `--help`."""


class Transport:
    """Serves the addresses of a scheme. A subclass overrides the methods of its `roles`."""

    roles: tuple[Role, ...] = ("input",)
    is_distributed = False
    """Whether workers share a job on this input. `--rejected` then names no file."""

    def sections(self, command: str) -> Sections:
        """Return the options that it adds to a command: "job", "export" or "import"."""
        return {}

    def check(self, spec: JobSpec, role: Role) -> None:
        """Refuse options that do not fit it in this role. Nothing may be opened or written."""

    def open_runner(self, address: str, job: "JobContext") -> "Runner":
        """As input: return what runs the job, usually a `LocalRunner` on an `EventSource`."""
        raise NotImplementedError

    def open_sink(self, address: str, spec: JobSpec, append: bool) -> "Sink":
        """As output: return what takes the results. With `append`, earlier ones must stay."""
        raise NotImplementedError

    def load_models(self, address: str, settings: Callable[[type], Any]) -> "Export":
        """For `lowrank state`. `settings` gives the user's values for one of its sections."""
        raise NotImplementedError

    def store_models(self, address: str, settings: Callable[[type], Any], export: "Export") -> None:
        """Add the models, replacing those of the same name."""
        raise NotImplementedError
