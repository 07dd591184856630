"""The denoising job with a batch solver on a sliding window in place of pMAP."""

from dataclasses import replace

from solvers.online.windowed.batch import sliding_hankel, sliding_rpca
from streamer.errors import UserError
from streamer.jobs.denoise.job import DenoiseJob
from streamer.jobs.denoise.sensor import sensor_of
from streamer.jobs.denoise.settings import DenoiseSettings

_HANKEL_WINDOW, _RPCA_WINDOW = 512, 256


def hankel_job(settings: DenoiseSettings) -> DenoiseJob:
    rank, delay = settings.rank or 1, settings.delay
    window = settings.window or max(_HANKEL_WINDOW, 2 * (settings.lag or 0), 8 * rank, delay + 1)
    lag = settings.lag or min(max(window // 4, 2 * rank), (window + 1) // 2)
    if lag >= window or delay >= window:
        name = "--lag" if lag >= window else "--delay"
        raise UserError(f"{name} must be less than the window of {window}")
    if rank > (most := min(lag - 1, window - lag + 1, window // 2)):
        raise UserError(f"--rank must be at most {most} for a window of {window} and lag of {lag}")
    if settings.joint:
        raise UserError(f"--joint does not work on a stream with --method {settings.method}")
    given = settings.method, window, lag, settings.rank, delay, settings.half_life
    return DenoiseJob(settings, sliding_hankel(sensor_of(settings), *given))


class RpcaJob(DenoiseJob):
    """Keeps one model for the channels of each record."""

    def __init__(self, settings: DenoiseSettings) -> None:
        method = sliding_rpca(sensor_of(settings), settings.window or _RPCA_WINDOW, settings.rank)
        super().__init__(replace(settings, joint=True), method)

    def summary(self) -> list[str]:
        lines = super().summary()
        if alone := sum(len(track.names) == 1 for track in self._table.tracks()):
            lines.append(
                f"{alone:,} series had no other channel to be checked against; "
                "--method rpca needs the channels of a sensor in one record"
            )
        return lines
