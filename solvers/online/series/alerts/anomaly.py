"""Measures how unusual a series is, on one scale for all series.

Running statistics of the signs each have a limit, which lies some way beyond their own past peaks.
The anomaly is a soft maximum of the statistics over their limits.
"""

import math

import numpy as np

from solvers.fields import array
from solvers.jit import inlined, subroutine
from solvers.online.series.alerts import peaks
from solvers.online.series.alerts.peaks import (
    HIGH,
    LOUD,
    LOW,
    MEAN,
    MEDIAN,
    NAMES,
    QUIET,
    SAMPLE,
    STUCK,
    SURPRISE,
    TOP,
    UPPER,
)
from solvers.online.series.alerts.signs import Signs
from solvers.online.series.calendar.profiles import DAY
from solvers.online.series.types import Array

_RECENT_SPAN, _MEAN_SPAN, _SPREAD_SPAN = 2, 8, 16  # samples that the running means remember
_MEAN_CLIP = 1.5  # median peaks, so that the mean tells a lasting fault from brief ones before it
_WINDUP = 1.2  # limits, beyond which a mean does not grow, so that it falls soon after a fault

# For each statistic up to `STUCK`: limit = margin * (floor + usual peak) * (step / 5 min) ** -pace.
# A fine step gives more chances a day of a false alert, so its limits are wider.
_MARGINS, _FLOORS, _PACES = np.array(
    [
        *2 * [(0.73, 3.0, 0.16)],  # sample
        *2 * [(1.7, 0.47, 0.07)],  # mean
        (1.55, 1.45, 0.25),  # surprise
        (1.4, 0.06, 0.16),  # loud
        (1.4, 1.0, 0.0),  # quiet
    ]
).T.copy()
_FINEST_STEP, _USUAL_STEP, _COARSEST_STEP = 10.0, 300.0, 3600.0
_STUCK_MARGIN, _STUCK_FLOOR = 3, 12  # times the longest run of equal values, and samples more
_TAIL, _MOST_TAIL = 0.23, 5  # a power of upper peak over median: uneven peaks promise higher ones
_TOP = 0.32  # a power of the highest over the upper; it may have been a fault, so it counts little
_OTHER_SIDE = 0.27  # of its opposite's limit, the least that a side has
_YOUNG = 300.0  # samples at which the limits are twice as wide, for want of peaks
_FIRST_BLOCKS, _FIRST_PEAK = 8, 30  # before there are limits, and the most that counts until then
# A value within the series' past range counts less, and a record more.
_LEAST_NOVELTY, _MOST_NOVELTY, _NOVELTY_POWER = 0.22, 2.2, 0.34
_HOLD_MEAN, _HOLD_QUIET = 0.75, 0.55  # shares of their limits that keep an alert on
_LOSS_NOVELTY = 3.0  # so a peak that loses a third of itself counts like a record
_GROSS = 0.46  # of its limit: what a peak beyond that is remembered as


class Anomaly(peaks.Peaks):
    statistics = array(NAMES)
    limits = array(NAMES)  # 0 until there are enough peaks
    recent = 0.0  # running means of the residual
    mean = 0.0
    loudness = 1.0
    liveliness = 1.0
    equal_run = 0.0
    ended_run = 0.0  # the run that the newest sample ended, if any


@subroutine
def measure(anomaly: Anomaly, signs: Signs, value: float, level: float) -> float:
    """Return the anomaly as of a sample; NaN while the series is too young."""
    _follow(anomaly, signs)
    limits, now = anomaly.limits, anomaly.statistics
    for k, mean in ((SAMPLE, signs.residual), (MEAN, anomaly.mean)):
        now[k], now[k + 1] = max(mean, 0.0), max(-mean, 0.0)
    now[SURPRISE], now[LOUD], now[STUCK] = signs.surprise, anomaly.loudness, anomaly.equal_run
    now[QUIET], now[HIGH], now[LOW] = 1 / (anomaly.liveliness + 0.02), value, -value
    if not limits[SAMPLE]:
        return math.nan
    total = 0.0
    for k in range(QUIET):
        total += (now[k] / limits[k]) ** 4
    record = limits[HIGH] - level if value > level else limits[LOW] + level
    novelty = max(abs(value - level) / max(record, 1e-30), _LOSS_NOVELTY * signs.loss)
    novelty = min(max(novelty, _LEAST_NOVELTY), _MOST_NOVELTY)
    moved = math.sqrt(math.sqrt(total)) * novelty**_NOVELTY_POWER
    return float(max(moved, now[QUIET] / limits[QUIET], now[STUCK] / limits[STUCK]))


