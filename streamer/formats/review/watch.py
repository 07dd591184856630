"""Reviews a stream while it is learnt. It only warns, so what is learnt never depends on it."""

import logging
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from streamer.formats.fields.columns import Columns
from streamer.formats.review.advice import Review
from streamer.formats.settings import FormatSettings

log = logging.getLogger(__name__)

Record = TypeVar("Record")

_FIRST_REVIEWS = (40, 200, 1000)
"""How many records there are at each review of the start. A slow feed should not wait long."""
_MOST_PROBLEMS = 20
_WINDOW = 500
_WINDOW_BYTES = 1 << 20
_LONGEST_PAUSE = 5_000_000
"""In records. Later windows catch a device that joins, at a cost that is soon negligible."""


class Watch(Generic[Record]):
    def __init__(
        self,
        settings: FormatSettings,
        review: Callable[[list[Record]], Review],
        size: Callable[[Record], int],
        warn: Callable[[str], None],
    ) -> None:
        self._settings, self._review, self._size, self._warn = settings, review, size, warn
        self._said: set[str] = set()
        self.columns: Columns | None = None
        """Those of the usual record."""
        self._window: list[Record] = []
        self._reviews = list(_FIRST_REVIEWS)
        self._bytes = self._reviewed = self._seen = self._next_window = 0

    def see(self, count: int, records: Callable[[], Sequence[Record]]) -> None:
        """Take note of so many records. They are asked for only if they fall in a window."""
        first, self._seen = self._seen, self._seen + count
        for number, record in enumerate(records() if self._next_window < self._seen else (), first):
            if number < self._next_window:
                continue
            self._window.append(record)
            self._bytes += self._size(record)
            if len(self._window) == self._reviews[0] or self._bytes > _WINDOW_BYTES:
                self.review()
                del self._reviews[0]
                if not self._reviews or self._bytes > _WINDOW_BYTES:
                    self._next_window = number + 1 + min(9 * (number + 1), _LONGEST_PAUSE)
                    self._window, self._reviews = [], [_WINDOW]
                    self._bytes = self._reviewed = 0

    def review(self) -> None:
        """Judge the records that have come since the last review, if there are any."""
        if len(self._window) > self._reviewed:
            self._reviewed = len(self._window)
            self.say(self.judge(self._window))

    def judge(self, records: list[Record]) -> dict[str, str]:
        """Return the warnings that these records call for, each by its problem."""
        try:
            review = self._review(records)
            self.columns = review.columns(self._settings) or self.columns
            return review.warnings(self._settings)
        except Exception:  # advice is not worth a stopped stream
            log.debug("the review of the latest records failed", exc_info=True)
            return {}

    def say(self, warnings: dict[str, str]) -> None:
        """Warn of the problems that were not named before."""
        for problem, text in warnings.items():
            if problem not in self._said and len(self._said) < _MOST_PROBLEMS:
                self._said.add(problem)
                self._warn(text)
