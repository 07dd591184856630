"""Writes the completed picture of a job whose output is a PNG file."""

import logging
from pathlib import Path

from streamer.errors import UserError
from streamer.formats.images import encode_png
from streamer.jobs.complete.job import CompleteJob
from streamer.quoting import printable
from streamer.transports.runner import Runner

log = logging.getLogger(__name__)


def save_picture(runner: Runner, path: Path) -> None:
    found: list[tuple[CompleteJob, str]] = []
    for held in runner.each_job():
        with held as job:  # the run is over, so the job stays still afterwards too
            if not isinstance(job, CompleteJob):
                raise UserError(f"a picture cannot come from --batch; {path} was not written")
            found += [(job, name) for name in job.names()]
    if len(found) != 1:
        names = ", ".join(printable(name) for _, name in found[:5]) or "none"
        raise UserError(f"{path} takes the picture of one model, and the job holds: {names}")
    ((completer, name),) = found
    pixels = completer.image(name)
    try:
        path.write_bytes(encode_png(pixels))
    except OSError as error:
        raise UserError(f"cannot write to {path}: {error.strerror}") from error
    log.info("wrote %s, %d by %d pixels", path, pixels.shape[1], pixels.shape[0])
