"""What a channel usually does at each time of the day and of the week.

The day is cut into bins of five minutes and the week into bins of half an hour, or of a step if
that is longer. So memory does not depend on the step, and a gap loses no phase. Each bin has a
fading mean and spread. An incident changes neither until it has come back at the same time.
"""

import math

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined, subroutine
from solvers.online.series.types import Array

DAY, WEEK = 86_400.0, 604_800.0
WIDTHS = 60.0 * np.array([5, 10, 15, 30, 60, 120, 180, 240, 360, 480, 720, 1440])
_WEEKLY_WIDTH = 1800.0
MOST_PARTS = 6  # daily bins in a weekly one
WEEKLY, BINS = 288, 288 + 336  # the weekly bins follow the daily ones
WORKING_SPACE = 3 * (BINS - WEEKLY)
_DAYS = 6.0  # that a daily bin remembers
_WEEKS = 4.0
_DAILY_REPEATS, _WEEKLY_REPEATS = 3, 2  # that make an incident usual; a weekend is two days
_ONCE, _FADED = 10, 0.8  # repeats are counted in tenths, and fade when the incident stays away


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
    position = (time - profiles.phase) % WEEK / profiles.width
    return position if position < 7 * profiles.per_day else 0.0


@subroutine
def recall(profiles: Profiles, position: float) -> tuple[float, float]:
    """Return the daily profile, and what the weekly one adds; 0 where unknown."""
    count, at = profiles.per_day, int(position) % profiles.per_day
    before, after = at - 1 if at else count - 1, at + 1 if at + 1 < count else 0
    means, visits = profiles.means, profiles.visits
    if not visits[at]:
        return 0.0, 0.0
    daily = float(means[at])
    if visits[before] and visits[after]:
        daily += _along(means[before], means[at], means[after], position % 1)
    count, position = 7 * count // profiles.parts, position / profiles.parts
    at = int(position)
    if not visits[WEEKLY + at]:
        return daily, 0.0
    before, after = at - 1 if at else count - 1, at + 1 if at + 1 < count else 0
    weekly = excess(profiles, at)
    if profiles.parts > 1:
        weekly += _along(excess(profiles, before), weekly, excess(profiles, after), position % 1)
    return daily, weekly


@inlined
def _along(before: float, own: float, after: float, share: float) -> float:
    """Return the rise from a bin's middle. The minmod slope follows a ramp and keeps an edge."""
    left, right = own - before, after - own
    return (share - 0.5) * (max(min(left, right), 0.0) + min(max(left, right), 0.0))


@inlined
def excess(profiles: Profiles, weekly_bin: int) -> float:
    """Return how far a weekly bin lies above the daily ones that it covers."""
    if not profiles.visits[WEEKLY + weekly_bin]:
        return 0.0
    first, total, known = weekly_bin * profiles.parts % profiles.per_day, 0.0, 0
    for at in range(first, first + profiles.parts):
        if profiles.visits[at]:
            total, known = total + profiles.means[at], known + 1
    return float(profiles.means[WEEKLY + weekly_bin] - total / known) if known else 0.0


@subroutine
def learn_bin(
    profiles: Profiles, at: int, mean: float, low: float, high: float, faulty: bool
) -> None:
    """Learn a visit to a bin, whose samples had this mean and range."""
    usual, last = profiles.means[at], profiles.last_incidents[at]
    needed = _ONCE * (_WEEKLY_REPEATS if at >= WEEKLY else _DAILY_REPEATS)
    if faulty and (profiles.visits[at] or at >= WEEKLY):
        alike = abs(mean - last) < abs(mean - usual) or not profiles.visits[at]
        repeats = min(profiles.repeats[at] + _ONCE, needed) if alike else _ONCE
        profiles.repeats[at], profiles.last_incidents[at] = repeats, mean
        if repeats <= needed - _ONCE:
            return
        if repeats == needed:  # it came every time; otherwise it widens the spread
            profiles.means[at], profiles.visits[at] = (mean + last) / 2, 2
            profiles.spreads[at] = max(high - mean, mean - low) + abs(mean - last)
            if at < WEEKLY:
                for day in range(7):
                    week = WEEKLY + (at + day * profiles.per_day) // profiles.parts
                    profiles.means[week] += (profiles.means[at] - usual) / profiles.parts
                    profiles.repeats[week] = 0
            return
    else:
        profiles.repeats[at] = int(_FADED * profiles.repeats[at])
    memory = _WEEKS if at >= WEEKLY else _DAYS
    profiles.visits[at] = visits = min(profiles.visits[at] + 1, 100)
    profiles.means[at] += (mean - usual) / min(visits, memory)
    usual = usual if visits > 1 else mean
    farthest = max(high - usual, usual - low)
    profiles.spreads[at] += (farthest - profiles.spreads[at]) / min(max(visits - 1, 1), memory)


@subroutine
def doubt(profiles: Profiles) -> None:
    """Let the next visit to each bin count as much as all the earlier ones."""
    for at in range(BINS):
        profiles.visits[at] = min(profiles.visits[at], 1)
