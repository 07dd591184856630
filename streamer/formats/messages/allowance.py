"""Limits what one binary record unpacks to. A few bytes can claim billions of empty items."""

from streamer.events import Reason
from streamer.formats.limits import MAX_NESTING, BadRecord

MAX_VALUES = 1_000_000


class Allowance:
    """Counts the values of one record."""

    def __init__(self, most: int = MAX_VALUES) -> None:
        self._left = self._most = min(most, MAX_VALUES)

    def spend(self, values: int) -> None:
        self._left -= values
        if self._left < 0:
            detail = f"the record holds more values than its limit of {self._most:,}"
            raise BadRecord(Reason.TOO_LARGE, detail)


def too_deep() -> BadRecord:
    detail = f"the record is nested deeper than the limit of {MAX_NESTING} levels"
    return BadRecord(Reason.TOO_LARGE, detail)
