"""The table of job kinds. `lowrank --help` reads it, so a job is imported only when it is made."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.denoise.settings import DenoiseSettings

if TYPE_CHECKING:
    from streamer.jobs.job import Job

JobSettings = DenoiseSettings | CompleteSettings


class JobKind(NamedTuple):
    settings: type[JobSettings]
    events: str
    """The name of its batch type in `streamer.events`."""
    new_job: Callable[[Any], "Job[Any]"]


def _denoise_job(settings: DenoiseSettings) -> "Job[Any]":
    if settings.batch or settings.method != "pmap":
        from streamer.jobs.select import series_job

        return series_job(settings)
    from streamer.jobs.denoise.job import DenoiseJob

    return DenoiseJob(settings)


def _complete_job(settings: CompleteSettings) -> "Job[Any]":
    if settings.batch:
        from streamer.jobs.select import matrix_job

        return matrix_job(settings)
    from streamer.jobs.complete.job import CompleteJob

    return CompleteJob(settings)


JOB_KINDS = {
    "denoise": JobKind(DenoiseSettings, "Samples", _denoise_job),
    "complete": JobKind(CompleteSettings, "Entries", _complete_job),
}
"""By the name of the command, which is also stored with the models."""
