"""Builds the job for a `--method`, and refuses the options that the method cannot honour."""

from dataclasses import fields

from streamer.errors import UserError
from streamer.events import Entries, Samples
from streamer.jobs.batch.matrix import BatchMatrixJob
from streamer.jobs.batch.series import BatchSeriesJob
from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.job import Job
from streamer.jobs.methods import MATRIX_METHODS, ROBUST_METHODS, SLIDING_METHODS
from streamer.options import flag


def series_job(settings: DenoiseSettings) -> Job[Samples]:
    """Return the job for `lowrank denoise` with `--batch`, or with a method other than pMAP."""
    if settings.batch:
        _refuse(settings, "delay", "half_life", "expire")
        if settings.method in ROBUST_METHODS:
            _refuse(settings, "horizon", "window")
        if settings.method.startswith("ic-"):
            _refuse(settings, "rank")
        return BatchSeriesJob(settings)
    if settings.method not in SLIDING_METHODS:
        raise UserError(
            f"--method {settings.method} is too slow for a stream; add --batch, "
            f"or pick one of pmap, {', '.join(SLIDING_METHODS)}"
        )
    # The streaming job loads Numba, which a batch run need not wait for.
    from streamer.jobs.windowed import HankelJob, RpcaJob

    if settings.method == "rpca":
        _refuse(settings, "lag", "horizon", "delay", "half_life")
        return RpcaJob(settings)
    if settings.method == "cadzow-alpha":
        _refuse(settings, "half_life")
    return HankelJob(settings)


def matrix_job(settings: CompleteSettings) -> Job[Entries]:
    """Return the job for `lowrank complete --batch`."""
    method = settings.method or "pmap"
    if not settings.batch:
        raise UserError(f"--method {method} fits a whole file at once; add --batch")
    if method not in MATRIX_METHODS:
        raise UserError(
            f"--method {method} learns from a stream; drop --batch, "
            f"or pick one of {', '.join(MATRIX_METHODS)}"
        )
    _refuse(settings, "ordered", "rehearsal", "half_life", "spectral_start")
    _refuse(settings, "max_rows", "max_cols", "max_entries")
    if method.startswith("ic-"):
        _refuse(settings, "rank")
    return BatchMatrixJob(settings, method)


def _refuse(settings: DenoiseSettings | CompleteSettings, *names: str) -> None:
    for setting in fields(settings):
        if setting.name in names and getattr(settings, setting.name) != setting.default:
            how = "--batch " * settings.batch
            if settings.method != type(settings).method:
                how += f"--method {settings.method}"
            raise UserError(f"{flag(setting.name)} does not work with {how.strip()}; leave it out")
