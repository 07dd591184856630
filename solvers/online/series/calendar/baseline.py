"""The baseline: a slow level, plus as much of the daily and weekly profiles as has come true.

    baseline = level + daily share * daily profile + weekly share * what the weekly one adds

The level is a running mean of the values, and each profile is taken about its own such mean. The
shares are a running regression, so a series without a season gets none, with no option.
"""

import math

from solvers.fields import array
from solvers.jit import inlined, subroutine
from solvers.online.series.calendar import arrivals, outlook, profiles
from solvers.online.series.calendar.profiles import DAY, WEEKLY, Moment
from solvers.online.series.types import Array

_LEVEL_SECONDS = 7200.0  # the level's memory, unless that is fewer samples than the next
_LEVEL_SAMPLES = 150.0
_LEVEL_AGE = 0.1  # of a young series, the most that the level remembers
_TREND_DAYS = 2.0  # the profiles are learnt about a slower level, which does not follow the day
_SHARE_DAYS = 7.0
_SHARE_PRIOR = 4.0  # bins' worth of evidence against a season
_DOUBTED = 0.02  # what is left of the evidence for the shares after a lasting change
_LONGEST_SPACING = 1.2 * DAY


class Calendar(arrivals.Arrivals, outlook.Outlook):
    spacing = 0.0  # seconds between samples; 0 if unknown
    learnt = 0.0  # samples
    level = 0.0
    daily_level = 0.0
    weekly_level = 0.0
    trend = 0.0
    daily_share = 0.0
    weekly_share = 0.0
    # Fading sums, of the daily and weekly profiles, the value, and the baseline's error.
    products = array(("d d", "d w", "w w", "d v", "w v", "e e", "count"))


@subroutine
def set_time(calendar: Calendar, time: float, spacing: float, scratch: Array) -> None:
    """Learn the bin that `time` has left, if any."""
    calendar.spacing = spacing
    if not 0 < spacing < _LONGEST_SPACING:
        calendar.width = 0.0
    elif profiles.fit_bins(calendar, time, spacing, scratch):
        arrivals.open_at(calendar, time)
    elif arrivals.bin_at(calendar, time) != calendar.open_bin:
        bins = arrivals.bin_at(calendar, time) - calendar.open_bin
        bins %= 7 * calendar.per_day // calendar.parts
        outlook.learn(calendar, bins, calendar.width * calendar.parts, scratch)
        share = calendar.weekly_share
        known, faulty = arrivals.close(calendar, calendar.trend, calendar.level, share)
        if known and not faulty:
            level = calendar.level - calendar.daily_level - share * calendar.weekly_level
            rate = calendar.parts / (_TREND_DAYS * calendar.per_day + 4)
            calendar.trend += rate * (level - calendar.trend)
        if known:
            _solve_shares(calendar)
        arrivals.open_at(calendar, time)


@subroutine
def moment_at(calendar: Calendar, time: float) -> Moment:
    if not calendar.width:
        return Moment(0.0, False, 0.0, 0.0)
    return profiles.recall(calendar, profiles.position_of(calendar, time))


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
    # Until its bin is known, a value stands for the profile that it is about to become.
    seen = moment if moment.known else Moment(moment.position, False, bounded - calendar.trend, 0.0)
    if not faulty:
        _learn_level(calendar, seen, bounded, bounded - usual)
    if calendar.width:
        bins = calendar.spacing / (calendar.width * calendar.parts)
        kept = usual if faulty and moment.known else value
        outlook.follow(calendar, seen, kept, calendar.weekly_share, bins)
        if faulty or not moment.known:
            calendar.newest[0] = math.nan
        arrivals.gather(
            calendar, moment, value, bounded if moment.known and not faulty else value, faulty
        )


@inlined
def _learn_level(calendar: Calendar, moment: Moment, value: float, error: float) -> None:
    daily, weekly = moment.daily - calendar.daily_level, moment.weekly - calendar.weekly_level
    target = value - calendar.level
    if moment.known:
        terms = daily * daily, daily * weekly, weekly * weekly, daily * target, weekly * target
        for j, term in enumerate((*terms, error * error, 1.0)):
            calendar.products[j] += term
    calendar.learnt += 1
    memory = max(_LEVEL_SECONDS / max(calendar.spacing, 1.0), _LEVEL_SAMPLES)
    memory = memory if calendar.spacing else _LEVEL_SAMPLES
    rate = 1 / min(calendar.learnt, 4 + _LEVEL_AGE * calendar.learnt, memory)
    calendar.level += rate * target
    calendar.daily_level += rate * daily
    calendar.weekly_level += rate * weekly


@subroutine
def accept(calendar: Calendar, change: float, is_mature: bool) -> None:
    """Take a `change` of level that has lasted as usual, and be ready for a new shape."""
    calendar.level += change
    if not is_mature:  # the profiles are new, and have learnt it already
        calendar.daily_level += change
        return
    calendar.trend += change
    profiles.doubt(calendar)
    for j in range(len(calendar.products)):
        calendar.products[j] *= _DOUBTED


@subroutine
def _solve_shares(calendar: Calendar) -> None:
    sums = calendar.products
    per_bin = max(calendar.width / calendar.spacing, 1.0)
    ridge = _SHARE_PRIOR * per_bin * sums[5] / max(sums[6], 1.0)
    ridge += 1e-9 * (sums[0] + sums[2]) + 1e-60
    dd, dw, ww, dy, wy = sums[0] + ridge, sums[1], sums[2] + ridge, sums[3], sums[4]
    weekly = min(max((dd * wy - dw * dy) / (dd * ww - dw * dw), 0.0), 1.0)
    calendar.daily_share = min(max((dy - dw * weekly) / dd, 0.0), 1.0)
    calendar.weekly_share = weekly
    keep = 1 - calendar.parts / (_SHARE_DAYS * max(calendar.per_day, 8))
    for j in range(len(sums)):
        sums[j] = keep * sums[j] if abs(sums[j]) > 1e-100 else 0.0
