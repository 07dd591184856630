"""Joins a channel to its calendar and its alerts.

Those have an origin and a unit of their own, which stay put when the filter follows a shift.
"""

import math

from solvers.fields import Fields, MemoryMap, array
from solvers.jit import inlined, subroutine
from solvers.online.series import bounds, warmup
from solvers.online.series.alerts import incident
from solvers.online.series.alerts.incident import Watch
from solvers.online.series.alerts.signs import SETTLED, Sample
from solvers.online.series.calendar import baseline
from solvers.online.series.calendar.baseline import Calendar
from solvers.online.series.calendar.profiles import Moment
from solvers.online.series.outputs import ALERT, ANOMALY, BASELINE, OPENED, OUTLIER, PREDICTED
from solvers.online.series.types import Array, State

_FARTHEST = 1e15  # units; sums of squares must fit in single precision
_FLICKER = 100  # samples; a least step that comes once in so many is the resolution


class Clock(Fields):
    time = 0.0  # of the newest sample, in seconds
    spacing = 0.0  # seconds between samples; 0 if unknown


class Given(Fields):
    sensitivity = 1.0
    hold = 0  # 1 if silence means the last value


class Scale(Fields):
    watch_origin = 0.0
    watch_unit = 0.0  # 0 while the channel has only been constant


class Buffers(Fields):
    calendars = array("channels", of=Calendar())
    watches = array("channels", of=Watch())


_CALENDAR, _WATCH = MemoryMap(Calendar()), MemoryMap(Watch())
_NEW_CALENDAR, _NEW_WATCH = (each.new().view(each.dtype) for each in (_CALENDAR, _WATCH))


@subroutine
def watch(
    state: State, index: int, value: float, weight: float, out: Array, scratch: Array
) -> None:
    """Judge a sample, whose prediction is in `out`, and add the baseline and the alert to that."""
    head, channel = state.head, state.channels[index]
    calendar, alerts = state.calendars[index], state.watches[index]
    was_open = alerts.duration > 0
    if channel.seen > warmup.LENGTH or alerts.samples:
        if not alerts.samples:
            channel.watch_origin = channel.origin + channel.unit * channel.predictor.level
        if not channel.watch_unit:
            channel.watch_unit = channel.unit * max(math.sqrt(channel.base_variance), 1.0)
        origin, unit = channel.watch_origin, channel.watch_unit or 1.0
        calendar.zero = bounded(-origin / unit)
        baseline.set_time(calendar, head.time, head.spacing, scratch)
        moment = baseline.moment_at(calendar, head.time)
        out[BASELINE] = origin + unit * baseline.expect(calendar, moment)[0]
        # A wild value would set the scale of a young watch for days.
        if weight > 0 and not (out[OUTLIER] and calendar.learnt <= SETTLED):
            error = bounded((value - out[PREDICTED]) / unit)
            scaled = bounded((bounds.nearest_turn(head, value, out[BASELINE]) - origin) / unit)
            # A step that seldom comes, as in an outage, is not the sensor's resolution.
            step = channel.least_step * min(_FLICKER * channel.least_steps / channel.seen, 1.0)
            may_rest = bool(head.hold or channel.silence)
            sample = Sample(
                scaled, error, math.sqrt(min(weight, 1.0)), bounded(step / unit), may_rest
            )
            incident.observe(alerts, calendar, moment, sample, head.sensitivity, scratch)
            if abs(calendar.level) > _FARTHEST / 10:  # a change that no longer fits was accepted
                state.calendars[index], state.watches[index] = _NEW_CALENDAR[0], _NEW_WATCH[0]
                channel.watch_unit = 0.0
    out[ANOMALY], out[ALERT] = alerts.anomaly, alerts.duration > 0
    out[OPENED] = alerts.duration > 0 and not was_open


@inlined
def bounded(units: float) -> float:
    return 0.0 if math.isnan(units) else min(max(units, -_FARTHEST), _FARTHEST)


@subroutine
def baseline_at(state: State, index: int, time: float) -> float:
    channel, calendar = state.channels[index], state.calendars[index]
    if not calendar.learnt:
        return math.nan
    usual = baseline.expect(calendar, baseline.moment_at(calendar, time))[0]
    return float(channel.watch_origin + channel.watch_unit * usual)


@subroutine
def season_step(state: State, index: int, start: Moment, end: Moment) -> float:
    """Return how far the baseline moves between two moments, in the filter's scale."""
    channel, calendar = state.channels[index], state.calendars[index]
    if not (start.known and end.known and channel.unit):
        return 0.0
    step = baseline.expect(calendar, end)[0] - baseline.expect(calendar, start)[0]
    return bounded(step * channel.watch_unit / channel.unit)
