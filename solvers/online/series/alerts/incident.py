"""Opens an alert, keeps it on while the fault lasts, and ends it."""

import math
from typing import NamedTuple

from solvers.fields import array
from solvers.jit import subroutine
from solvers.online.series.alerts import anomaly
from solvers.online.series.calendar import baseline
from solvers.online.series.calendar.baseline import Calendar
from solvers.online.series.calendar.profiles import DAY
from solvers.online.series.types import Array

_ECHO = 150.0
_ECHO_POWER = 0.5
_DAILY_SPREAD = 0.22
_WEEKLY_SPREAD = 0.24
_CALM_SECONDS = 4000.0
_LEAST_CALM = 3.8
_MOST_CALM = 20.0
_UNTIMED_ACCEPT = 512.0
_LEAST_ACCEPT = 12.0
_SCALE_SAMPLES = 400.0
_SCALE_SECONDS = 110000.0
_SCALE_CLIP = 9.8
_SCALE_AGE = 0.82
_PULL_CLIP = 4.3
_RECENT = 1.3
_RESOLUTION = 0.8
_RELATIVE = 0.0032


class Sample(NamedTuple):
    value: float
    error: float
    trust: float
    resolution: float


class Watch(anomaly.Anomaly):
    samples = 0.0
    last_sample = 0.0
    recent_residual = 0.0
    usual_sizes = array(("residual", "surprise", "move"))
    incident_sizes = array(("residual", "surprise", "move"))
    incident_residual = 0.0
    anomaly = math.nan
    duration = 0.0  # samples since the alert opened; 0 without one
    calm = 0.0
    last_peak = 0.0
    rests = 0  # 1 while a stuck value has been accepted


@subroutine
def observe(
    watch: Watch,
    calendar: Calendar,
    moment: baseline.Moment,
    sample: Sample,
    sensitivity: float,
    may_rest: int,
    scratch: Array,
) -> None:
    value, error, trust, resolution = sample
    watch.samples += 1
    usual = watch.usual_sizes
    spacing = calendar.spacing
    expected, precedent = baseline.expect(calendar, moment)
    departure = value - expected
    residual = value - min(max(value, min(expected, precedent)), max(expected, precedent))
    surprise = min(abs(error), abs(residual - watch.recent_residual), abs(residual))
    move, watch.last_sample = abs(value - watch.last_sample), value
    least = (
        _RESOLUTION * resolution
        + _RELATIVE * abs(watch.quantiles[10, 1] + watch.quantiles[11, 1])
        + 1e-9
    )
    daily, weekly = baseline.spreads_at(calendar, moment, usual[0])
    scale = max(usual[0], _DAILY_SPREAD * daily, _WEEKLY_SPREAD * weekly) + least
    surprise_scale = (usual[1] + least) * scale / (usual[0] + least)
    lively = min(2 * min(daily, weekly) / (usual[0] + 1e-30), 1.0)
    stillness = lively + 1e-9 if move == 0 and not (watch.rests or may_rest) else 0.0
    watch.rests = watch.rests if move == 0 else 0
    moving = 1.0 if may_rest or watch.rests else (move + least) / (usual[2] * lively + least)
    score = sensitivity * anomaly.measure(
        watch,
        trust * residual / scale,
        trust * surprise / surprise_scale,
        value,
        calendar.level,
        stillness,
        moving,
    )
    watch.last_peak *= 1 - 1 / _ECHO
    if watch.duration:
        watch.last_peak = max(watch.last_peak, score)
    else:
        raw = score
        score /= max(1.0, watch.last_peak) ** _ECHO_POWER
        if score >= 1:
            watch.last_peak = max(watch.last_peak, raw)
    watch.anomaly = score
    faulty = score >= 1 or (watch.duration > 0 and anomaly.persists(watch))
    watch.recent_residual += (residual - watch.recent_residual) / _RECENT
    if faulty or watch.duration:
        watch.duration += 1
        watch.calm = 0.0 if faulty else watch.calm + 1
        watch.incident_residual += (departure - watch.incident_residual) / watch.duration
        for j, size in enumerate((abs(departure - watch.incident_residual), surprise, move)):
            watch.incident_sizes[j] += (size - watch.incident_sizes[j]) / watch.duration
    if not faulty:
        memory = max(_SCALE_SAMPLES, _SCALE_SECONDS / max(spacing, 1.0) if spacing else 0.0)
        for j, size in enumerate((abs(departure), surprise, move)):
            if watch.samples > 16:
                size = min(size, _SCALE_CLIP * (usual[j] + least))
            usual[j] += (size - usual[j]) / min(
                watch.samples, 4 + _SCALE_AGE * watch.samples, memory
            )
    reach = _PULL_CLIP * scale if watch.samples > 16 else math.inf
    baseline.learn(calendar, moment, value, reach, faulty)
    if watch.samples > 8:
        anomaly.learn(watch, faulty, spacing, scratch)
    if not watch.duration:
        return
    patience = min(max(_CALM_SECONDS / spacing, _LEAST_CALM), _MOST_CALM) if spacing else _MOST_CALM
    longest = max(DAY / spacing, _LEAST_ACCEPT) if spacing >= 1 else _UNTIMED_ACCEPT
    if watch.calm >= patience:
        watch.duration = 0.0
    elif watch.duration >= min(longest, watch.samples / 2):
        baseline.accept(calendar, watch.incident_residual, watch.duration)
        anomaly.forget(watch)
        for j in range(3):
            usual[j] = watch.incident_sizes[j]
        watch.duration, watch.rests, watch.recent_residual = 0.0, 1, 0.0
