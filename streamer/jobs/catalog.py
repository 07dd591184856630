"""A job's kind and settings, from which it is made, restored and described in saved state."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import msgspec

from solvers.snapshot import SnapshotError
from streamer import events
from streamer.errors import UserError, as_user_error
from streamer.jobs.complete.settings import CompleteSettings, new_config
from streamer.jobs.job import Job
from streamer.jobs.kinds import JOB_KINDS, JobSettings
from streamer.quoting import printable

_USE_NEWER = "open it with the release that wrote it, or a later one"
_SAMPLES_AT_ONCE = 48_000
_POINTS_IN_A_RESULT = 4  # of a forecast, that take as much memory as the rest of a result


@dataclass(frozen=True)
class Recipe:
    """Makes any number of identical jobs: one for a file, or one for each task of a topic."""

    settings: JobSettings

    @property
    def kind(self) -> str:
        return next(name for name, row in JOB_KINDS.items() if row.settings is type(self.settings))

    @property
    def events(self) -> type[events.Events]:
        return getattr(events, JOB_KINDS[self.kind].events)  # type: ignore[no-any-return]

    @property
    def holds_results(self) -> bool:
        """Whether results can wait in the models for later input."""
        return getattr(self.settings, "delay", 0) > 0

    @property
    def answers_each_event(self) -> bool:
        """Whether each event at once gives either one result or one rejection."""
        return isinstance(self.settings, CompleteSettings) and not self.settings.batch

    @property
    def makes_lists(self) -> bool:
        """Whether new models have a ranker."""
        settings = self.settings
        if not isinstance(settings, CompleteSettings) or settings.batch:
            return False
        return bool(new_config(settings).lists)

    @property
    def least_batch(self) -> int:
        """How many events to take at once where all are at hand.

        A series is cheaper with more samples to each visit of its model, but forecasts take room.
        """
        settings = self.settings
        if isinstance(settings, CompleteSettings) or settings.method != "pmap":
            return 1
        return _SAMPLES_AT_ONCE // (1 + settings.horizon // _POINTS_IN_A_RESULT)

    def new_job(self) -> Job[Any]:
        return JOB_KINDS[self.kind].new_job(self.settings)

    def restored_job(self, snapshots: Iterable[tuple[str, bytes]], place: str) -> Job[Any]:
        """Return a job that holds `snapshots`, which were kept in `place`."""
        job = self.new_job()
        for key, snapshot in snapshots:
            failure = f"cannot open '{printable(key)}' in {place}, which is left as it is"
            with as_user_error(failure, (SnapshotError, UserError)):
                job.restore(key, snapshot)
        return job

    def describe(self) -> dict[str, Any]:
        """Return the recipe as plain data, to be stored beside its snapshots."""
        return {"kind": self.kind, "settings": msgspec.to_builtins(self.settings)}

    @classmethod
    def from_description(cls, description: dict[str, Any], place: str = "the state") -> Self:
        """Undo `describe`. A setting that only a newer release has is refused, never dropped."""
        section = JOB_KINDS[_known_kind(description, place)].settings
        if unknown := description["settings"].keys() - section.__dataclass_fields__:
            raise UserError(f"{place} has the unknown setting {min(unknown)!r}; {_USE_NEWER}")
        with as_user_error(f"cannot read the settings of {place}", msgspec.ValidationError):
            return cls(msgspec.convert(description["settings"], section))

    def check_kind(self, description: dict[str, Any], place: str) -> None:
        """Refuse state that another command wrote."""
        if _known_kind(description, place) != self.kind:
            raise UserError(
                f"{place} holds the models of `lowrank {description['kind']}`, so "
                f"`lowrank {self.kind}` needs a place of its own"
            )


def _known_kind(description: dict[str, Any], place: str) -> str:
    kind: str = description["kind"]
    if kind not in JOB_KINDS:
        raise UserError(f"{place} holds the models of the unknown job {kind!r}; {_USE_NEWER}")
    return kind
