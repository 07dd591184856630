"""Finds the times of a sample's forecast, and writes their stamps like its own."""

import math

from streamer.events import Stamp
from streamer.formats.output.stamps import stamp_like
from streamer.jobs.denoise.grid import evenly
from streamer.jobs.denoise.track import Ahead, Track


class TimesAhead:
    """A forecast has most of its series' last times, and often all of the last series' new ones."""

    def __init__(self, horizon: int) -> None:
        self._slots = range(1, horizon + 1)
        self._unknown = Ahead([None] * horizon, [math.nan] * horizon)
        self._asked: object = None
        self._before = self._unknown
        self._answer: list[Ahead] = []

    def of(self, track: Track, example: Stamp, time: float) -> Ahead:
        """Return them for a sample that has just been placed, whose stamp is the `example`."""
        times = None if math.isnan(time) else track.grid.times_at(self._slots)
        if times is None:
            return self._unknown
        if self._is_new(track, (times, example, type(example), time)):
            self._answer = [_moved(track.ahead, times, example, track.order_of(example, time))]
        track.ahead = self._answer[-1]
        return track.ahead

    def along(self, track: Track, examples: list[Stamp], times: list[float]) -> list[Ahead]:
        """Return them for each of some samples that lie exactly on the slots of an even grid."""
        if self._is_new(track, (times, examples, list(map(type, examples)), track.grid.step)):
            self._answer, last = [], track.ahead
            for example, time in zip(examples, times, strict=True):
                later = evenly(time, track.grid.step, self._slots)
                last = _moved(last, later, example, track.order_of(example, time))
                self._answer.append(last)
        track.ahead = self._answer[-1]
        return self._answer

    def _is_new(self, track: Track, question: object) -> bool:
        """Note a question, and say whether the last answer will not do for it."""
        asked, before = (question, track.date_order), track.ahead
        if asked == self._asked and (before is self._before or _are_alike(before, self._before)):
            return False
        self._asked, self._before = asked, before
        return True


def _moved(before: Ahead, times: list[float], example: Stamp, order: str | None) -> Ahead:
    if before.seconds and before.seconds[1:] == times[:-1]:
        return Ahead([*before.stamps[1:], stamp_like(example, times[-1], order)[0]], times)
    known = dict(zip(before.seconds, before.stamps, strict=True))
    return Ahead([known.get(at) or stamp_like(example, at, order)[0] for at in times], times)


def _are_alike(one: Ahead, other: Ahead) -> bool:
    """Equal is not enough, since 1 and 1.0 are written differently."""
    return one == other and list(map(type, one.stamps)) == list(map(type, other.stamps))
