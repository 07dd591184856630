"""The limits on input, and the exceptions that refuse it."""

from streamer.events import Reason

MAX_RECORD_BYTES = 4 << 20
MAX_NESTING = 64
MAX_ID_LENGTH = 4096
MAX_CHANNELS = 4096
MAX_FIELDS = 16_384
"""Columns of a table or fields of a record, used or not."""
MAX_QUOTED_LINES = 200
MAX_LOOKAHEAD_BYTES = 8 << 20
"""How much of a pipe is held while its notation is in doubt."""
MAX_SHARED_TEXT_BYTES = 256 << 20
"""The parts of a workbook that must be held in memory."""
KEPT_BYTES = 1024
"""How much of an oversized record its rejection keeps."""

OVERSIZED = f"the record is larger than the limit of {MAX_RECORD_BYTES >> 20} MiB"


class BadRecord(Exception):
    """One record cannot be read. Decoders turn this into a `Rejection` and go on."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail


class Unreadable(Exception):
    """An input as a whole cannot be read. The reader adds its name and stops the run."""
