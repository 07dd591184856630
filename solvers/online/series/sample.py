"""What one sample does to a denoiser.

The estimate is `value - noise / variance * (value - predicted)`, which is the posterior mean for
any signal under white noise, once the prediction and its variance are right (Tweedie's formula).
"""

import math

import numpy as np

from solvers.jit import subroutine
from solvers.online.series import blend, joint, noise, opening, outliers, regimes, season
from solvers.online.series.dense import copy, dot, fill
from solvers.online.series.refit import continue_fit, refit
from solvers.online.series.state import (
    DELAYED,
    ESTIMATE,
    OUTLIER,
    PREDICTED,
    SCORE,
    SEASON,
    SPREAD,
    Array,
    Record,
    State,
)

OUTPUTS = DELAYED + 1
"""How many columns the output of a lane has."""
FIT_GAIN = 0.3
"""The share of a new sample's miss that enters the fit at once, ahead of the next refit."""
FAR = 1e40
"""Beyond this many units, squares and their products would overflow."""

_YOUNG, _SOLVE_EVERY = 128, 8
"""The blend is solved for every sample of a young series, and less often after that."""


@subroutine
def append(state: State, values: Array, weights: Array, out: Array, scratch: Array) -> None:
    """Learn the next sample. Each argument has an element, or a row, per lane."""
    head = state.head
    if head.lanes > 1:
        for index in range(head.lanes):
            lane = state.lanes[index]
            error = _error(lane, values[index]) if weights[index] > 0 and lane.unit else 0.0
            limit = outliers.THRESHOLD * math.sqrt(regimes.expected_variance(lane)) * lane.inflation
            lane.error = error if abs(error) < limit else 0.0
    for index in range(head.lanes):
        _append_lane(state, index, values[index], weights[index], out[index], scratch)
    head.count += 1
    head.held += 1
    head.fresh += 1
    if head.lanes > 1:
        joint.learn_errors(state)

    if head.fresh >= min(head.hop, 1 + head.count // 16):
        _slide(state)
        refit(state, scratch)
        for index in range(head.lanes):
            season.choose_period(head, state.lanes[index], state.echoes[index])
        if head.lanes > 1:
            joint.refresh_regression(state, scratch)
        head.fresh = 0
    every = 1 if head.count <= _YOUNG else _SOLVE_EVERY
    for index in range(head.lanes):
        if head.count % every == 0:
            blend.refresh(state.lanes[index], every, head.decay, scratch)
        predict(state, index)


@subroutine
def predict(state: State, index: int) -> None:
    """Make a lane's prediction of the next sample."""
    head, lane = state.head, state.lanes[index]
    fit = state.fit[index, : head.held]
    lane.continued = confine(lane, continue_fit(state.recurrence, head.rows, fit, lane.centre), 1.0)
    blend.write_features(lane.level, lane.averages, lane.continued, fit[-1], lane.features)
    seasonal, then = lane.features[SEASON:], head.held - int(lane.period)
    fill(seasonal, 0.0)
    if lane.period and lane.unit:
        estimates, origins = state.estimates[index], state.origins[index]
        before = season.in_units(lane, estimates[then - 1], origins[then - 1])
        same = season.in_units(lane, estimates[then], origins[then])
        after = season.in_units(lane, estimates[then + 1], origins[then + 1])
        season.write_features(lane.level, lane.shift, before, same, after, seasonal)
    blend.mix(lane)
    lane.predicted = confine(lane, lane.level + dot(lane.features, lane.blend), 1.0)


@subroutine
def confine(lane: Record, value: float, steps: float) -> float:
    """Keep a prediction near the range of the window, widened by its trend."""
    margin = 0.5 * (lane.high - lane.low) + 2 * steps * abs(lane.slope)
    return float(min(max(value, lane.low - margin), lane.high + margin))


@subroutine
def relative_weight(lane: Record, weight: float) -> float:
    return float(min(max(weight / lane.usual_weight, 1e-12), 1e6))


@subroutine
def _error(lane: Record, value: float) -> float:
    return float(min(max((value - lane.origin) / lane.unit - lane.predicted, -FAR), FAR))


@subroutine
def _append_lane(
    state: State, index: int, value: float, weight: float, out: Array, scratch: Array
) -> None:
    lane, at = state.lanes[index], state.head.held
    fill(out, np.nan)
    out[OUTLIER] = state.errors[index, at] = state.changes[index, at] = 0.0
    present = weight > 0
    if present:
        lane.seen += 1
        lane.usual_weight += (weight - lane.usual_weight) / min(lane.seen, 1000.0)
        weight = relative_weight(lane, weight)
    state.values[index, at] = value if present else np.nan
    state.weights[index, at] = weight
    if lane.unit or opening.take(state, index, value, out):
        _filter(state, index, value, weight, out, scratch)
    if present:
        outliers.note_resolution(lane, value)
    state.origins[index, at], state.estimates[index, at] = lane.origin, out[ESTIMATE]


@subroutine
def _filter(
    state: State, index: int, value: float, weight: float, out: Array, scratch: Array
) -> None:
    """Publish the prediction, weigh the value against it, and move the lane on."""
    head, lane, at = state.head, state.lanes[index], state.head.held
    variance, width = regimes.expected_variance(lane), lane.inflation * lane.width
    believed = outliers.believed(lane)
    out[PREDICTED] = lane.origin + lane.unit * (lane.predicted + believed)
    out[SPREAD] = lane.unit * math.sqrt(variance) * width
    shared = 0.0
    if head.lanes > 1:
        # After a lane's scale has leapt, the regression may be wrong by any factor.
        limit = outliers.THRESHOLD * math.sqrt(variance) * lane.inflation
        shared = min(max(joint.shared_error(state, index), -limit), limit)
    estimate, pull, doubt = lane.predicted + shared, 0.0, lane.calm + lane.doubt - lane.noise
    if weight > 0:
        error = _error(lane, value)
        spread = math.sqrt(variance + max(noise.of_weight(lane, weight) - lane.noise, 0.0)) * width
        out[SPREAD] = lane.unit * spread
        out[SCORE] = abs(error - believed) / spread
        state.errors[index, at] = min(max(error, -1e38), 1e38)
        verdict = outliers.judge(lane, error, spread, state.errors[index, : at + 1])
        if verdict == outliers.HELD:
            out[OUTLIER], state.weights[index, at] = 1.0, -weight
        elif verdict == outliers.JOLT and abs(error) >= FAR:
            opening.restart(state, index, value, out)
            return
        else:
            if verdict == outliers.STEP:
                lane.origin = value - lane.unit * lane.predicted
                error = shared = 0.0
                lane.doubt += lane.calm
            if verdict == outliers.ORDINARY:
                regimes.calibrate(lane, out[SCORE])
            else:
                _release_run(state, index, verdict == outliers.STEP)
            estimate, pull, doubt = _learn(lane, error, shared, weight, head.decay, scratch)
            season.note_change(lane, estimate, pull, state.changes[index, : at + 1])
            season.add_echoes(state.changes[index, : at + 1], state.echoes[index])

    excess = max(doubt - lane.noise * (1 - lane.noise / lane.calm), 0.0)
    lane.doubt = min(
        0.7 * excess if state.weights[index, at] > 0 else excess, lane.power + lane.calm
    )
    miss = estimate + pull - lane.continued
    blend.absorb(lane.level, lane.averages, pull, miss)
    lane.level = estimate
    if lane.period:
        then = at - int(lane.period)
        earlier = season.in_units(lane, state.estimates[index, then], state.origins[index, then])
        lane.shift += season.SHIFT_RATE * (estimate - earlier - lane.shift)
    out[ESTIMATE] = lane.origin + lane.unit * (estimate + outliers.believed(lane))
    state.fit[index, at] = lane.continued + FIT_GAIN * miss
    state.doubts[index, at] = max(doubt, 0.0) / lane.noise


@subroutine
def _learn(
    lane: Record, error: float, shared: float, weight: float, decay: float, scratch: Array
) -> tuple[float, float, float]:
    """Learn from a value; return its estimate, its pull on that, and the estimate's variance."""
    own_noise, observed = noise.of_weight(lane, weight), lane.predicted + error
    extra = lane.doubt + own_noise - lane.noise
    variance = regimes.weigh_error(lane, error - shared, extra, min(weight, 1.0), decay, scratch)
    kept = min(own_noise / variance, 1.0)
    estimate = observed - kept * (error - shared)
    pull = min(weight, 1.0) * (observed - estimate)
    blend.learn(lane, observed, variance * lane.inflation**2)
    lane.miss += ((estimate + pull - lane.continued) ** 2 - lane.miss) / 32
    scaled = lane.predicted + math.sqrt(min(weight, 4.0)) * error
    noise.measure(lane, scaled, scaled - lane.continued, decay)
    lane.low, lane.high = min(lane.low, observed), max(lane.high, observed)
    return estimate, pull, (1 - kept) * own_noise


@subroutine
def _release_run(state: State, index: int, stepped: bool) -> None:
    """Believe the outliers that have turned out to be the start of a change."""
    lane = state.lanes[index]
    for i in range(state.head.held - 1, -1, -1):
        if state.weights[index, i] > 0 or lane.run <= 1:
            break
        if state.weights[index, i] < 0:
            lane.run -= 1
            state.estimates[index, i] = state.values[index, i]
            state.doubts[index, i] = 0.0
            if stepped:
                state.origins[index, i] = lane.origin
    lane.run = 0


@subroutine
def _slide(state: State) -> None:
    """Drop the samples that have left the window."""
    head = state.head
    excess = head.held - head.window
    if excess <= 0:
        return
    head.held = head.window
    for lane in range(head.lanes):
        for buffer in (state.values, state.origins, state.fit, state.estimates):
            copy(buffer[lane, : head.held], buffer[lane, excess:])
        for narrow in (state.weights, state.doubts, state.errors, state.changes):
            copy(narrow[lane, : head.held], narrow[lane, excess:])
