"""Gives entries their weights by their types, and counts the types for the summary."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from streamer.events import Entries
from streamer.interest import UNKNOWN_WEIGHT, event_weights, plain_name
from streamer.quoting import listed, quoted

log = logging.getLogger(__name__)

_COUNTED = 100  # types; a column of ids that is taken for types must not fill the memory or the log
_SHOWN = 12


class EventTypes:
    def __init__(self, options: Sequence[str]) -> None:
        self._weights = event_weights(options)
        self._named = [option.rpartition("=")[0] for option in options]
        self._counts: Counter[str] = Counter()

    def weights(self, entries: Entries) -> NDArray[np.float64]:
        """Return each entry's own weight, or else that of its type, or else NaN.

        Beside a type that is a dislike, its own weight says how strong a one.
        """
        if not any(entries.types):
            return entries.weights
        by_type = {name: self._weight(name) for name in set(entries.types)} | {"": np.nan}
        usual = np.fromiter(map(by_type.__getitem__, entries.types), np.float64, len(entries))
        own = np.where(usual < 0, -np.abs(entries.weights), entries.weights)
        return np.where(np.isnan(own), usual, own)

    def count(self, entries: Entries) -> None:
        """Count the entries that are weighed by their types, and name each new unknown type."""
        if any(entries.types):
            for name, count in Counter(
                compress(entries.types, np.isnan(entries.weights).tolist())
            ).items():
                self._count(name, count)

    def summary(self) -> Iterator[str]:
        met = set(map(plain_name, self._counts))
        if unmet := [name for name in self._named if plain_name(name) not in met]:
            yield f"--event-weight names {listed(unmet)}, but no entry was weighed as that"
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
