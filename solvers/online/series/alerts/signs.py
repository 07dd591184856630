"""Turns a sample into the signs of a fault, each in units of what is usual at that time."""

import math
from typing import NamedTuple

from solvers.fields import Fields, array
from solvers.jit import subroutine
from solvers.online.series.calendar import baseline
from solvers.online.series.calendar.baseline import Calendar
from solvers.online.series.calendar.profiles import Moment

_SIZES = ("departure", "surprise", "move")
_DEPARTURE, _SURPRISE, _MOVE = range(len(_SIZES))
_MEMORY_SAMPLES = 2500.0  # of the usual sizes, or the next if that is longer
_MEMORY_SECONDS = 86000.0
_CLIP = 5.0  # usual sizes, beyond which a sample teaches no more
_REACH = 4.0  # and the same for the baseline
SETTLED = 16  # samples, before which nothing is clipped
_DAILY_SPREAD = 0.2  # the share of a bin's spread that counts as a usual departure there
_WEEKLY_SPREAD = 0.25
_RESOLUTION = 2.0  # the least usual size, in the sensor's steps
_RANGE = 0.003  # and as a share of the series' range
_CLEAR_SHARE = 0.5


class Sample(NamedTuple):
    value: float
    error: float
    """Of the filter's prediction."""
    trust: float
    """Up to 1: less for a sample with more noise than usual."""
    resolution: float
    may_rest: bool
    """Whether an unchanging value is no sign of a fault."""


class Signs(NamedTuple):
    residual: float
    """The distance from all that the calendar allows."""
    surprise: float
    """The size of a step that nothing foresaw."""
    liveliness: float
    """The size of the move since the last sample."""
    stillness: float
    """Up to 1 if the value has not moved at a time when it usually does."""
    loss: float
    """The share of the baseline that is missing, where that is at a positive peak."""
    reach: float
    """How far from the baseline a sample may teach it."""


class Sizes(Fields):
    last_value = 0.0
    last_residual = 0.0
    rests = 0  # 1 while an accepted change has left the value unmoved
    knows_day = 0
    least = 0.0  # the smallest size that means anything
    departure = 0.0  # of the newest sample from the baseline
    newest_sizes = array(_SIZES)
    usual_sizes = array(_SIZES)
    usual_count = 0.0
    incident_departure = 0.0  # the mean of the open incident
    incident_sizes = array(_SIZES)  # its departures are about that mean


@subroutine
def read(sizes: Sizes, calendar: Calendar, moment: Moment, sample: Sample, span: float) -> Signs:
    """Return a sample's signs, given the `span` of the series' values."""
    value, usual = sample.value, sizes.usual_sizes
    expected, precedent = baseline.expect(calendar, moment)
    residual = value - min(max(value, min(expected, precedent)), max(expected, precedent))
    # A step that the baseline takes too is no surprise.
    surprise = min(abs(sample.error), abs(residual - sizes.last_residual))
    move = abs(value - sizes.last_value)
    sizes.last_value, sizes.last_residual, sizes.departure = value, residual, value - expected
    for j, size in enumerate((abs(sizes.departure), surprise, move)):
        sizes.newest_sizes[j] = size

    sizes.least = least = _RESOLUTION * sample.resolution + _RANGE * span + 1e-9
    daily, weekly = baseline.spreads_at(calendar, moment, usual[_DEPARTURE])
    scale = max(usual[_DEPARTURE], _DAILY_SPREAD * daily, _WEEKLY_SPREAD * weekly) + least
    surprise_scale = (usual[_SURPRISE] + least) * scale / (usual[_DEPARTURE] + least)
    restless = min(2 * min(daily, weekly) / (usual[_DEPARTURE] + 1e-30), 1.0)
    sizes.rests = 0 if move else sizes.rests
    may_rest = sample.may_rest or sizes.rests
    height, is_peak = expected - calendar.zero, expected > calendar.level + usual[_DEPARTURE]
    return Signs(
        sample.trust * residual / scale,
        sample.trust * surprise / surprise_scale,
        1.0 if may_rest else (move + least) / (usual[_MOVE] * restless + least),
        0.0 if may_rest or move else restless + 1e-9,
        min(max(-residual, 0.0) / height, 1.0) if height > 0 and is_peak else 0.0,
        _REACH * scale if calendar.learnt > SETTLED else math.inf,
    )


@subroutine
def learn_usual(sizes: Sizes, calendar: Calendar) -> None:
    if not sizes.knows_day and calendar.daily_share > _CLEAR_SHARE:
        # The departures until now were mostly the day's own shape.
        sizes.knows_day, sizes.usual_count = 1, min(sizes.usual_count, SETTLED / 2)
    seconds = _MEMORY_SECONDS / max(calendar.spacing, 1.0) if calendar.spacing else 0.0
    sizes.usual_count = min(sizes.usual_count + 1, max(_MEMORY_SAMPLES, seconds))
    for j in range(len(_SIZES)):
        size, usual = sizes.newest_sizes[j], sizes.usual_sizes[j]
        if calendar.learnt > SETTLED:
            size = min(size, _CLIP * (usual + sizes.least))
        usual += (size - usual) / sizes.usual_count
        sizes.usual_sizes[j] = usual if usual > 1e-100 else 0.0


@subroutine
def learn_incident(sizes: Sizes, duration: float) -> None:
    sizes.incident_departure += (sizes.departure - sizes.incident_departure) / duration
    for j in range(len(_SIZES)):
        size = sizes.newest_sizes[j]
        size = abs(sizes.departure - sizes.incident_departure) if j == _DEPARTURE else size
        sizes.incident_sizes[j] += (size - sizes.incident_sizes[j]) / duration


@subroutine
def accept(sizes: Sizes) -> None:
    """Take the open incident's sizes as usual. Smaller errors are left to be learnt in time."""
    for j in range(len(_SIZES)):
        least = 0.0 if j == _MOVE else sizes.usual_sizes[j]
        sizes.usual_sizes[j] = max(sizes.incident_sizes[j], least)
    sizes.rests, sizes.last_residual = 1, 0.0
