"""Picks the job that some settings ask for."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import msgspec

from solvers.snapshot import SnapshotError
from streamer.errors import UserError
from streamer.events import Entries, Events, Samples
from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.job import Job
from streamer.quoting import printable

_SETTINGS: dict[str, type[DenoiseSettings | CompleteSettings]] = {
    "denoise": DenoiseSettings,
    "complete": CompleteSettings,
}


@dataclass(frozen=True)
class Recipe:
    """Makes any number of alike jobs: one for a file, or one for each task of a topic."""

    settings: DenoiseSettings | CompleteSettings

    @property
    def kind(self) -> str:
        return "denoise" if isinstance(self.settings, DenoiseSettings) else "complete"

    @property
    def events(self) -> type[Events]:
        return Samples if isinstance(self.settings, DenoiseSettings) else Entries

    @property
    def holds_results(self) -> bool:
        """Whether results can wait in the models for later input."""
        return isinstance(self.settings, DenoiseSettings) and self.settings.delay > 0

    def new_job(self) -> Job[Any]:
        # Each branch imports its own solvers, since loading kernels is most of the start-up time.
        settings = self.settings
        if isinstance(settings, DenoiseSettings):
            if settings.batch or settings.method != "pmap":
                from streamer.jobs.select import series_job

                return series_job(settings)
            from streamer.jobs.denoise.job import DenoiseJob

            return DenoiseJob(settings)
        if settings.batch:
            from streamer.jobs.select import matrix_job

            return matrix_job(settings)
        from streamer.jobs.complete.job import CompleteJob

        return CompleteJob(settings)

    def restored_job(self, snapshots: Iterable[tuple[str, bytes]], place: str) -> Job[Any]:
        """Return a job that holds `snapshots`, which were kept in `place`."""
        job = self.new_job()
        for key, snapshot in snapshots:
            try:
                job.restore(key, snapshot)
            except (SnapshotError, UserError) as error:
                raise UserError(
                    f"cannot open '{printable(key)}' in {place}, which is left as it is: {error}"
                ) from error
        return job

    def describe(self) -> dict[str, Any]:
        """Return the recipe as plain data, to be stored beside its snapshots."""
        return {"kind": self.kind, "settings": msgspec.to_builtins(self.settings)}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> Self:
        return cls(msgspec.convert(description["settings"], _SETTINGS[description["kind"]]))

    def check_kind(self, description: dict[str, Any], place: str) -> None:
        """Refuse state that the other command wrote."""
        if description["kind"] != self.kind:
            raise UserError(
                f"{place} holds the models of `lowrank {description['kind']}`, so "
                f"`lowrank {self.kind}` needs a place of its own"
            )
