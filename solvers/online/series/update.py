"""What one sample does to a denoiser.

The estimate is `value - noise / variance * (value - predicted)`, which is the posterior mean for
any signal under white noise, once the prediction and its variance are right (Tweedie's formula).
"""

import math

import numpy as np

from solvers.jit import kernel, subroutine
from solvers.online.series import bounds, warmup, watching, window
from solvers.online.series.calendar.baseline import moment_at
from solvers.online.series.dense import fill
from solvers.online.series.noise import floor, outliers, regimes
from solvers.online.series.outputs import ESTIMATE, OUTLIER, PREDICTED, SCORE
from solvers.online.series.pmap.refit import continue_fit, refit
from solvers.online.series.predictor import features, joint, regression, season
from solvers.online.series.predictor.edges import is_edge
from solvers.online.series.predictor.forecast import hold_trial
from solvers.online.series.state import NEW_CHANNEL, Channel, State
from solvers.online.series.types import Array

FAR = 1e40  # beyond this many units, squares and their products would overflow

_AGE_PER_HOP = 16  # a young series is refitted whenever it has grown by a sixteenth
_YOUNG, _SOLVE_EVERY = 128, 8  # the regressions change fast at first, and cost much to solve
_WEIGHT_MEMORY = 1000.0  # samples; so long that a bad spell does not become the usual weight
_FIT_ERROR_MEMORY = 32  # samples: two hops, so that the next refits feel a change
_EXTRA_VARIANCE_KEPT = 0.7  # at each good sample, as the estimates behind the features recover
_MOST_NOISE_WEIGHT = 4.0  # a sample's error is signal too, which its weight must not blow up


