"""Limits what one binary record unpacks to. A few bytes can claim billions of empty items."""

from streamer.events import Reason
from streamer.formats.limits import MAX_NESTING, BadRecord

MAX_VALUES = 1_000_000


class Allowance:
    """Counts the values of one record."""

    def __init__(self) -> None:
        self._left = MAX_VALUES

    def spend(self, values: int) -> None:
        self._left -= values
        if self._left < 0:
            detail = f"the record holds more values than the limit of {MAX_VALUES:,}"
            raise BadRecord(Reason.TOO_LARGE, detail)


def too_deep() -> BadRecord:
    detail = f"the record is nested deeper than the limit of {MAX_NESTING} levels"
    return BadRecord(Reason.TOO_LARGE, detail)
