"""Messages on standard error, as text or as JSON Lines."""

import json
import logging
import sys
from datetime import UTC, datetime

from streamer.cli.settings import LogSettings


class _Handler(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def emit(self, record: logging.LogRecord) -> None:
        message, level = self.format(record), record.levelname.lower()
        if self._as_json:
            time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            message = json.dumps({"time": time, "level": level, "message": message})
        elif record.levelno >= logging.WARNING:
            message = f"{level}: {message}"
        # Looked up each time, since a progress bar replaces it to keep messages above itself.
        sys.stderr.write(message + "\n")
        sys.stderr.flush()


def configure_logs(settings: LogSettings) -> None:
    logging.basicConfig(
        handlers=[_Handler(settings.log_format == "json")], format="%(message)s", force=True
    )
    for package in ("solvers", "streamer"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
    logging.captureWarnings(True)
