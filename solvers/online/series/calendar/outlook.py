"""Forecasts hours and days ahead from the profiles and the recent departures from them.

How long a departure lasts differs from series to series. So each of a few horizons has a ridge
regression of its own, learnt from the departures of that long ago, and the horizons between them
are interpolated. The band comes from those regressions' errors before they saw the value.
"""

import math

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined, subroutine
from solvers.jit.views import take_matrix
from solvers.online.series.calendar.profiles import DAY, Moment
from solvers.online.series.dense import factorise, solve
from solvers.online.series.outputs import BAND
from solvers.online.series.types import Array

HORIZONS = np.array([1, 2, 4, 10, 24, 48])  # in weekly bins
_ROOTS = np.sqrt(HORIZONS)
_KNOTS, _LONGEST = len(HORIZONS), 48
_SPANS = np.array([1 / 6, 3, 24, 150])  # weekly bins that each running mean remembers
_NOW, _HOURS, _SLOWEST = 0, 1, 3
_MEMORY_DAYS = 7.0
_ERROR_BINS = 150.0  # the band follows the last few days
_WIDTH_RATE = 0.03
_CLIP = 6.0  # mean errors, beyond which an error widens the band no more
_LEAST_COUNT = 16  # errors, before a horizon is used
_MOST_RELATIVE = 0.5

_PAST = ("now", "hours", "day", "daily now", "weekly hours")
_FEATURES = (*_PAST, "daily", "weekly", "relative")
_PAIRS = tuple(
    f"{a} * {b}" for i, a in enumerate((*_FEATURES, "target")) for b in _FEATURES[: i + 1]
)
_ORIGIN = (*_PAST, "level", "daily level", "relative")
PAST, FEATURES = len(_PAST), len(_FEATURES)
_DAILY_NOW, _LEVEL, _DAILY_LEVEL, _RELATIVE = 3, PAST, PAST + 1, PAST + 2
_VARIANCE = 3
TABLE = _KNOTS + 1, 4
"""For now and for each horizon: a constant, the factors of the two profiles, and the variance."""


class Outlook(Fields):
    zero = 0.0  # where the value 0 lies, for departures that are in proportion to the traffic
    followed = 0.0  # samples
    running_means = array(("departure", "daily", "weekly"), len(_SPANS))
    newest = array(("value", "daily", "weekly"), of=math.nan)  # the value is NaN in an incident
    closed = 0  # weekly bins
    origins = array(_LONGEST, _ORIGIN, of=np.float32(np.nan))  # at the end of each of the last
    moments = array(_KNOTS, _PAIRS, of=np.float32(0))  # a lower triangle, row by row
    coefficients = array(_KNOTS, _FEATURES, of=np.float32(0))
    errors = array(_KNOTS)  # how many
    mean_errors = array(_KNOTS)
    widths = array(_KNOTS, of=1.3)  # standard deviations over mean errors, calibrated


@subroutine
def follow(
    outlook: Outlook, moment: Moment, value: float, weekly_share: float, bins: float
) -> None:
    """Take a value into the running means. It comes `bins` weekly bins after the last."""
    outlook.followed += 1
    means = outlook.running_means
    sources = value - moment.daily - weekly_share * moment.weekly, moment.daily, moment.weekly
    for j, span in enumerate(_SPANS):
        rate = max(min(bins / span, 1.0), 1 / outlook.followed)
        for i, source in enumerate(sources):
            means[i, j] += rate * (source - means[i, j])
    outlook.newest[0], outlook.newest[1], outlook.newest[2] = value, moment.daily, moment.weekly


@subroutine
def learn(outlook: Outlook, bins: int, width: float, scratch: Array) -> None:
    """End a weekly bin of this `width`, `bins` before the next: its last value is a target."""
    usable, knots = not math.isnan(outlook.newest[0]), _knots(width)
    for knot in range(knots if usable else 0):
        _learn_target(outlook, knot, 1 - min(width / DAY, 0.2) / _MEMORY_DAYS, scratch)
    _solve(outlook, outlook.closed % knots, scratch)
    _describe(outlook, scratch)
    for skipped in range(min(bins, _LONGEST)):
        origin = outlook.origins[outlook.closed % _LONGEST]
        for j in range(len(origin)):
            origin[j] = scratch[j] if usable and not skipped else math.nan
        outlook.closed += 1


@inlined
def is_ready(outlook: Outlook) -> bool:
    return bool(outlook.errors[0] >= _LEAST_COUNT)


@subroutine
def tabulate(
    outlook: Outlook, weekly_share: float, variance: float, table: Array, now: Array
) -> int:
    """Fill a `TABLE` from now, given the next value's `variance`; count its horizons."""
    _describe(outlook, now)
    table[0, 0], table[0, 1], table[0, 2] = now[_LEVEL] + now[_NOW], 1.0, weekly_share
    table[0, _VARIANCE], knots = variance, 0
    while knots < _KNOTS and outlook.errors[knots] >= _LEAST_COUNT:
        coefficients, row = outlook.coefficients[knots], table[knots + 1]
        daily, relative = coefficients[PAST], coefficients[PAST + 2] * now[_RELATIVE]
        row[0] = now[_LEVEL] - (daily + relative) * now[_DAILY_LEVEL] - relative * now[_DAILY_NOW]
        for j in range(PAST):
            row[0] += coefficients[j] * now[j]
        row[1], row[2] = 1 + daily + relative, coefficients[PAST + 1]
        row[_VARIANCE] = (outlook.widths[knots] * outlook.mean_errors[knots]) ** 2
        knots += 1
    return knots


