"""The baseline: a slow level, plus as much of the daily and weekly profiles as has come true.

    baseline = level + daily share * daily profile + weekly share * what the weekly one adds

The level is a running mean of the values, and each profile is taken about its own such mean. The
shares are a running regression, so a series without a season gets none, with no option.
"""

from typing import NamedTuple

from solvers.fields import array
from solvers.jit import inlined, subroutine
from solvers.online.series.calendar import clock, outlook, profiles
from solvers.online.series.calendar.profiles import DAY, MOST_PARTS, WEEKLY
from solvers.online.series.types import Array

_LEVEL_SECONDS = 13000.0  # the level's memory, unless that is fewer samples than the next
_LEVEL_SAMPLES = 43.0
_UNTIMED_SAMPLES = 96.0
_LEVEL_AGE = 0.059
_TREND_DAYS = 2.0  # the profiles are learnt about a slower level, which does not follow the day
_SHARE_DAYS = 7.0
_SHARE_PRIOR = 4.0  # bins' worth of evidence against a season
_COUNT, _SUM, _LOW, _HIGH, _FAULTY = range(5)


class Moment(NamedTuple):
    """What the profiles say of one time."""

    position: float
    """In daily bins, from the start of the week."""
    known: bool
    daily: float
    weekly: float


class Calendar(profiles.Profiles, clock.ClockChange, outlook.Outlook):
    spacing = 0.0  # seconds between samples; 0 if unknown
    learnt = 0.0  # samples
    level = 0.0
    daily_level = 0.0
    weekly_level = 0.0
    trend = 0.0
    daily_share = 0.0
    weekly_share = 0.0
    products = array(("dd", "dw", "ww", "dy", "wy", "ee", "count"))
    open_bin = -1  # the weekly bin that samples are arriving in
    arrivals = array(MOST_PARTS, ("count", "sum", "low", "high", "faulty"))  # by daily bin