@kernel
def append(
    state: State,
    time: float,
    spacing: float,
    values: Array,
    weights: Array,
    out: Array,
    scratch: Array,
) -> None:
    """Learn the next sample. Each array has an element, or a row, per channel."""
    head = state.head
    _set_time(state, time, spacing, scratch)
    if head.channels > 1:
        for index in range(head.channels):
            channel = state.channels[index]
            value, weight = _reading(state, index, values[index], weights[index])
            error = _error(channel, value) if weight > 0 and channel.unit else 0.0
            deviation = math.sqrt(regimes.expected_variance(channel))
            limit = outliers.THRESHOLD * deviation * channel.inflation
            channel.error = error if abs(error) < limit else 0.0
    for index in range(head.channels):
        _append_value(state, index, values[index], weights[index], out[index], scratch)
    head.count += 1
    head.held += 1
    head.since_refit += 1
    if head.channels > 1:
        joint.learn_errors(state)

    if head.since_refit >= min(head.hop, 1 + head.count // _AGE_PER_HOP):
        window.slide(state)
        refit(state, scratch)
        for index in range(head.channels):
            season.choose_period(head, state.channels[index], state.autocorrelation[index])
        if head.channels > 1:
            joint.refresh_regression(state, scratch)
        head.since_refit = 0
    every = 1 if head.count <= _YOUNG else _SOLVE_EVERY
    for index in range(head.channels):
        if head.count % every == 0:
            regression.refresh(state.channels[index], every, head.decay, scratch)
        _look_to(state, index, head.time + head.spacing, True, scratch)


@subroutine
def _set_time(state: State, time: float, spacing: float, scratch: Array) -> None:
    """Move the clock to the next sample, which is `spacing` later unless its `time` is known."""
    head = state.head
    if math.isnan(time):
        time = head.time + spacing if head.count else 0.0
    if abs(time - head.time - head.spacing) > spacing / 2:
        for index in range(head.channels):
            if state.calendars[index].width:
                _look_to(state, index, time, False, scratch)
    head.time, head.spacing = time, spacing


@kernel
def _look_to(state: State, index: int, time: float, has_learnt: bool, scratch: Array) -> None:
    """Predict the sample at `time`. If the newest has just been learnt, move the trial on too."""
    calendar = state.calendars[index]
    start, end = moment_at(calendar, state.head.time), moment_at(calendar, time)
    channel = state.channels[index]
    channel.predictor.baseline_step = watching.season_step(state, index, start, end)
    channel.edge = 0.0
    predict(state, index, scratch)
    if has_learnt:
        hold_trial(state, index, scratch)


@subroutine
def predict(state: State, index: int, scratch: Array) -> None:
    """Make a channel's prediction of the next sample."""
    head, channel = state.head, state.channels[index]
    fit = state.fit[index, : head.held]
    limits = window.limits(channel, 1.0, channel.predictor.baseline_step)
    continued = continue_fit(state.recurrence, head.rows, fit, channel.centre, 0.0)
    past = season.period_ago(state, index, head.held - 1)
    regression.mix(channel, scratch)
    predictor = channel.predictor
    channel.predicted = features.predict(predictor, scratch, continued, fit[-1], past, limits)
    if is_edge(channel, predictor, channel.predicted, head.spacing):
        channel.edge, predictor.baseline_step = predictor.baseline_step, 0.0
        channel.predicted = features.predict(predictor, scratch, continued, fit[-1], past, limits)


@subroutine
def relative_weight(channel: Channel, weight: float) -> float:
    return min(max(weight / channel.usual_weight, 1e-12), 1e6)


@subroutine
def _error(channel: Channel, value: float) -> float:
    return min(max((value - channel.origin) / channel.unit - channel.predicted, -FAR), FAR)


@subroutine
def _reading(state: State, index: int, value: float, weight: float) -> tuple[float, float]:
    """Return a sample as the filter takes it: a held value for silence, an angle unwound."""
    channel = state.channels[index]
    if not channel.seen:
        return value, weight
    if weight <= 0 and state.head.hold:
        value, weight = channel.last_value, channel.usual_weight
    expected = channel.origin + channel.unit * (channel.predicted + outliers.believed(channel))
    return bounds.nearest_turn(state.head, value, expected), weight


@subroutine
def _append_value(
    state: State, index: int, given: float, weight: float, out: Array, scratch: Array
) -> None:
    head, channel, at = state.head, state.channels[index], state.head.held
    bounds.recall_extremes(state, index)
    was_sent = weight > 0
    value, weight = _reading(state, index, given, weight)
    fill(out, np.nan)
    out[OUTLIER] = state.errors[index, at] = state.departures[index, at] = 0.0
    present = weight > 0
    if present:
        channel.seen += 1
        channel.usual_weight += (weight - channel.usual_weight) / min(channel.seen, _WEIGHT_MEMORY)
        weight = relative_weight(channel, weight)
    state.values[index, at] = value if present else np.nan
    state.weights[index, at] = weight
    if channel.unit or warmup.take(state, index, value, out, scratch):
        _filter(state, index, value, weight, out, scratch)
    if not was_sent and (present or outliers.is_silent(channel)):
        out[ESTIMATE] = value = value if present else channel.last_value
        weight = weight or 1.0
    state.origins[index, at], state.estimates[index, at] = channel.origin, out[ESTIMATE]
    before = channel.last_value
    if present:
        outliers.note_resolution(channel, value)
    watching.watch(state, index, value, weight, out, scratch)
    bounds.confine_prediction(head, channel, out)
    if was_sent:
        bounds.note(channel, given, before)
    out[ESTIMATE] = bounds.confined(head, channel, out[ESTIMATE])


@kernel
def _filter(
    state: State, index: int, value: float, weight: float, out: Array, scratch: Array
) -> None:
    """Publish the prediction, weigh the value against it, and move the channel on."""
    head, channel, at = state.head, state.channels[index], state.head.held
    if weight <= 0 and outliers.silence_confirms(channel):
        _shift(channel, channel.last_value)
        outliers.accept_run(state, index, True)
    elif weight <= 0 and outliers.is_silent(channel):
        _shift(channel, channel.last_value)
    variance, width = regimes.expected_variance(channel), channel.inflation * channel.band_width
    believed = outliers.believed(channel)
    if channel.edge and (weight <= 0 or _error(channel, value) / channel.edge > 0.5):
        channel.origin += channel.unit * channel.edge
    elif channel.edge:  # it was expected all the same
        believed += channel.edge
    out[PREDICTED] = channel.origin + channel.unit * (channel.predicted + believed)
    bounds.set_band(out, channel.unit * math.sqrt(variance) * width)
    shared = 0.0
    if head.channels > 1:
        # After a channel's scale has leapt, the regression may be wrong by any factor.
        limit = outliers.THRESHOLD * math.sqrt(variance) * channel.inflation
        shared = min(max(joint.shared_error(state, index), -limit), limit)
    estimate, residual = channel.predicted + shared, 0.0
    uncertainty = channel.base_variance + channel.extra_variance - channel.noise
    if weight > 0:
        error, added_noise = _error(channel, value), floor.noise_of(channel, weight) - channel.noise
        spread = math.sqrt(variance + max(added_noise, 0.0)) * width
        bounds.set_band(out, channel.unit * spread)
        out[SCORE] = abs(error - believed) / spread
        state.errors[index, at] = min(max(error, -1e38), 1e38)
        verdict = outliers.judge(channel, error, spread, state.errors[index, : at + 1])
        if verdict == outliers.HELD:
            out[OUTLIER], state.weights[index, at] = 1.0, -weight
        elif verdict != outliers.ORDINARY and abs(error) >= FAR:
            warmup.restart(state, index, value, out, NEW_CHANNEL)
            return
        else:
            if verdict == outliers.LEVEL_SHIFT:
                _shift(channel, value)
                error = shared = 0.0
            if verdict == outliers.ORDINARY:
                regimes.calibrate(channel, out[SCORE])
            else:
                outliers.accept_run(state, index, verdict == outliers.LEVEL_SHIFT)
            learnt = _learn(channel, error, shared, weight, head.decay, scratch)
            estimate, residual, uncertainty = learnt
            departures = state.departures[index, : at + 1]
            season.note_departure(channel, estimate, residual, departures)
            season.correlate_newest(departures, state.autocorrelation[index])

    excess = max(uncertainty - channel.noise * (1 - channel.noise / channel.base_variance), 0.0)
    excess *= _EXTRA_VARIANCE_KEPT if state.weights[index, at] > 0 else 1.0
    channel.extra_variance = min(excess, channel.power + channel.base_variance)
    value, past = estimate + residual, season.period_ago(state, index, at)
    state.fit[index, at] = features.advance(channel.predictor, value, estimate, residual, past)
    state.variances[index, at] = max(uncertainty, 0.0) / channel.noise
    out[ESTIMATE] = channel.origin + channel.unit * (estimate + outliers.believed(channel))


@subroutine
def _shift(channel: Channel, value: float) -> None:
    """Move the origin, and the whole window with it, so that `value` is what was predicted."""
    channel.origin = value - channel.unit * channel.predicted
    channel.extra_variance += channel.base_variance


@subroutine
def _learn(
    channel: Channel, error: float, shared: float, weight: float, decay: float, scratch: Array
) -> tuple[float, float, float]:
    """Learn from a value; return its estimate, weighted residual and the estimate's variance."""
    noise, observed = floor.noise_of(channel, weight), channel.predicted + error
    extra, trust = channel.extra_variance + noise - channel.noise, min(weight, 1.0)
    variance = regimes.weigh_error(channel, error - shared, extra, trust, decay, scratch)
    kept = min(noise / variance, 1.0)
    estimate = observed - kept * (error - shared)
    residual, continued = trust * (observed - estimate), channel.predictor.continued
    regression.learn(channel, channel.predictor, observed, variance * channel.inflation**2)
    miss = estimate + residual - continued
    channel.fit_error += (miss**2 - channel.fit_error) / _FIT_ERROR_MEMORY
    scaled = channel.predicted + math.sqrt(min(weight, _MOST_NOISE_WEIGHT)) * error
    floor.measure(channel, scaled, scaled - continued, decay)
    channel.low, channel.high = min(channel.low, observed), max(channel.high, observed)
    return estimate, residual, (1 - kept) * noise
