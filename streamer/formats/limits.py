"""The limits on one record, and the exception that refuses one."""

from streamer.events import Reason

MAX_RECORD_BYTES = 4 << 20
MAX_NESTING = 64
MAX_ID_LENGTH = 1024
MAX_CHANNELS = 4096
KEPT_BYTES = 1024
"""How much of an oversized record its rejection keeps."""

OVERSIZED = f"the record is larger than the limit of {MAX_RECORD_BYTES >> 20} MiB"


class BadRecord(Exception):
    """One record cannot be read. Decoders turn this into a `Rejection` and go on."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail
