"""Numbers the records of several files, and tracks how far each file has been learnt.

An origin's low bits are the line, and the rest are the file's position among the inputs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamer.events import Batch, Decoded
from streamer.state.folder import InputPosition

_LINES = 1 << 40


def in_file(number: int, decoded: Decoded[Batch]) -> Decoded[Batch]:
    """Turn the lines of the file with this number, from 0, into origins."""
    if not (start := number * _LINES):
        return decoded
    return Decoded(
        replace(decoded.events, origins=decoded.events.origins + start),
        [each._replace(origin=each.origin + start) for each in decoded.rejections],
    )


def file_and_line(origin: int) -> tuple[int, int]:
    return divmod(origin, _LINES)


class Progress:
    """For each file, the last record that the models reflect."""

    def __init__(self, own: Sequence[InputPosition], others: Sequence[InputPosition]) -> None:
        """`own` has a position for each file. `others` are only to be stored with them."""
        self._fingerprints = [position.input for position in own]
        self._reached = np.array([at * _LINES + each.origin for at, each in enumerate(own)])
        self._skipped = self._reached.copy()
        self._stored = np.full(len(own), -1)
        self._others = list(others)

    @property
    def last_origin(self) -> int:
        """Return the origin of the last record learnt, or 0 if none is."""
        return int(self._reached[self._reached % _LINES > 0].max(initial=0))

    def unlearnt(self, decoded: Decoded[Any]) -> Decoded[Any]:
        """Leave out what an earlier run has learnt."""
        events, skipped = decoded.events, self._skipped
        if not (is_new := events.origins > skipped[events.origins // _LINES]).all():
            events = events.take(np.flatnonzero(is_new))
        rejections = [r for r in decoded.rejections if r.origin > skipped[r.origin // _LINES]]
        return Decoded(events, rejections)

    def advance(self, decoded: Decoded[Any]) -> None:
        rejected = np.array([each.origin for each in decoded.rejections], np.int64)
        for origins in (decoded.events.origins, rejected):
            np.maximum.at(self._reached, origins // _LINES, origins)

    def take_changes(self) -> list[InputPosition]:
        """Return the positions that the next checkpoint must store."""
        changed = np.flatnonzero(self._reached != self._stored).tolist()
        self._stored, others, self._others = self._reached.copy(), self._others, []
        lines = (self._reached % _LINES).tolist()
        return [InputPosition(self._fingerprints[at], lines[at]) for at in changed] + others
