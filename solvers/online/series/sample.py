"""What one sample does to a denoiser.

The estimate is `value - noise / variance * (value - predicted)`, which is the posterior mean for
any signal under white noise, once the prediction and its variance are right (Tweedie's formula).
"""

import math

import numpy as np

from solvers.compiled import kernel
from solvers.online.series import blend, joint, noise, outliers
from solvers.online.series.dense import copy, dot, fill
from solvers.online.series.refit import continue_fit, refit
from solvers.online.series.state import OPENING, Array, Record, State

ESTIMATE, PREDICTED, SPREAD, SCORE, OUTLIER, DELAYED = range(6)
"""The columns of a lane's output. `SPREAD` is a standard deviation."""
OUTPUTS = 6

_FAR = 1e40
"""Beyond this many units, squares and their products would overflow."""


@kernel
def append(state: State, values: Array, weights: Array, out: Array, scratch: Array) -> None:
    """Learn the next sample. Each argument has an element, or a row, per lane."""
    head = state.head
    if head.lanes > 1:
        for index in range(head.lanes):
            lane = state.lanes[index]
            error = _error(lane, values[index]) if weights[index] > 0 and lane.unit else 0.0
            limit = head.T[24] ** 2 * noise.expected_variance(lane, head.T) * lane.inflation**2
            lane.error = error if error * error < limit else 0.0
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
    if head.fresh == 0 or head.fresh % 8 == 0:
        pass
    if head.fresh >= min(head.hop, 1 + head.count // 16):
        head.fresh = 0
        if head.lanes > 1:
            joint.refresh_regression(state, scratch)
    if head.count < 128 or head.count % 8 == 0:
        for lane in state.lanes:
            blend.refresh(lane, 1 if head.count < 128 else 8, head.decay, scratch, head.T)
    for index in range(head.lanes):
        predict(state, index)


@kernel
def predict(state: State, index: int) -> None:
    """Make a lane's prediction of the next sample."""
    head, lane = state.head, state.lanes[index]
    fit = state.fit[index, : head.held]
    lane.continued = confine(lane, continue_fit(state.recurrence, head.rows, fit, lane.centre), 1)
    blend.write_features(lane.level, lane.averages, lane.continued, fit[-1], lane.features)
    blend.mix(lane, head.T)
    lane.predicted = confine(lane, lane.level + dot(lane.features, lane.blend), 1)


@kernel
def confine(lane: Record, value: float, steps: int) -> float:
    """Keep a prediction near the range of the window, widened by its trend."""
    margin = 0.5 * (lane.high - lane.low) + 2 * steps * abs(lane.slope)
    return float(min(max(value, lane.low - margin), lane.high + margin))


@kernel
def relative_weight(lane: Record, weight: float) -> float:
    return float(min(max(weight / lane.usual_weight, 1e-12), 1e6))


@kernel
def _error(lane: Record, value: float) -> float:
    return float(min(max((value - lane.origin) / lane.unit - lane.predicted, -_FAR), _FAR))


@kernel
def _append_lane(
    state: State, index: int, value: float, weight: float, out: Array, scratch: Array
) -> None:
    head, lane, at = state.head, state.lanes[index], state.head.held
    T = head.T
    fill(out, np.nan)
    out[OUTLIER] = 0.0
    if weight > 0:
        lane.seen += 1
        lane.usual_weight += (weight - lane.usual_weight) / min(lane.seen, 1000.0)
        weight = relative_weight(lane, weight)
    state.values[index, at] = value if weight > 0 else np.nan
    if lane.unit == 0 and not _open(state, index, value, weight, out):
        return

    shared = joint.shared_error(state, index) if head.lanes > 1 else 0.0
    variance = noise.expected_variance(lane, T)
    out[PREDICTED] = lane.origin + lane.unit * lane.predicted
    out[SPREAD] = lane.unit * math.sqrt(variance) * lane.inflation
    estimate, pull, shown = lane.predicted + shared, 0.0, 0.0
    doubt = lane.calm + lane.doubt - lane.noise
    if weight > 0:
        error = _error(lane, value)
        own_noise = lane.noise / weight
        spread = math.sqrt(variance + max(own_noise - lane.noise, 0.0)) * lane.inflation
        out[SCORE] = abs(error) / spread
        surprising = out[SCORE] > T[24] and error * error > 1e-7 * lane.power
        verdict = outliers.judge(lane, error, surprising, spread, T)
        out[OUTLIER] = 1.0 if verdict == outliers.HELD else 0.0
        if verdict == outliers.HELD:
            shown = outliers.belief(lane) * error
            weight = -weight
        elif verdict == outliers.JOLT and abs(error) >= _FAR:
            _restart(state, index, value, out)
            return
        else:
            if verdict == outliers.STEP:
                lane.origin = value - lane.unit * lane.predicted
                error = shared = 0.0
                lane.doubt += lane.calm
            if verdict != outliers.ORDINARY:
                _release_run(state, index, verdict == outliers.STEP)
            extra = lane.doubt + own_noise - lane.noise
            variance = noise.weigh_error(lane, error - shared, extra, head.decay, scratch, T)
            observed = lane.predicted + error
            kept = min(own_noise / variance, 1.0)
            estimate = observed - kept * (error - shared)
            pull = min(weight, 1.0) * (observed - estimate)
            doubt = (1 - kept) * own_noise
            blend.learn(lane, observed, variance * lane.inflation**2, lane.calm, T)
            miss = estimate + pull - lane.continued
            lane.miss += (miss * miss - lane.miss) / 32
            scaled = lane.predicted + math.sqrt(min(weight, 1.0)) * error
            noise.measure_noise(lane, scaled, scaled - lane.continued, head.decay, T)
            lane.low, lane.high = min(lane.low, observed), max(lane.high, observed)

    usual_doubt = lane.noise * (1 - lane.noise / lane.calm)
    lane.doubt = min(
        max(doubt - usual_doubt, 0.0) * (T[25] if weight > 0 else T[27]), lane.power + lane.calm
    )
    miss = estimate + pull - lane.continued
    blend.absorb(lane.level, lane.averages, pull, miss)
    lane.level = estimate
    out[ESTIMATE] = lane.origin + lane.unit * (estimate + shown)
    state.fit[index, at] = lane.continued + T[26] * miss
    _record(state, index, weight, out[ESTIMATE], max(doubt, 0.0) / lane.noise)


@kernel
def _record(state: State, index: int, weight: float, estimate: float, doubt: float) -> None:
    at = state.head.held
    state.origins[index, at] = state.lanes[index].origin
    state.weights[index, at] = weight
    state.estimates[index, at] = estimate
    state.doubts[index, at] = doubt


@kernel
def _open(state: State, index: int, value: float, weight: float, out: Array) -> bool:
    """Handle a sample of a lane that has no scale yet; say if the lane is now ready for it.

    The first few values pass through, and give the origin and unit by medians, so that a wild
    one does no lasting harm. A lane that has only been constant waits for its first change.
    """
    lane, at = state.lanes[index], state.head.held
    flat = lane.seen > OPENING or (lane.seen == OPENING and weight == 0)
    if flat and weight > 0 and value != lane.origin:
        lane.unit = min(max(abs(value - lane.origin), 1e-300), 1e300)
        noise.start(lane, 1e-4, 2e-4)
        lane.inflation = 1.0
        return True
    if flat:
        out[PREDICTED], out[SPREAD] = lane.origin, 0.0
        out[SCORE] = 0.0 if weight > 0 else np.nan
    elif weight > 0:
        lane.opening[int(lane.seen) - 1] = lane.origin = value
    out[ESTIMATE] = lane.origin if lane.seen else np.nan
    state.fit[index, at] = 0.0
    _record(state, index, weight, out[ESTIMATE], 0.0)
    if lane.seen == OPENING and not flat:
        _choose_scale(state, index)
    return False


@kernel
def _median(values: Array) -> float:
    """Return the lower median, and leave `values` sorted."""
    for i in range(len(values)):
        for j in range(i, 0, -1):
            if values[j] < values[j - 1]:
                values[j], values[j - 1] = values[j - 1], values[j]
    return float(values[(len(values) - 1) // 2])


@kernel
def _choose_scale(state: State, index: int) -> None:
    lane = state.lanes[index]
    opening, work = lane.opening, lane.features[:OPENING]
    copy(work, opening)
    lane.origin = _median(work)
    for i in range(OPENING):
        work[i] = abs(opening[i] - lane.origin)
    unit = _median(work) or work[OPENING - 2] or work[OPENING - 1]
    if unit == 0:
        return
    lane.unit = min(max(unit, 1e-300), 1e300)
    lane.inflation = 1.0
    for i in range(OPENING):
        value = (opening[i] - lane.origin) / lane.unit
        work[i] = value if abs(value) < 50 else 0.0
    steps = bends = 0.0
    for i in range(1, OPENING):
        steps += (work[i] - work[i - 1]) ** 2 / (OPENING - 1)
        lane.last_values[OPENING - 1 - i] = lane.last_misses[OPENING - 1 - i] = work[i]
        if i > 1:
            bends += (work[i] - 2 * work[i - 1] + work[i - 2]) ** 2 / (6 * (OPENING - 2))
    noise.start(lane, max(bends, 1e-12), max(steps, 2 * bends, 0.25))
    lane.level = work[OPENING - 1]
    fill(lane.averages[: blend.PULLS], lane.level)
    for i in range(state.head.held + 1):
        state.origins[index, i] = lane.origin
        if state.weights[index, i] > 0:
            value = (state.values[index, i] - lane.origin) / lane.unit
            if abs(value) < 50:
                state.fit[index, i] = value
            else:
                state.weights[index, i] *= -1


@kernel
def _release_run(state: State, index: int, stepped: bool) -> None:
    """Take back into the fit the outliers that have turned out to be the start of a change."""
    lane = state.lanes[index]
    for i in range(state.head.held - 1, -1, -1):
        if state.weights[index, i] > 0 or lane.run <= 1:
            break
        if state.weights[index, i] < 0:
            lane.run -= 1
            state.estimates[index, i] = state.values[index, i]
            state.doubts[index, i] = 0.0
    lane.run = 0


@kernel
def _restart(state: State, index: int, value: float, out: Array) -> None:
    """Start a lane afresh from `value`, since its scale has changed out of all proportion."""
    lane = state.lanes[index]
    weight = lane.usual_weight
    fill(state.lanes[index : index + 1].view(np.float64), 0.0)
    for i in range(state.head.held + 1):
        state.weights[index, i] = -abs(state.weights[index, i])
        state.fit[index, i] = state.doubts[index, i] = 0.0
    lane.seen, lane.usual_weight = 1.0, weight
    lane.opening[0] = lane.origin = out[ESTIMATE] = value
    _record(state, index, 1.0, value, 0.0)


@kernel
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
        for narrow in (state.weights, state.doubts):
            copy(narrow[lane, : head.held], narrow[lane, excess:])


@kernel
def amend(state: State, age: int, values: Array, weights: Array, out: Array) -> None:
    """Merge another reading of the sample `age` steps before the newest, by a weighted mean."""
    at = state.head.held - 1 - age
    for index in range(state.head.lanes):
        lane, value, row = state.lanes[index], values[index], out[index]
        fill(row, np.nan)
        row[OUTLIER] = 0.0
        row[ESTIMATE] = before = state.estimates[index, at]
        if weights[index] <= 0:
            continue
        if lane.unit == 0 or math.isnan(before):
            row[ESTIMATE] = value
            if state.weights[index, at] == 0:
                state.values[index, at] = state.estimates[index, at] = value
            continue
        weight, doubt = relative_weight(lane, weights[index]), state.doubts[index, at]
        error = min(max((value - before) / lane.unit, -_FAR), _FAR)
        variance = noise.expected_variance(lane, state.head.T) + lane.noise * (doubt + 1 / weight)
        row[SCORE] = abs(error) / math.sqrt(variance)
        if row[SCORE] > state.head.T[24]:
            row[OUTLIER] = 1.0
            continue
        gain = doubt / (doubt + 1 / weight)
        row[ESTIMATE] = state.estimates[index, at] = before + gain * (value - before)
        state.doubts[index, at] = doubt * (1 - gain)
        earlier = max(state.weights[index, at], 0.0)
        if earlier > 0:
            value += (state.values[index, at] - value) * (earlier / (earlier + weight))
        state.values[index, at], state.weights[index, at] = value, earlier + weight
        if age == 0:
            lane.level += gain * error
            predict(state, index)
