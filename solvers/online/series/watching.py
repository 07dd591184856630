"""Joins a channel to its calendar and its alerts.

Those have an origin and a unit of their own, which stay put when the filter follows a shift.
"""

import math

from solvers.fields import Fields, MemoryMap, array
from solvers.jit import inlined, subroutine
from solvers.online.series import bounds, warmup
from solvers.online.series.alerts import incident
from solvers.online.series.alerts.incident import Watch
from solvers.online.series.calendar import baseline
from solvers.online.series.calendar.baseline import Calendar, Moment
from solvers.online.series.noise.outliers import resolution
from solvers.online.series.outputs import ALERT, ANOMALY, BASELINE, OPENED, PREDICTED
from solvers.online.series.types import Array, State

_FARTHEST = 1e15  # units; sums of squares must fit in single precision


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
        if not channel.watch_unit:
            channel.watch_origin, channel.watch_unit = channel.origin, channel.unit
        origin, unit = channel.watch_origin, channel.watch_unit or 1.0
        baseline.set_time(calendar, head.time, head.spacing, scratch)
        moment = baseline.moment_at(calendar, head.time)
        out[BASELINE] = origin + unit * baseline.expect(calendar, moment)[0]
        if weight > 0:
            error = bounded((value - out[PREDICTED]) / unit)
            scaled = bounded((bounds.nearest_turn(head, value, out[BASELINE]) - origin) / unit)
            step = resolution(channel) * channel.unit / unit if channel.unit else 0.0
            sample = incident.Sample(scaled, error, math.sqrt(min(weight, 1.0)), bounded(step))
            incident.observe(alerts, calendar, moment, sample, head.sensitivity, head.hold, scratch)
            if abs(calendar.level) > _FARTHEST / 10:  # a change that no longer fits was accepted
                state.calendars[index], state.watches[index] = _NEW_CALENDAR[0], _NEW_WATCH[0]
                channel.watch_unit = 0.0
    report(state, index, out)
    out[OPENED] = alerts.duration > 0 and not was_open


@inlined
def report(state: State, index: int, out: Array) -> None:
    alerts = state.watches[index]
    out[ANOMALY], out[ALERT], out[OPENED] = alerts.anomaly, alerts.duration > 0, False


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
