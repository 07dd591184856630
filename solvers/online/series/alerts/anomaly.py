"""Measures how unusual a sample is, on one scale for all series."""

import math

from solvers.fields import array
from solvers.jit import inlined, subroutine
from solvers.online.series.alerts import peaks
from solvers.online.series.alerts.peaks import (
    HIGH,
    LONG,
    LOUD,
    LOW,
    MEDIAN,
    NAMES,
    QUIET,
    SAMPLE,
    SHORT,
    STUCK,
    SURPRISE,
    TOP,
    UPPER,
)
from solvers.online.series.types import Array

_SHORT = 2.1
_LONG = 19.0
_LOUD = 8.3
_QUIET = 19.0
_M_SAMPLE = 0.99
_M_SHORT = 2.5
_M_LONG = 3.4
_M_SURPRISE = 2.4
_M_LOUD = 2.8
_M_QUIET = 2.0
_F_SAMPLE = 1.1
_F_SHORT = 0.58
_F_LONG = 0.52
_F_SURPRISE = 4.7
_F_LOUD = 0.49
_F_QUIET = 0.56
_OTHER_SIDE = 0.26
_YOUNG = 110.0
_WINDUP = 1.5
_NOVEL_LOW = 0.42
_NOVEL_HIGH = 1.8
_NOVEL_POWER = 0.23
_LEARNT = 0.4
_LEARNT_POWER = 0.13
_MILD = 1.5
_TAIL = 0.39
_TOP = 0.15
_HOLD_MEAN = 0.97
_HOLD_LOUD = 0.51
_HOLD_QUIET = 1.3
_LOUD_CLIP = 1.3


class Anomaly(peaks.Peaks):
    statistics = array(NAMES)
    limits = array(NAMES)
    short_mean = 0.0
    long_mean = 0.0
    loudness = 1.0
    liveliness = 1.0
    equal_run = 0.0


@subroutine
def measure(
    watch: Anomaly,
    residual: float,
    surprise: float,
    value: float,
    level: float,
    stillness: float,
    move: float,
) -> float:
    limits, now = watch.limits, watch.statistics
    ready = limits[SAMPLE] > 0
    watch.short_mean += (residual - watch.short_mean) / _SHORT
    watch.long_mean += (residual - watch.long_mean) / _LONG
    heard = min(surprise, _LOUD_CLIP * limits[SURPRISE]) if ready else surprise
    watch.loudness += (heard - watch.loudness) / _LOUD
    watch.liveliness += (min(move, 3.0) - watch.liveliness) / _QUIET
    watch.equal_run = watch.equal_run + stillness if stillness else 0.0
    if ready:
        watch.short_mean = _within(watch.short_mean, limits[SHORT + 1], limits[SHORT])
        watch.long_mean = _within(watch.long_mean, limits[LONG + 1], limits[LONG])
        watch.loudness = min(watch.loudness, _WINDUP * limits[LOUD])
    for k, mean in ((SAMPLE, residual), (SHORT, watch.short_mean), (LONG, watch.long_mean)):
        now[k], now[k + 1] = max(mean, 0.0), max(-mean, 0.0)
    now[SURPRISE], now[LOUD], now[STUCK] = surprise, watch.loudness, watch.equal_run
    now[QUIET] = 1 / (watch.liveliness + 0.02)
    now[HIGH], now[LOW] = value, -value
    if not ready:
        return math.nan
    total = 0.0
    for k in range(QUIET):
        total += (now[k] / limits[k]) ** 4
    reach = limits[HIGH] - level if value > level else limits[LOW] + level
    novelty = min(max(abs(value - level) / max(reach, 1e-30), _NOVEL_LOW), _NOVEL_HIGH)
    moved = math.sqrt(math.sqrt(total)) * novelty**_NOVEL_POWER
    return float(max(moved, now[QUIET] / limits[QUIET], now[STUCK] / limits[STUCK]))


@inlined
def _within(mean: float, below: float, above: float) -> float:
    return min(max(mean, -_WINDUP * below), _WINDUP * above)


@subroutine
def persists(watch: Anomaly) -> bool:
    now, limits = watch.statistics, watch.limits
    for side in range(2):
        if min(now[SHORT + side], now[LONG + side]) > _HOLD_MEAN * limits[LONG + side]:
            return True
    return now[LOUD] > _HOLD_LOUD * limits[LOUD] or now[QUIET] > _HOLD_QUIET * limits[QUIET]


@subroutine
def learn(watch: Anomaly, faulty: bool, spacing: float, scratch: Array) -> None:
    limits, past, now = watch.limits, watch.quantiles, watch.statistics
    if faulty:
        for k in range(HIGH):
            excess = now[k] / limits[k]
            if excess > _MILD:
                now[k] = _LEARNT * limits[k] * excess**_LEARNT_POWER
        for k in (HIGH, LOW):
            now[k] = min(now[k], limits[k] + 0.4 * (limits[HIGH] + limits[LOW]))
    if not peaks.note(watch, now, not faulty, spacing, scratch) or watch.blocks < 8:
        return
    margins = (
        _M_SAMPLE,
        _M_SAMPLE,
        _M_SHORT,
        _M_SHORT,
        _M_LONG,
        _M_LONG,
        _M_SURPRISE,
        _M_LOUD,
        _M_QUIET,
    )
    floors = (
        _F_SAMPLE,
        _F_SAMPLE,
        _F_SHORT,
        _F_SHORT,
        _F_LONG,
        _F_LONG,
        _F_SURPRISE,
        _F_LOUD,
        _F_QUIET,
    )
    young = 1 + _YOUNG / (watch.blocks * watch.block_length)
    for k in range(STUCK):
        median, upper, top = (
            past[k, MEDIAN] + floors[k],
            past[k, UPPER] + floors[k],
            past[k, TOP] + floors[k],
        )
        limits[k] = young * margins[k] * upper * (upper / median) ** _TAIL * (top / upper) ** _TOP
    for k in range(SURPRISE):
        limits[k] = max(limits[k], _OTHER_SIDE * limits[k ^ 1])
    limits[STUCK] = 3 * past[STUCK, TOP] + 12
    limits[HIGH], limits[LOW] = past[HIGH, TOP], past[LOW, TOP]


@subroutine
def forget(watch: Anomaly) -> None:
    watch.short_mean = watch.long_mean = watch.equal_run = 0.0
    watch.loudness = watch.liveliness = 1.0
