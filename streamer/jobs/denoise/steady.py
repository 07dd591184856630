"""Places, a series at a time, the samples of series that come exactly a step apart."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.events import Samples
from streamer.jobs.denoise.ahead import TimesAhead
from streamer.jobs.denoise.keys import KeyTable
from streamer.jobs.denoise.track import Ahead, Track

_FEWEST, _FEWEST_EACH = 100, 4  # samples; fewer are placed sooner one by one


class Steady(NamedTuple):
    """The first three have an item for each sample, which means nothing for the `others`."""

    tracks: list[Track]
    spacings: list[float]
    aheads: list[Ahead]
    """Empty without a horizon."""
    others: list[int]
    """The positions of the samples that are yet to be placed."""
    lasts: list[int]
    """The position of each series' last sample, in order."""


def place_steady(
    events: Samples,
    part: slice,
    are_empty: NDArray[np.bool_],
    table: KeyTable,
    room: int,
    ahead: TimesAhead | None,
) -> Steady | None:
    """Move those series' grids past a part of a batch, in which no key may be dropped.

    Change nothing and return None if that saves no time, or there are over `room` new series.
    """
    keys, channels, times = events.keys[part], events.channels[part], events.times[part]
    if len(keys) < _FEWEST:
        return None
    names: Sequence[Hashable] = list(zip(keys, channels, strict=True)) if any(channels) else keys
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    if len(keys) < _FEWEST_EACH * len(numbers):
        return None
    owners = np.fromiter(map(numbers.__getitem__, names), np.intp, len(names))
    order = np.argsort(owners, kind="stable")
    cuts = np.searchsorted(owners[order], np.arange(len(numbers) + 1))
    tracks = [table.track_of(keys[at], channels[at]) for at in order[cuts[:-1]].tolist()]
    if tracks.count(None) > room:
        return None

    latest, steps = np.array(list(map(_latest_and_step, tracks))).T
    later, spacings = times[order], steps[owners[order]]
    earlier = np.roll(later, 1)
    earlier[cuts[:-1]] = latest
    on_time = (later - earlier == spacings) & (earlier + spacings == later)
    are_steady = np.logical_and.reduceat(on_time & ~are_empty[part][order], cuts[:-1])

    starts, in_turn, seconds = cuts.tolist(), order + part.start, later.tolist()
    stamps = list(map(events.stamps.__getitem__, in_turn.tolist())) if ahead else []
    aheads: list[Any] = [None] * len(stamps)
    for number in np.flatnonzero(are_steady).tolist():
        track, run = tracks[number], slice(starts[number], starts[number + 1])
        assert track
        track.grid.advance_evenly(run.stop - run.start, seconds[run.stop - 1])
        if ahead:
            aheads[run] = ahead.along(track, stamps[run], seconds[run])
    return Steady(
        _taken(tracks, owners),
        steps[owners].tolist(),
        _taken(aheads, np.argsort(order)) if ahead else [],
        (part.start + np.flatnonzero(~are_steady[owners])).tolist(),
        np.sort(in_turn[cuts[1:] - 1]).tolist(),
    )


def _latest_and_step(track: Track | None) -> tuple[float, float]:
    if track and not track.is_complex and track.date_order is not None and track.grid.is_even():
        return track.grid.latest, track.grid.step
    return np.nan, np.nan


def _taken(items: list[Any], places: NDArray[np.intp]) -> list[Any]:
    return list(map(items.__getitem__, places.tolist()))
