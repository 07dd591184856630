"""Writes the completed picture of a job whose output is a PNG file."""

import logging
from pathlib import Path

from streamer.errors import UserError, as_user_error
from streamer.formats.images import encode_png
from streamer.jobs.complete.job import CompleteJob
from streamer.quoting import printable
from streamer.transports.base import Runner

log = logging.getLogger(__name__)


def save_picture(runner: Runner, path: Path) -> None:
    found: list[tuple[CompleteJob, str]] = []
    for locked in runner.locked_jobs():
        with locked as job:  # the run is over, so the job may be used after this too
            if not isinstance(job, CompleteJob):
                raise UserError(f"a picture cannot come from --batch; {path} was not written")
            found += [(job, name) for name in job.names()]
    if len(found) != 1:
        names = ", ".join(printable(name) for _, name in found[:5]) or "none"
        raise UserError(f"{path} takes the picture of one model, and the job holds: {names}")
    ((completer, name),) = found
    pixels = completer.drawing(name)()
    with as_user_error(f"cannot write to {path}"):
        path.write_bytes(encode_png(pixels))
    log.info("wrote %s, %d by %d pixels", path, pixels.shape[1], pixels.shape[0])