@inlined
def _follow(anomaly: Anomaly, signs: Signs) -> None:
    limits = anomaly.limits
    past, residual = anomaly.quantiles, signs.residual
    common = _MEAN_CLIP * (past[SAMPLE + (residual < 0), MEDIAN] + _FLOORS[SAMPLE])
    residual = min(max(residual, -common), common) if anomaly.blocks else residual
    recent = anomaly.recent + (residual - anomaly.recent) / _RECENT_SPAN
    mean = anomaly.mean + (residual - anomaly.mean) / _MEAN_SPAN
    heard = min(signs.surprise, limits[SURPRISE] or _FIRST_PEAK)
    loudness = anomaly.loudness + (heard - anomaly.loudness) / _SPREAD_SPAN
    anomaly.recent = _restrained(recent, 0.0, 0.0)
    anomaly.mean = _restrained(mean, limits[MEAN + 1], limits[MEAN])
    anomaly.loudness = _restrained(loudness, 0.0, limits[LOUD])
    anomaly.liveliness += (min(signs.liveliness, 3.0) - anomaly.liveliness) / _SPREAD_SPAN
    anomaly.ended_run = 0.0 if signs.stillness else anomaly.equal_run
    anomaly.equal_run = anomaly.equal_run + signs.stillness if signs.stillness else 0.0


@inlined
def _restrained(mean: float, below: float, above: float) -> float:
    if abs(mean) < 1e-30:  # subnormal numbers are slow
        return 0.0
    return min(max(mean, -_WINDUP * (below or _FIRST_PEAK)), _WINDUP * (above or _FIRST_PEAK))


@subroutine
def persists(anomaly: Anomaly) -> bool:
    """Say whether a fault still shows, though too weakly to open an alert."""
    now, limits = anomaly.statistics, anomaly.limits
    for side, recent in enumerate((anomaly.recent, -anomaly.recent)):
        if min(recent, now[MEAN + side]) > _HOLD_MEAN * limits[MEAN + side]:
            return True
    return bool(now[LOUD] > limits[LOUD] or now[QUIET] > _HOLD_QUIET * limits[QUIET])


@subroutine
def learn(anomaly: Anomaly, faulty: bool, habit: float, spacing: float, scratch: Array) -> None:
    """Add the newest statistics to the peaks. A gross one counts only by the `habit`, up to 1."""
    limits, now = anomaly.limits, anomaly.statistics
    # A run must not raise its own limit, unless the series has yet to show how long it rests.
    if anomaly.blocks * anomaly.block_length > max(_YOUNG, DAY / spacing if spacing >= 1 else 0.0):
        now[STUCK] = anomaly.ended_run
    for k in range(HIGH):
        if not limits[k]:
            now[k] = min(now[k], _FIRST_PEAK)
        elif now[k] > limits[k]:
            now[k] = now[k] ** habit * (_GROSS * limits[k]) ** (1 - habit)
    if faulty:
        for k in (HIGH, LOW):
            now[k] = min(now[k], limits[k] + _GROSS * span(anomaly))
    if peaks.note(anomaly, now, faulty, spacing, scratch) and anomaly.blocks >= _FIRST_BLOCKS:
        _set_limits(anomaly, spacing)


@subroutine
def _set_limits(anomaly: Anomaly, spacing: float) -> None:
    limits, past = anomaly.limits, anomaly.quantiles
    pace = min(max(spacing or _USUAL_STEP, _FINEST_STEP), _COARSEST_STEP) / _USUAL_STEP
    young = 1 + _YOUNG / (anomaly.blocks * anomaly.block_length)
    for k in range(STUCK):
        median, top = past[k, MEDIAN] + _FLOORS[k], past[k, TOP] + _FLOORS[k]
        upper = min(past[k, UPPER] + _FLOORS[k], _MOST_TAIL * median)
        usual = upper * (upper / median) ** _TAIL * (top / upper) ** _TOP
        limits[k] = young * _MARGINS[k] * usual * pace ** -_PACES[k]
    for k in range(SURPRISE):
        limits[k] = max(limits[k], _OTHER_SIDE * limits[k ^ 1])
    limits[STUCK] = _STUCK_MARGIN * past[STUCK, TOP] + _STUCK_FLOOR
    limits[HIGH], limits[LOW] = past[HIGH, TOP], past[LOW, TOP]


@inlined
def span(anomaly: Anomaly) -> float:
    """Return the usual range of the values."""
    return float(abs(anomaly.quantiles[HIGH, UPPER] + anomaly.quantiles[LOW, UPPER]))


@subroutine
def start_afresh(anomaly: Anomaly) -> None:
    anomaly.recent = anomaly.mean = anomaly.equal_run = 0.0
    anomaly.loudness = anomaly.liveliness = 1.0
