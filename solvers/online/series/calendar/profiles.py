"""What a channel usually does at each time of the day and of the week.

The day is cut into bins of five minutes and the week into bins of half an hour, or of a step if
that is longer. So memory does not depend on the step, and a gap loses no phase. Each bin has a
fading mean and spread. An incident changes neither until it has come back at the same time.
The weekly profile is shrunk rather than cut to a low rank, which predicts no better.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined, subroutine
from solvers.online.series.dense import modulo
from solvers.online.series.types import Array

DAY, WEEK = 86_400.0, 604_800.0
WIDTHS = 60.0 * np.array([5, 10, 15, 30, 60, 120, 180, 240, 360, 480, 720, 1440])
_WEEKLY_WIDTH = 1800.0
MOST_PARTS = 6  # daily bins in a weekly one
WEEKLY, BINS = 288, 288 + 336  # the weekly bins follow the daily ones
WORKING_SPACE = 3 * (BINS - WEEKLY)
_DAYS = 5.0  # that a daily bin remembers
_WEEKS = 3.0
_DAILY_REPEATS, _WEEKLY_REPEATS = 3, 2  # that make an incident usual; a weekend is two days
_ONCE, _FADED = 10, 0.8  # repeats are counted in tenths, and fade when the incident stays away
_PROVISIONAL = 255  # in place of the repeats


class Moment(NamedTuple):
    """What the profiles say of one time."""

    position: float
    """In daily bins, from the start of the week."""
    known: bool
    daily: float
    weekly: float
    """What the weekly profile adds to the daily one; 0 if that is unknown."""


class Profiles(Fields):
    width = 0.0  # of a daily bin, in seconds; 0 without seasons
    phase = 0.0  # a time at which a week's first bin starts
    per_day = 0  # daily bins in use
    parts = 0  # daily bins in a weekly one
    means = array(BINS, of=np.float32(0))
    spreads = array(BINS, of=np.float32(0))  # how far the farthest sample lies from the mean
    last_incidents = array(BINS, of=np.float32(0))  # the mean during the last one
    visits = array(BINS, of=np.uint8(0))
    repeats = array(BINS, of=np.uint8(0))


@subroutine
def counts(width: float) -> tuple[int, int]:
    """Return how many daily bins of this width there are in a day, and in a weekly bin."""
    return round(DAY / width), max(round(_WEEKLY_WIDTH / width), 1)


@subroutine
def fit_bins(profiles: Profiles, time: float, spacing: float, scratch: Array) -> bool:
    """Choose bins that each get a sample every day, and carry over what the old ones knew.

    Return whether they changed. A step that merely drifts changes nothing.
    """
    old_width, old_parts = profiles.width, profiles.parts
    if spacing <= 1.2 * old_width and (old_width == WIDTHS[0] or spacing > 0.45 * old_width):
        return False
    width = DAY
    for candidate in WIDTHS[::-1]:
        width = candidate if candidate >= 0.9 * spacing else width
    profiles.width = width
    profiles.per_day, profiles.parts = counts(width)
    # Samples then lie as far from the bins' edges as they can, so jitter moves none across.
    old_phase, step = profiles.phase, min(spacing, width)
    profiles.phase = old_phase + (time - old_phase + step / 4) % step - 0.75 * step
    if old_width:
        moved = profiles.phase - old_phase
        _resample(profiles, 0, DAY, (old_width, width, moved), scratch)
        _resample(
            profiles, WEEKLY, WEEK, (old_width * old_parts, width * profiles.parts, moved), scratch
        )
    else:
        for at in range(BINS):
            profiles.visits[at] = profiles.repeats[at] = 0
    return True


@subroutine
def _resample(
    profiles: Profiles, first: int, period: float, change: tuple[float, float, float], old: Array
) -> None:
    """Give each new bin the old one at its middle, given the two widths and the phase's move."""
    before, width, moved = change
    for at in range(round(period / before)):
        old[3 * at], old[3 * at + 1] = profiles.means[first + at], profiles.spreads[first + at]
        old[3 * at + 2] = profiles.visits[first + at]
    for at in range(round(period / width)):
        source = 3 * (math.floor((moved + (at + 0.5) * width) / before) % round(period / before))
        profiles.means[first + at], profiles.spreads[first + at] = old[source], old[source + 1]
        profiles.visits[first + at], profiles.repeats[first + at] = min(old[source + 2], 1), 0


@inlined
def position_of(profiles: Profiles, time: float) -> float:
    """Return how many daily bins into the week a time is."""
    position = modulo(time - profiles.phase, WEEK) / profiles.width
    return position if position < 7 * profiles.per_day else 0.0


