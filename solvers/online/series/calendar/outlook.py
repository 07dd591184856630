"""Forecasts hours and days ahead from the profiles and the recent departures from them.

How long a departure lasts differs from series to series. So each of a few horizons has a ridge
regression of its own, learnt from the departures of that long ago, and the horizons between them
are interpolated.
"""

import math

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import subroutine
from solvers.jit.views import take_matrix
from solvers.online.series.calendar.profiles import DAY
from solvers.online.series.dense import factorise, solve
from solvers.online.series.types import Array

HORIZONS = np.array([1, 2, 4, 10, 24, 48])  # in weekly bins
_KNOTS, _LONGEST = len(HORIZONS), 48
_SPAN_0 = 300.0  # seconds that each running mean remembers, and in bins at the least:
_SPAN_1 = 3.0
_SPAN_2 = 24.0
_SPAN_3 = 150.0
_MEMORY_DAYS = 40.0
_RIDGE = 1.0  # days of evidence for coefficients of 0
_SOURCES = ("departure", "daily", "weekly")
_PAST = ("now", "hours", "day", "daily now", "weekly hours")
_FEATURES = (*_PAST, "daily", "weekly")
PAST, FEATURES = len(_PAST), len(_FEATURES)


class Outlook(Fields):
    running_means = array(_SOURCES, 4)
    newest = array(("value", "daily", "weekly"))  # the value is NaN in an incident
    followed = 0.0  # samples
    closed = 0  # weekly bins
    # At the end of each recent bin. The last two are the slowest means.
    outlook_origins = array(_LONGEST, (*_PAST, "departure", "daily"), of=np.float32(np.nan))
    outlook_moments = array(
        _KNOTS, (*_FEATURES, "target"), (*_FEATURES, "target"), of=np.float32(0)
    )
    outlook_counts = array(_KNOTS)


@subroutine
def follow(
    outlook: Outlook,
    value: float,
    daily: float,
    weekly: float,
    share: float,
    spacing: float,
    width: float,
    faulty: bool,
) -> None:
    outlook.followed += 1
    means = outlook.running_means
    for j, span in enumerate((_SPAN_0, _SPAN_1 * width, _SPAN_2 * width, _SPAN_3 * width)):
        rate = 1 / min(max(span / spacing, 1.0), outlook.followed)
        departure = value - daily - share * weekly
        means[0, j] += rate * (departure - means[0, j])
        means[1, j] += rate * (daily - means[1, j])
        means[2, j] += rate * (weekly - means[2, j])
    outlook.newest[0] = math.nan if faulty else value
    outlook.newest[1], outlook.newest[2] = daily, weekly


@subroutine
def _describe(outlook: Outlook, out: Array) -> None:
    means = outlook.running_means
    for j in range(3):
        out[j] = means[0, j] - means[0, 3]
    out[3], out[4] = means[1, 0] - means[1, 3], means[2, 1]
    out[PAST], out[PAST + 1] = means[0, 3], means[1, 3]


@subroutine
def _knots(width: float) -> int:
    """Count the horizons within a day: beyond it, the daily profile has seen past the origin."""
    count = 0
    while count < _KNOTS and HORIZONS[count] * width <= (DAY if width < DAY else 10 * DAY):
        count += 1
    return count


@subroutine
def learn(outlook: Outlook, known: bool, bins: int, width: float, scratch: Array) -> None:
    value, daily, weekly = outlook.newest[0], outlook.newest[1], outlook.newest[2]
    terms, keep = scratch[: FEATURES + 1], 1 - min(width / DAY, 0.25) / _MEMORY_DAYS
    usable = known and not math.isnan(value)
    for knot in range(_knots(width) if usable else 0):
        origin = outlook.outlook_origins[(outlook.closed - HORIZONS[knot]) % _LONGEST]
        if math.isnan(origin[0]):
            continue
        for j in range(PAST):
            terms[j] = origin[j]
        terms[PAST], terms[PAST + 1] = daily - origin[PAST + 1], weekly
        terms[FEATURES] = value - daily - origin[PAST]
        moments = outlook.outlook_moments[knot]
        outlook.outlook_counts[knot] = keep * outlook.outlook_counts[knot] + 1
        for i in range(FEATURES + 1):
            for j in range(i + 1):
                moment = keep * moments[i, j] + terms[i] * terms[j]
                moments[i, j] = moment if abs(moment) > 1e-30 else 0.0
    _describe(outlook, terms)
    for skipped in range(min(bins, _LONGEST)):
        origin = outlook.outlook_origins[outlook.closed % _LONGEST]
        for j in range(FEATURES):
            origin[j] = terms[j] if usable and not skipped else math.nan
        outlook.closed += 1


@subroutine
def is_ready(outlook: Outlook) -> bool:
    return bool(outlook.outlook_counts[0] >= 2 * FEATURES)


@subroutine
def prepare(
    outlook: Outlook, width: float, variance: float, wshare: float, table: Array, scratch: Array
) -> int:
    system, rest = take_matrix(scratch, FEATURES, FEATURES)
    coefficients, now = rest[:FEATURES], rest[FEATURES : 2 * FEATURES]
    _describe(outlook, now)
    table[0, 0], table[0, 1], table[0, 2] = now[PAST] + now[0], 1.0, wshare
    table[0, 3] = variance
    for knot in range(_knots(width)):
        moments, count = outlook.outlook_moments[knot], outlook.outlook_counts[knot]
        if count < 2 * FEATURES:
            return knot
        ridge = _RIDGE * HORIZONS[knot] * moments[FEATURES, FEATURES] / count + 1e-30
        for i in range(FEATURES):
            for j in range(i + 1):
                system[i, j] = moments[i, j]
            system[i, i] += ridge + 1e-5 * moments[i, i]
            coefficients[i] = moments[FEATURES, i]
        factorise(system)
        solve(system, coefficients)
        row, left = table[knot + 1], float(moments[FEATURES, FEATURES])
        row[0] = now[PAST] - coefficients[PAST] * now[PAST + 1]
        for j in range(FEATURES):
            left -= coefficients[j] * moments[FEATURES, j]
            row[0] += coefficients[j] * now[j] if j < PAST else 0.0
        row[1], row[2] = 1 + coefficients[PAST], coefficients[PAST + 1]
        row[3] = max(left, 1e-5 * moments[FEATURES, FEATURES]) / (count - FEATURES)
    return _knots(width)


@subroutine
def look(table: Array, knots: int, bins: float, daily: float, weekly: float) -> tuple[float, float]:
    knot = 0
    while knot < knots - 1 and HORIZONS[knot] < bins:
        knot += 1
    start = math.sqrt(HORIZONS[knot - 1]) if knot else 0.0
    share = (math.sqrt(bins) - start) / (math.sqrt(HORIZONS[knot]) - start)
    near, far = table[knot], table[knot + 1]
    first, second = (
        near[0] + near[1] * daily + near[2] * weekly,
        far[0] + far[1] * daily + far[2] * weekly,
    )
    variance = (
        near[3] + share * (far[3] - near[3])
        if share <= 1
        else far[3] + (share - 1) * max(far[3] - near[3], 0.0)
    )
    return first + min(share, 1.0) * (second - first), variance
