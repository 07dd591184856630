"""Runs the predictor on its own output to look several steps ahead."""

import math

import numpy as np

from solvers.jit import inlined, subroutine
from solvers.jit.views import copy_of, take_matrix
from solvers.online.series import bounds, warmup, watching, window
from solvers.online.series.calendar import outlook
from solvers.online.series.calendar.baseline import moment_at
from solvers.online.series.dense import copy, fill
from solvers.online.series.noise import outliers, regimes
from solvers.online.series.outputs import BAND
from solvers.online.series.pmap.refit import continue_fit
from solvers.online.series.predictor import contest, features, season
from solvers.online.series.predictor.edges import is_edge
from solvers.online.series.predictor.regression import SLOW
from solvers.online.series.state import NEW_CHANNEL, State
from solvers.online.series.types import Array

_MOST_RESPONSE = 1e6  # keeps an unstable predictor's impulse response finite


@subroutine
def look_ahead(state: State, index: int, out: Array, scratch: Array) -> None:
    """Write a channel's next values and the two ends of their band, as the rows of `out`."""
    head, channel, values, spreads = state.head, state.channels[index], out[0], out[1]
    _list_steps(state, index, out[2])
    _extrapolate(state, index, values, spreads, out[2], scratch)
    if len(values) and _has_calendar(state, index):
        _mix_in_calendar(state, index, values, spreads, scratch)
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
        if state.weights[index, at] > 0 and not math.isnan(calendar.newest[0]):
            contest.score(channel, calendar.newest[0])
        channel.trial_left -= 1
        return
    paths, rest = take_matrix(scratch, 4, contest.LENGTH)
    own, other, steps = paths[0], paths[1], paths[2]
    _list_steps(state, index, steps)
    _run(state, index, False, steps, own, rest)
    for step in range(contest.LENGTH):
        value = channel.origin - channel.watch_origin + channel.unit * own[step]
        own[step] = watching.bounded(value / channel.watch_unit)
    _consult_calendar(state, index, 0.0, other, paths[3], rest)
    for step in range(contest.LENGTH):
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
def _list_steps(state: State, index: int, out: Array) -> None:
    """Write how far the baseline moves at each of the next steps."""
    head, calendar = state.head, state.calendars[index]
    start = moment_at(calendar, head.time)
    for step in range(len(out)):
        end = moment_at(calendar, head.time + (step + 1) * head.spacing)
        out[step], start = watching.season_step(state, index, start, end), end


@subroutine
def _consult_calendar(
    state: State, index: int, variance: float, values: Array, variances: Array, scratch: Array
) -> None:
    """Write the calendar's forecast in its own scale, given the next value's `variance`."""
    head, calendar = state.head, state.calendars[index]
    width = calendar.width * calendar.parts
    table, work = take_matrix(scratch, len(outlook.HORIZONS) + 1, 4)
    knots = outlook.prepare(calendar, width, variance, calendar.weekly_share, table, work)
    for step in range(len(values)):
        ahead = (step + 1) * head.spacing
        moment = moment_at(calendar, head.time + ahead)
        value, variances[step] = outlook.look(
            table, knots, ahead / width, moment.daily, moment.weekly
        )
        values[step] = value if moment.known else math.nan


@subroutine
def _mix_in_calendar(
    state: State, index: int, values: Array, spreads: Array, scratch: Array
) -> None:
    """Mix the calendar's forecast into the predictor's.

    Only the predictor follows an incident, which is as likely as not to last as long again.
    """
    channel, alerts = state.channels[index], state.watches[index]
    origin, unit = channel.watch_origin, channel.watch_unit
    other, work = take_matrix(scratch, 2, len(values))
    _consult_calendar(state, index, (spreads[0] / unit) ** 2, other[0], other[1], work)
    for step in range(len(values)):
        if math.isnan(other[0, step]):
            continue
        own, variance = (values[step] - origin) / unit, (spreads[step] / unit) ** 2
        lead, share = own - _near(state, index, other[0, step], own), contest.share(channel, step)
        if alerts.duration and not alerts.calm:
            share = alerts.duration / (alerts.duration + step)
            variance += (1 - share) * lead * lead
        values[step] -= unit * (1 - share) * lead
        spreads[step] = unit * math.sqrt(share**2 * variance + (1 - share**2) * other[1, step])


@subroutine
def _extrapolate(
    state: State, index: int, values: Array, spreads: Array, steps: Array, scratch: Array
) -> None:
    """Write the predictor's next values and their deviations, given the baseline's `steps`."""
    head, channel = state.head, state.channels[index]
    if channel.unit == 0:
        fill(values, channel.origin if channel.seen else np.nan)
        fill(spreads, 0.0 if channel.seen >= warmup.LENGTH else np.nan)
        return
    for impulse in (False, True):
        _run(state, index, impulse, steps, spreads if impulse else values, scratch)
    # Each later error adds its impulse response, as in the moving-average form of a series.
    usual = regimes.expected_variance(channel) * (channel.inflation * channel.band_width) ** 2
    variance = 0.0
    for step in range(len(values)):
        variance += usual * spreads[step] ** 2
        # Two unrelated values of the window differ by twice its variance; it drifts, too.
        ceiling = usual + 2 * channel.power * (1 + step / head.held)
        spreads[step] = channel.unit * math.sqrt(min(variance, ceiling))
        values[step] = channel.origin + channel.unit * (values[step] + outliers.believed(channel))


@subroutine
def _run(state: State, index: int, impulse: bool, steps: Array, out: Array, scratch: Array) -> None:
    """Write the path without further errors, or else the response to one unit error."""
    head, channel = state.head, state.channels[index]
    taps, period = max(head.rows - 1, 1), channel.period
    fit, levels = scratch[: taps + len(out)], scratch[taps + len(out) :]
    predictor = copy_of(channel.predictor)
    if impulse:
        predictor = copy_of(NEW_CHANNEL[0].predictor)
        fill(scratch[: len(fit) + period], 0.0)
        value, residual, centre = 1.0, channel.noise / channel.base_variance, 0.0
    else:
        copy(fit[:taps], state.fit[index, head.held - taps :])
        for i in range(period):
            levels[i] = season.scaled(state, index, head.held - period + i)
        value, residual, centre = channel.predicted, 0.0, channel.centre
    move, edges = 0.0, 0.0 if impulse else channel.edge
    for step in range(len(out)):
        out[step] = value + edges
        levels[period + step] = estimate = value - residual
        past = period > 0, levels[step], levels[step + 1], levels[step + 2]
        fit[taps + step] = fitted = features.advance(predictor, value, estimate, residual, past)
        continued = continue_fit(state.recurrence, head.rows, fit[: taps + step + 1], centre)
        if not impulse and step + 1 < len(out):
            move += predictor.baseline_step
            predictor.baseline_step = steps[step + 1]
        far = move + predictor.baseline_step
        limits = (-math.inf, math.inf) if impulse else window.limits(channel, step + 2.0, far)
        slow = channel.coefficients[SLOW]
        value, residual = features.predict(predictor, slow, continued, fitted, past, limits), 0.0
        if not impulse and is_edge(channel, predictor, value):
            edges, predictor.baseline_step = edges + predictor.baseline_step, 0.0
            value = features.predict(predictor, slow, continued, fitted, past, limits)
        if impulse:
            value = min(max(value, -_MOST_RESPONSE), _MOST_RESPONSE)