@subroutine
def recall(profiles: Profiles, position: float) -> Moment:
    count, at = profiles.per_day, int(position) % profiles.per_day
    before, after = at - 1 if at else count - 1, at + 1 if at + 1 < count else 0
    means, visits = profiles.means, profiles.visits
    if not visits[at]:
        return Moment(position, False, 0.0, 0.0)
    daily = float(means[at])
    if visits[before] and visits[after]:
        daily += _along(means[before], means[at], means[after], position - int(position))
    weekly = _weekly_excess(profiles, position / profiles.parts, daily, profiles.spreads[at])
    return Moment(position, True, daily, weekly)


@inlined
def _weekly_excess(profiles: Profiles, position: float, daily: float, spread: float) -> float:
    """Return what the weekly profile adds to the `daily` one, so many weekly bins into the week.

    The week's bins are coarser. Within one, a day is taken to be a multiple of the daily profile,
    fitted to the bins around it, so that a weekend has no trace of a weekday's edge.
    """
    count, at = 7 * profiles.per_day // profiles.parts, int(position)
    visits = profiles.visits[WEEKLY:]
    if not visits[at]:
        return 0.0
    own, excess = _compare(profiles, at)
    before, after = at - 1 if at else count - 1, at + 1 if at + 1 < count else 0
    if profiles.parts == 1 or not (visits[before] and visits[after]):
        return excess
    (earlier, first), (later, last) = _compare(profiles, before), _compare(profiles, after)
    left, right = earlier - own, later - own
    squares = left * left + right * right + 0.1 * spread * spread + 1e-60
    gain = min(max((left * (first - excess) + right * (last - excess)) / squares, -1.0), 1.0)
    rest = _along(first - gain * left, excess, last - gain * right, position - at)
    return excess + gain * (daily - own) + rest


@inlined
def _along(before: float, own: float, after: float, share: float) -> float:
    """Return the rise from a bin's middle. The minmod slope follows a ramp and keeps an edge."""
    left, right = own - before, after - own
    return (share - 0.5) * (max(min(left, right), 0.0) + min(max(left, right), 0.0))


@inlined
def _compare(profiles: Profiles, weekly_bin: int) -> tuple[float, float]:
    """Return the mean of the daily bins within a weekly one, and how far that lies above it."""
    first, total, known = weekly_bin * profiles.parts % profiles.per_day, 0.0, 0
    for at in range(first, first + profiles.parts):
        if profiles.visits[at]:
            total, known = total + profiles.means[at], known + 1
    weekly = float(profiles.means[WEEKLY + weekly_bin])
    return (total / known, weekly - total / known) if known else (weekly, 0.0)


@subroutine
def learn_bin(
    profiles: Profiles, at: int, mean: float, low: float, high: float, faulty: bool
) -> None:
    """Learn a visit to a bin, whose samples had this mean and range."""
    visits = int(profiles.visits[at])
    if at < WEEKLY and (not visits or profiles.repeats[at] == _PROVISIONAL):
        # A first day is full of surprises. They stand until the next day shows what was usual.
        profiles.repeats[at], visits = _PROVISIONAL if faulty and not visits else 0, 0
    elif not faulty:
        profiles.repeats[at] = int(_FADED * profiles.repeats[at])
    elif not _comes_often(profiles, at, mean, max(high - mean, mean - low)):
        return
    memory = _WEEKS if at >= WEEKLY else _DAYS
    profiles.visits[at] = visits = min(visits + 1, 100)
    usual = profiles.means[at] if visits > 1 else mean
    profiles.means[at] = usual + (mean - usual) / min(visits, memory)
    farthest = max(high - usual, usual - low)
    profiles.spreads[at] += (farthest - profiles.spreads[at]) / min(max(visits - 1, 1), memory)


@subroutine
def _comes_often(profiles: Profiles, at: int, mean: float, spread: float) -> bool:
    """Count an incident in a bin; say whether it comes so often that it should widen the spread.

    One that has come every time replaces the bin's mean instead.
    """
    usual, last = profiles.means[at], profiles.last_incidents[at]
    needed = _ONCE * (_WEEKLY_REPEATS if at >= WEEKLY else _DAILY_REPEATS)
    alike = abs(mean - last) < abs(mean - usual) / 2 or not profiles.visits[at]
    repeats = min(profiles.repeats[at] + _ONCE, needed) if alike else _ONCE
    profiles.repeats[at], profiles.last_incidents[at] = repeats, mean
    if repeats < needed:
        return bool(repeats > needed - _ONCE)
    profiles.means[at], profiles.visits[at] = (mean + last) / 2, 2
    profiles.spreads[at] = spread + abs(mean - last)
    for day in range(7 if at < WEEKLY else 0):  # what comes every day comes in every week
        week = WEEKLY + (at + day * profiles.per_day) // profiles.parts
        profiles.means[week] += (profiles.means[at] - usual) / profiles.parts
        profiles.repeats[week] = 0
    return False


@subroutine
def doubt(profiles: Profiles) -> None:
    """Let the next visit to each bin count as much as all the earlier ones."""
    for at in range(BINS):
        profiles.visits[at] = min(profiles.visits[at], 1)