@subroutine
def look(table: Array, knots: int, bins: float, daily: float, weekly: float) -> tuple[float, float]:
    """Return the forecast so many weekly `bins` ahead, and its variance, given the profiles."""
    knot = 0
    while knot < knots - 1 and HORIZONS[knot] < bins:
        knot += 1
    start = _ROOTS[knot - 1] if knot else 0.0
    share = (math.sqrt(bins) - start) / (_ROOTS[knot] - start)
    near, far = table[knot], table[knot + 1]
    first = near[0] + near[1] * daily + near[2] * weekly
    second = far[0] + far[1] * daily + far[2] * weekly
    growth = far[_VARIANCE] - near[_VARIANCE]
    variance = far[_VARIANCE] + (share - 1) * (growth if share <= 1 else max(growth, 0.0))
    return first + min(share, 1.0) * (second - first), variance


@subroutine
def _knots(width: float) -> int:
    """Count the horizons within a day: beyond it, the daily profile has seen past the origin."""
    count = 0
    while count < _KNOTS and HORIZONS[count] * width <= (DAY if width < DAY else 10 * DAY):
        count += 1
    return count


@subroutine
def _describe(outlook: Outlook, out: Array) -> None:
    """Write what a forecast from now rests on, in the order of `_ORIGIN`."""
    departures, daily = outlook.running_means[0], outlook.running_means[1]
    for j in range(_SLOWEST):
        out[j] = departures[j] - departures[_SLOWEST]
    out[_DAILY_NOW] = daily[_NOW] - daily[_SLOWEST]
    out[_DAILY_NOW + 1] = outlook.running_means[2, _HOURS]
    out[_LEVEL], out[_DAILY_LEVEL] = departures[_SLOWEST], daily[_SLOWEST]
    size = abs(departures[_SLOWEST] + daily[_HOURS] - outlook.zero) + 1e-30
    out[_RELATIVE] = min(max(out[_HOURS] / size, -_MOST_RELATIVE), _MOST_RELATIVE)


@subroutine
def _learn_target(outlook: Outlook, knot: int, keep: float, terms: Array) -> None:
    origin = outlook.origins[(outlook.closed - HORIZONS[knot]) % _LONGEST]
    if math.isnan(origin[0]):
        return
    value, daily, weekly = outlook.newest[0], outlook.newest[1], outlook.newest[2]
    for j in range(PAST):
        terms[j] = origin[j]
    terms[PAST], terms[PAST + 1] = daily - origin[_DAILY_LEVEL], weekly
    terms[PAST + 2] = origin[_RELATIVE] * (terms[PAST] - origin[_DAILY_NOW])
    error = terms[FEATURES] = value - daily - origin[_LEVEL]
    for j in range(FEATURES):
        error -= outlook.coefficients[knot, j] * terms[j]
    # Huber's weight, so that a few wild hours do not set the coefficients.
    usual = outlook.mean_errors[knot]
    weight = usual / abs(error) if 0 < usual < abs(error) else 1.0
    _note_error(outlook, knot, abs(error))
    moments = outlook.moments[knot]
    for i in range(FEATURES + 1):
        for j in range(min(i + 1, FEATURES)):
            moment = keep * moments[_pair(i, j)] + weight * terms[i] * terms[j]
            moments[_pair(i, j)] = moment if abs(moment) > 1e-30 else 0.0


@inlined
def _pair(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@inlined
def _note_error(outlook: Outlook, knot: int, size: float) -> None:
    """Follow the mean error, and widen or narrow the band so that it holds 19 in 20."""
    usual, count = outlook.mean_errors[knot], outlook.errors[knot] + 1
    if usual and count > _LEAST_COUNT:
        outside = size > BAND * outlook.widths[knot] * usual
        width = outlook.widths[knot] * (1 + _WIDTH_RATE * (outside - 0.05))
        outlook.widths[knot], size = min(max(width, 1.1), 2.5), min(size, _CLIP * usual)
    usual += (size - usual) / min(count, 4 + count / 3, _ERROR_BINS)
    outlook.mean_errors[knot], outlook.errors[knot] = usual if usual > 1e-30 else 0.0, count


@subroutine
def _solve(outlook: Outlook, knot: int, scratch: Array) -> None:
    system, rest = take_matrix(scratch, FEATURES, FEATURES)
    moments, solution = outlook.moments[knot], rest[:FEATURES]
    # Errors that overlap say less, so the ridge grows with the horizon.
    ridge = HORIZONS[knot] * outlook.mean_errors[knot] ** 2 + 1e-30
    for i in range(FEATURES):
        for j in range(i + 1):
            system[j, i] = moments[_pair(i, j)]
        system[i, i] += ridge + 1e-4 * moments[_pair(i, i)]
        solution[i] = moments[_pair(FEATURES, i)]
    factorise(system)
    solve(system, solution)
    for j in range(FEATURES):
        outlook.coefficients[knot, j] = solution[j]