@subroutine
def set_time(calendar: Calendar, time: float, spacing: float, scratch: Array) -> None:
    """Learn the bin that `time` has left, if any."""
    calendar.spacing = spacing
    if not 0 < spacing < 1.2 * DAY:
        calendar.width = 0.0
        return
    if profiles.fit_bins(calendar, time, spacing, scratch):
        calendar.open_bin = -1
    now = int(profiles.position_of(calendar, time)) // calendar.parts
    if now != calendar.open_bin:
        if calendar.open_bin >= 0:
            bins = (now - calendar.open_bin) % (7 * calendar.per_day // calendar.parts)
            known = calendar.visits[calendar.open_bin * calendar.parts % calendar.per_day] > 0
            outlook.learn(calendar, known, bins, calendar.width * calendar.parts, scratch)
            _close_bin(calendar)  # which may move the clock
        calendar.open_bin = int(profiles.position_of(calendar, time)) // calendar.parts
        for part in range(MOST_PARTS):
            calendar.arrivals[part, _COUNT] = 0.0


@subroutine
def moment_at(calendar: Calendar, time: float) -> Moment:
    if not calendar.width:
        return Moment(0.0, False, 0.0, 0.0)
    position = profiles.position_of(calendar, time)
    daily, weekly = profiles.recall(calendar, position)
    return Moment(position, calendar.visits[int(position) % calendar.per_day] > 0, daily, weekly)


@inlined
def expect(calendar: Calendar, moment: Moment) -> tuple[float, float]:
    """Return the baseline, and what it would be if the profiles came true in full."""
    if not moment.known:
        return calendar.level, calendar.level
    daily, weekly = moment.daily - calendar.daily_level, moment.weekly - calendar.weekly_level
    usual = calendar.level + calendar.daily_share * daily + calendar.weekly_share * weekly
    return usual, calendar.level + daily + weekly


@inlined
def spreads_at(calendar: Calendar, moment: Moment, usual: float) -> tuple[float, float]:
    """Return how far samples stray at this time of day, and of the week; `usual` if unknown."""
    if not moment.known:
        return usual, usual
    at = int(moment.position)
    day, week = at % calendar.per_day, WEEKLY + at // calendar.parts
    daily = calendar.spreads[day] if calendar.visits[day] > 1 else max(calendar.spreads[day], usual)
    return float(daily), float(calendar.spreads[week] if calendar.visits[week] > 1 else daily)


@subroutine
def learn(calendar: Calendar, moment: Moment, value: float, reach: float, faulty: bool) -> None:
    """Note a sample. Unless it is `faulty` it draws the level, as if within `reach` of it."""
    usual, precedent = expect(calendar, moment)
    bounded = min(max(value, min(usual, precedent) - reach), max(usual, precedent) + reach)
    if moment.known and not faulty:
        daily, weekly = moment.daily - calendar.daily_level, moment.weekly - calendar.weekly_level
        target = bounded - calendar.level
        terms = daily * daily, daily * weekly, weekly * weekly, daily * target, weekly * target
        for j, term in enumerate((*terms, (bounded - usual) ** 2, 1.0)):
            calendar.products[j] += term
    if not faulty:
        calendar.learnt += 1
        memory = max(_LEVEL_SECONDS / max(calendar.spacing, 1.0), _LEVEL_SAMPLES)
        memory = memory if calendar.spacing else _UNTIMED_SAMPLES
        rate = 1 / min(calendar.learnt, 4 + _LEVEL_AGE * calendar.learnt, memory)
        calendar.level += rate * (bounded - calendar.level)
        daily = moment.daily if moment.known else bounded - calendar.trend
        calendar.daily_level += rate * (daily - calendar.daily_level)
        calendar.weekly_level += rate * (moment.weekly - calendar.weekly_level)
    if calendar.width:
        daily = moment.daily if moment.known else bounded - calendar.trend
        outlook.follow(
            calendar,
            usual if faulty and moment.known else value,
            daily,
            moment.weekly,
            calendar.weekly_share,
            calendar.spacing,
            calendar.width * calendar.parts,
            faulty,
        )
        part = calendar.arrivals[int(moment.position) % calendar.parts]
        if not part[_COUNT]:
            part[_SUM], part[_LOW], part[_HIGH], part[_FAULTY] = 0.0, value, value, 0.0
        part[_COUNT] += 1
        part[_SUM] += value
        part[_LOW], part[_HIGH] = min(part[_LOW], value), max(part[_HIGH], value)
        part[_FAULTY] += faulty


@subroutine
def accept(calendar: Calendar, change: float, duration: float) -> None:
    """Take a `change` of level that has lasted as usual, and be ready for a new shape."""
    calendar.level += change
    if duration * calendar.spacing < DAY:  # the profiles are new, and have learnt it already
        calendar.daily_level += change
        return
    calendar.trend += change
    profiles.doubt(calendar)
    for j in range(len(calendar.products)):
        calendar.products[j] *= 0.02


@subroutine
def _close_bin(calendar: Calendar) -> None:
    """Learn the samples of the open weekly bin and of the daily bins within it."""
    first = calendar.open_bin * calendar.parts
    daily_bins, trend = first % calendar.per_day, calendar.trend
    total = middle = shape = below = above = 0.0
    filled, known, any_faulty = 0, True, False
    for at in range(calendar.parts):
        part = calendar.arrivals[at]
        if part[_COUNT]:
            filled, middle = filled + 1, middle + first + at + 0.5
            total += part[_SUM] / part[_COUNT] - trend
            shape += calendar.means[daily_bins + at]
            known = known and calendar.visits[daily_bins + at] > 0
    if not filled:
        return
    whole = total / filled
    if known and _clock_moved(calendar, middle / filled, whole):
        return
    for at in range(calendar.parts):
        part, day = calendar.arrivals[at], daily_bins + at
        if part[_COUNT]:
            mean, faulty = part[_SUM] / part[_COUNT] - trend, part[_FAULTY] > 0
            low, high = part[_LOW] - trend, part[_HIGH] - trend
            expected = whole + calendar.means[day] - shape / filled if known else mean
            below, above = min(below, low - expected), max(above, high - expected)
            any_faulty = any_faulty or faulty
            profiles.learn_bin(calendar, day, mean, low, high, faulty)
    week = WEEKLY + calendar.open_bin
    profiles.learn_bin(calendar, week, whole, whole + below, whole + above, any_faulty)
    if known:
        rate = calendar.parts / (_TREND_DAYS * calendar.per_day + 4)
        level = (
            calendar.level - calendar.daily_level - calendar.weekly_share * calendar.weekly_level
        )
        calendar.trend += 0.0 if any_faulty else rate * (level - trend)
        _solve_shares(calendar)


@subroutine
def _clock_moved(calendar: Calendar, position: float, mean: float) -> bool:
    """Move the profiles by an hour if the samples keep fitting them better so; say if it did."""
    if calendar.width > clock.HOUR:
        return False
    hour, bins = clock.HOUR / calendar.width, 7 * calendar.per_day
    errors = (
        mean - _profile_at(calendar, (position + bins - hour) % bins),
        mean - _profile_at(calendar, position),
        mean - _profile_at(calendar, (position + hour) % bins),
    )
    move = clock.weigh(calendar, errors, calendar.width * calendar.parts)
    calendar.phase -= move
    return move != 0


@subroutine
def _profile_at(calendar: Calendar, position: float) -> float:
    daily, weekly = profiles.recall(calendar, position)
    return daily + calendar.weekly_share * weekly


@subroutine
def _solve_shares(calendar: Calendar) -> None:
    sums = calendar.products
    per_bin = max(calendar.width / calendar.spacing, 1.0)
    ridge = (
        _SHARE_PRIOR * per_bin * sums[5] / max(sums[6], 1.0) + 1e-9 * (sums[0] + sums[2]) + 1e-60
    )
    dd, dw, ww, dy, wy = sums[0] + ridge, sums[1], sums[2] + ridge, sums[3], sums[4]
    weekly = min(max((dd * wy - dw * dy) / (dd * ww - dw * dw), 0.0), 1.0)
    calendar.daily_share = min(max((dy - dw * weekly) / dd, 0.0), 1.0)
    calendar.weekly_share = weekly
    keep = 1 - calendar.parts / (_SHARE_DAYS * max(calendar.per_day, 8))
    for j in range(len(sums)):
        sums[j] = keep * sums[j] if abs(sums[j]) > 1e-100 else 0.0
