"""Gives entries their weights by their types, and counts the types for the summary."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from streamer.events import Entries
from streamer.interest import UNKNOWN_WEIGHT, event_weights, plain_name
from streamer.quoting import quoted

log = logging.getLogger(__name__)

_COUNTED = 100  # types; a column of ids that is taken for types must not fill the memory or the log
_SHOWN = 12


class EventTypes:
    def __init__(self, options: Iterable[str]) -> None:
        self._weights = event_weights(options)
        self._counts: Counter[str] = Counter()

    def weights(self, entries: Entries) -> NDArray[np.float64]:
        """Return each entry's own weight, or else that of its type, or else NaN."""
        if not any(entries.types):
            return entries.weights
        by_type = {name: self._weight(name) for name in set(entries.types)} | {"": np.nan}
        usual = np.fromiter(map(by_type.__getitem__, entries.types), np.float64, len(entries))
        return np.where(np.isnan(entries.weights), usual, entries.weights)

    def count(self, entries: Entries) -> None:
        """Count the entries that are weighed by their types, and name each new unknown type."""
        if any(entries.types):
            for name, count in Counter(
                compress(entries.types, np.isnan(entries.weights).tolist())
            ).items():
                self._count(name, count)

    def summary(self) -> Iterator[str]:
        if not self._counts:
            return
        shown = [
            f"{count:,} {quoted(name)} at {self._weight(name):g}"
            + " (unknown)" * self._is_unknown(name)
            for name, count in self._counts.most_common(_SHOWN)
        ]
        yield f"events and their weights: {', '.join(shown)}" + ", and more" * (
            len(self._counts) > _SHOWN
        )

    def _count(self, name: str, count: int) -> None:
        if name and (name in self._counts or len(self._counts) < _COUNTED):
            if name not in self._counts and len(self._counts) < _SHOWN and self._is_unknown(name):
                log.warning(
                    "the event type %s is unknown, and weighs %g, as a view does; "
                    "to change that, give --event-weight NAME=W",
                    quoted(name),
                    UNKNOWN_WEIGHT,
                )
            self._counts[name] += count

    def _weight(self, name: str) -> float:
        return self._weights.get(plain_name(name), UNKNOWN_WEIGHT)

    def _is_unknown(self, name: str) -> bool:
        return plain_name(name) not in self._weights
