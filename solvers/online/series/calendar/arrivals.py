"""Gathers the samples of the current weekly bin, and teaches them to the profiles when it ends.

The daily bins within it wait until then too, so that the two profiles are always of one age.
"""

from solvers.fields import array
from solvers.jit import inlined, subroutine
from solvers.online.series.calendar import clock, profiles
from solvers.online.series.calendar.profiles import MOST_PARTS, WEEKLY, Moment

_COUNT, _SUM, _LOW, _HIGH, _FAULTY = range(5)
_OUTVOTED = 3  # times as far from the other days as the second visit, and the first is dropped


class Arrivals(profiles.Profiles, clock.ClockChange):
    open_bin = -1  # the weekly bin that samples are arriving in
    arrived = array(MOST_PARTS, ("count", "sum", "low", "high", "faulty"))  # by daily bin


@inlined
def bin_at(arrivals: Arrivals, time: float) -> int:
    return int(profiles.position_of(arrivals, time)) // arrivals.parts


@inlined
def open_at(arrivals: Arrivals, time: float) -> None:
    arrivals.open_bin = bin_at(arrivals, time)
    for part in range(MOST_PARTS):
        arrivals.arrived[part, _COUNT] = 0.0


@inlined
def gather(arrivals: Arrivals, moment: Moment, value: float, bounded: float, faulty: bool) -> None:
    """Add a value to its bin's range, and a `bounded` version of it to the mean."""
    part = arrivals.arrived[int(moment.position) % arrivals.parts]
    if not part[_COUNT]:
        part[_SUM], part[_LOW], part[_HIGH], part[_FAULTY] = 0.0, value, value, 0.0
    part[_COUNT] += 1
    part[_SUM] += bounded
    part[_LOW], part[_HIGH] = min(part[_LOW], value), max(part[_HIGH], value)
    part[_FAULTY] += faulty


@subroutine
def close(arrivals: Arrivals, trend: float, level: float, weekly_share: float) -> tuple[bool, bool]:
    """Learn the open bin, less `trend`. Say whether it was known, and whether it had a fault."""
    first = arrivals.open_bin * arrivals.parts
    days = first % arrivals.per_day
    whole = middle = shape = filled = 0.0
    known, any_faulty = True, False
    for at in range(arrivals.parts):
        part = arrivals.arrived[at]
        if part[_COUNT]:
            filled, middle = filled + 1, middle + first + at + 0.5
            whole += part[_SUM] / part[_COUNT] - trend
            shape += arrivals.means[days + at]
            known = known and arrivals.visits[days + at] > 0
            any_faulty = any_faulty or part[_FAULTY] > 0
    whole, shape = whole / max(filled, 1), shape / max(filled, 1)
    if not filled or (known and _clock_moved(arrivals, middle / filled, whole, weekly_share)):
        return False, any_faulty
    below = above = 0.0
    for at in range(arrivals.parts):
        part, day = arrivals.arrived[at], days + at
        if part[_COUNT]:
            mean, faulty = part[_SUM] / part[_COUNT] - trend, part[_FAULTY] > 0
            low, high = part[_LOW] - trend, part[_HIGH] - trend
            expected = whole + arrivals.means[day] - shape if known else mean
            below, above = min(below, low - expected), max(above, high - expected)
            if faulty and not arrivals.visits[day]:  # tomorrow may have it or not
                low, high = min(low, level - trend), max(high, level - trend)
            profiles.learn_bin(arrivals, day, mean, low, high, faulty)
    week = WEEKLY + arrivals.open_bin
    outvoted = _OUTVOTED * abs(whole - shape) < abs(arrivals.means[week] - shape)
    if arrivals.visits[week] == 1 and outvoted and not any_faulty:
        arrivals.visits[week] = 0
    profiles.learn_bin(arrivals, week, whole, whole + below, whole + above, any_faulty)
    return known, any_faulty


@subroutine
def _clock_moved(arrivals: Arrivals, position: float, mean: float, weekly_share: float) -> bool:
    """Move the profiles by an hour if the samples keep fitting them better so; say if it did."""
    if arrivals.width > clock.HOUR:
        return False
    hour, bins = clock.HOUR / arrivals.width, 7 * arrivals.per_day
    errors = (
        mean - _profile_at(arrivals, (position + bins - hour) % bins, weekly_share),
        mean - _profile_at(arrivals, position, weekly_share),
        mean - _profile_at(arrivals, (position + hour) % bins, weekly_share),
    )
    move = clock.weigh(arrivals, errors, arrivals.width * arrivals.parts)
    arrivals.phase -= move
    return move != 0


@inlined
def _profile_at(arrivals: Arrivals, position: float, weekly_share: float) -> float:
    moment = profiles.recall(arrivals, position)
    return moment.daily + weekly_share * moment.weekly
