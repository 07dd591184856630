"""The table of job kinds, and the job that serves each `--method` of a kind.

`lowrank --help` reads this, and each job loads its own solvers, so a job is imported when made.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from solvers.methods import MATRIX_METHODS, ROBUST_METHODS, SLIDING_METHODS
from streamer.errors import UserError
from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.options import flag

if TYPE_CHECKING:
    from streamer.jobs.job import Job

JobSettings = DenoiseSettings | CompleteSettings


def _denoise_job(settings: DenoiseSettings) -> "Job[Any]":
    if settings.batch or settings.method != "pmap":
        _refuse(settings, "wrap", "hold")
    if settings.batch:
        from streamer.jobs.batch.series import BatchSeriesJob

        _refuse(settings, "delay", "half_life", "expire")
        if settings.method in ROBUST_METHODS:
            _refuse(settings, "horizon", "window")
        if settings.method.startswith("ic-"):
            _refuse(settings, "rank")
        return BatchSeriesJob(settings)
    if settings.method == "pmap":
        from streamer.jobs.denoise.job import DenoiseJob

        return DenoiseJob(settings)
    if settings.method not in SLIDING_METHODS:
        raise UserError(
            f"--method {settings.method} is too slow for a stream; add --batch, "
            f"or pick one of pmap, {', '.join(SLIDING_METHODS)}"
        )
    from streamer.jobs.windowed import RpcaJob, hankel_job

    if settings.method == "rpca":
        _refuse(settings, "lag", "horizon", "delay", "half_life")
        return RpcaJob(settings)
    if settings.method == "cadzow-alpha":
        _refuse(settings, "half_life")
    return hankel_job(settings)


def _complete_job(settings: CompleteSettings) -> "Job[Any]":
    if not settings.batch:
        from streamer.jobs.complete.job import CompleteJob

        return CompleteJob(settings)
    from streamer.jobs.batch.matrix import BatchMatrixJob

    if (method := settings.method or "pmap") not in MATRIX_METHODS:
        raise UserError(
            f"--method {method} learns from a stream; drop --batch, "
            f"or pick one of {', '.join(MATRIX_METHODS)}"
        )
    _refuse(settings, "ordered", "rehearsal", "half_life", "spectral_start")
    _refuse(settings, "max_rows", "max_cols", "max_entries")
    _refuse(settings, "lists", "include_seen", "by", "event_weight")
    if method.startswith("ic-"):
        _refuse(settings, "rank")
    return BatchMatrixJob(settings, method)


def _refuse(settings: JobSettings, *names: str) -> None:
    """Refuse the options that the method cannot honour."""
    for name in names:
        if getattr(settings, name) != getattr(type(settings), name):
            how = "--batch " * settings.batch
            if settings.method != type(settings).method:
                how += f"--method {settings.method}"
            raise UserError(f"{flag(name)} does not work with {how.strip()}; leave it out")


class JobKind(NamedTuple):
    settings: type[JobSettings]
    events: str
    """The name of its batch type in `streamer.events`."""
    new_job: Callable[[Any], "Job[Any]"]


JOB_KINDS = {
    "denoise": JobKind(DenoiseSettings, "Samples", _denoise_job),
    "complete": JobKind(CompleteSettings, "Entries", _complete_job),
}
"""By the name of the command, which is also stored with the models."""
