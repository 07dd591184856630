"""Looks ahead: mixes the predictor's recursion with the calendar's outlook, and tries both."""

import math

from solvers.jit import inlined, subroutine
from solvers.jit.views import take_matrix
from solvers.online.series import bounds, watching
from solvers.online.series.calendar import outlook
from solvers.online.series.calendar.baseline import moment_at
from solvers.online.series.outputs import BAND
from solvers.online.series.predictor import contest, recursion
from solvers.online.series.state import State
from solvers.online.series.types import Array


@subroutine
def look_ahead(state: State, index: int, out: Array, scratch: Array) -> None:
    """Write a channel's next values and the two ends of their band, as the rows of `out`."""
    head, channel, values, spreads = state.head, state.channels[index], out[0], out[1]
    usual, scratch = take_matrix(scratch, 2, len(values))
    _look_up(state, index, usual, out[2])
    recursion.extrapolate(state, index, values, spreads, out[2], scratch)
    if len(values) and _has_calendar(state, index):
        _mix_in_calendar(state, index, usual, values, spreads, scratch)
    for step in range(len(values)):
        value, margin = values[step], BAND * spreads[step]
        band = bounds.confined_band(head, channel, value, value - margin, value + margin)
        out[0, step], out[1, step], out[2, step] = band


@subroutine
def hold_trial(state: State, index: int, scratch: Array) -> None:
    """Score the two forecasts on the newest sample, and start a new trial when one has run out."""
    channel, calendar, at = state.channels[index], state.calendars[index], state.head.held - 1
    if not _has_calendar(state, index) or state.watches[index].duration:
        channel.trial_left = 0
        return
    if channel.trial_left:
        contest.score(channel, calendar.newest[0] if state.weights[index, at] > 0 else math.nan)
        return
    paths, rest = take_matrix(scratch, 3, contest.length(state.head.spacing))
    own, other, steps = paths[0], paths[1], paths[2]
    usual, rest = take_matrix(rest, 2, len(own))
    _look_up(state, index, usual, steps)
    recursion.run(state, index, False, steps, own, rest)
    for step in range(len(own)):
        value = channel.origin - channel.watch_origin + channel.unit * own[step]
        own[step] = watching.bounded(value / channel.watch_unit)
    _consult_calendar(state, index, usual, 0.0, other, steps, rest)
    for step in range(len(own)):
        other[step] = own[step] if math.isnan(other[step]) else other[step]
        own[step] = _near(state, index, own[step], other[step])
    contest.begin(channel, own, other)


@inlined
def _has_calendar(state: State, index: int) -> bool:
    channel, calendar = state.channels[index], state.calendars[index]
    return bool(
        calendar.width and channel.unit and channel.watch_unit and outlook.is_ready(calendar)
    )


@inlined
def _near(state: State, index: int, angle: float, reference: float) -> float:
    """Like `bounds.nearest_turn`, in the calendar's scale."""
    unit = state.channels[index].watch_unit
    return bounds.nearest_turn(state.head, unit * angle, unit * reference) / unit


@subroutine
def _look_up(state: State, index: int, usual: Array, steps: Array) -> None:
    """Write the daily and weekly profiles ahead, NaN if unknown, and the baseline's `steps`."""
    head, calendar = state.head, state.calendars[index]
    start = moment_at(calendar, head.time)
    for step in range(len(steps)):
        end = moment_at(calendar, head.time + (step + 1) * head.spacing)
        usual[0, step], usual[1, step] = end.daily if end.known else math.nan, end.weekly
        steps[step], start = watching.season_step(state, index, start, end), end


@subroutine
def _consult_calendar(
    state: State,
    index: int,
    usual: Array,
    variance: float,
    values: Array,
    variances: Array,
    scratch: Array,
) -> None:
    """Write the calendar's forecast in its own scale, given the next value's `variance`."""
    head, calendar = state.head, state.calendars[index]
    width = calendar.width * calendar.parts
    table, work = take_matrix(scratch, outlook.TABLE[0], outlook.TABLE[1])
    knots = outlook.tabulate(calendar, calendar.weekly_share, variance, table, work)
    for step in range(len(values)):
        bins, daily, weekly = (step + 1) * head.spacing / width, usual[0, step], usual[1, step]
        values[step], variances[step] = outlook.look(table, knots, bins, daily, weekly)


@subroutine
def _mix_in_calendar(
    state: State, index: int, usual: Array, values: Array, spreads: Array, scratch: Array
) -> None:
    """Mix the calendar's forecast into the predictor's.

    Only the predictor follows an incident, which is as likely as not to last as long again.
    """
    channel, alerts = state.channels[index], state.watches[index]
    origin, unit = channel.watch_origin, channel.watch_unit
    other, work = take_matrix(scratch, 3, len(values))
    contest.shares(channel, other[2])
    _consult_calendar(state, index, usual, (spreads[0] / unit) ** 2, other[0], other[1], work)
    for step in range(len(values)):
        if math.isnan(other[0, step]):
            continue
        own, variance = (values[step] - origin) / unit, (spreads[step] / unit) ** 2
        lead, share = own - _near(state, index, other[0, step], own), other[2, step]
        if alerts.duration and not alerts.calm:
            share = 1 / (1 + (step / alerts.duration) ** 2)
            variance += (1 - share) * lead * lead
        values[step] -= unit * (1 - share) * lead
        spreads[step] = unit * math.sqrt(share**2 * variance + (1 - share**2) * other[1, step])
