"""Opens an alert, keeps it on while the fault lasts, and ends it.

While a fault shows, the baseline and the usual sizes learn nothing. The alert ends after a calm
spell, or when the change has lasted so long that it is accepted as the new normal.
"""

import math

from solvers.jit import inlined, kernel, subroutine
from solvers.online.series.alerts import anomaly, signs
from solvers.online.series.alerts.signs import Sample
from solvers.online.series.calendar import baseline
from solvers.online.series.calendar.baseline import Calendar
from solvers.online.series.calendar.profiles import DAY, Moment
from solvers.online.series.types import Array

_CALM_SECONDS = 1300.0  # that end an alert, within the next two numbers of samples
_LEAST_CALM, _MOST_CALM = 5.0, 15.0
_CALM_SHARE = 0.25  # of a long incident's samples, up to the most: it may only be pausing
_UNTIMED_LASTING, _LEAST_LASTING = 512, 12  # samples, where a day is unknown or has fewer
_WEAK = 0.7  # an anomaly that keeps an alert on, if the count of recent ones is below the next
_RARE = 1.2
_LONGEST_HOLD = 64  # samples for which weak signs keep an alert on
_AFTERSHOCK_SPAN = 85  # samples after an incident in which a much smaller one is part of it
_AFTERSHOCK_POWER = 0.7  # of its fading peak, by which the anomaly is divided
_MOST_PEAK = 30
# So many alerts within so many samples are how the series behaves: its peaks then count in full,
# and it takes one as high as the last few to open another alert.
_HABIT_ALERTS = 5.6
_HABIT_SPAN = 750
_RETURN = 0.5  # of an accepted change: how nearly the next must undo it
_RETURN_SPAN = 7  # times as long as it took to accept: how soon
_UNSETTLED = 8  # samples whose statistics mean nothing yet


class Watch(anomaly.Anomaly, signs.Sizes):
    samples = 0.0
    anomaly = math.nan
    duration = 0.0  # samples since the alert opened; 0 without one
    weak = 0.0  # samples since the anomaly was 1 or more
    calm = 0.0  # samples since the fault last showed
    last_peak = 0.0  # the fading anomaly of the last incident
    log_record = 0.0  # the same for recent ones, as a logarithm
    recent_alerts = 0.0  # a fading count
    last_change = 0.0  # of level, the last that was accepted
    changed_at = 0.0  # in samples, like the next
    change_took = 0.0


@kernel
def observe(
    watch: Watch,
    calendar: Calendar,
    moment: Moment,
    sample: Sample,
    sensitivity: float,
    scratch: Array,
) -> None:
    """Judge a sample, and learn from it what may be learnt."""
    watch.samples += 1
    seen = signs.read(watch, calendar, moment, sample, anomaly.span(watch))
    _score(watch, sensitivity * anomaly.measure(watch, seen, sample.value, calendar.level))
    watch.weak = 0.0 if watch.anomaly >= 1 else watch.weak + 1
    shows = (watch.anomaly > _WEAK and watch.recent_alerts < _RARE) or anomaly.persists(watch)
    held = watch.duration > 0 and watch.weak < _LONGEST_HOLD and shows
    faulty = watch.anomaly >= 1 or held
    fading = watch.recent_alerts * (1 - 1 / _HABIT_SPAN) if watch.recent_alerts > 0.01 else 0.0
    watch.recent_alerts = fading + (faulty and not watch.duration)
    if faulty or watch.duration:
        watch.duration += 1
        watch.calm = 0.0 if faulty else watch.calm + 1
        signs.learn_incident(watch, watch.duration)
    if not faulty:
        signs.learn_usual(watch, calendar)
    baseline.learn(calendar, moment, sample.value, seen.reach, faulty)
    if watch.samples > _UNSETTLED:
        anomaly.learn(watch, faulty, _habit(watch), calendar.spacing, scratch)
    if watch.duration:
        _consider_ending(watch, calendar)


@inlined
def _habit(watch: Watch) -> float:
    return min(watch.recent_alerts / _HABIT_ALERTS, 1.0) ** 2


@inlined
def _score(watch: Watch, measured: float) -> None:
    """Set the anomaly. It takes more to open an alert soon after a large one, or after many."""
    peak = watch.last_peak * (1 - 1 / _AFTERSHOCK_SPAN) if watch.last_peak > 1 else 0.0
    record = watch.log_record * (1 - 1 / _HABIT_SPAN) if watch.log_record > 0.01 else 0.0
    watch.anomaly = measured
    if record and not watch.duration:
        watch.anomaly /= max(max(peak, 1.0) ** _AFTERSHOCK_POWER, math.exp(record * _habit(watch)))
    if watch.anomaly >= 1:
        peak, record = max(peak, min(measured, _MOST_PEAK)), max(record, math.log(measured))
    watch.last_peak, watch.log_record = peak, record


@subroutine
def _consider_ending(watch: Watch, calendar: Calendar) -> None:
    spacing, change = calendar.spacing, watch.incident_departure
    calm = max(_CALM_SECONDS / spacing, _LEAST_CALM) if spacing else _MOST_CALM
    patience = min(max(calm, _CALM_SHARE * (watch.duration - watch.calm)), _MOST_CALM)
    lasting = max(DAY / spacing, _LEAST_LASTING) if spacing >= 1 else _UNTIMED_LASTING
    undone = abs(change + watch.last_change) < _RETURN * abs(watch.last_change)
    is_recent = watch.samples - watch.changed_at < _RETURN_SPAN * watch.change_took
    returned = undone and is_recent and watch.duration > _MOST_CALM
    if watch.calm >= patience:
        watch.duration = 0.0
    elif not watch.calm and (returned or watch.duration >= min(lasting, watch.samples / 2)):
        baseline.accept(calendar, change, watch.samples > 2 * lasting)
        signs.accept(watch)
        anomaly.start_afresh(watch)
        watch.last_change, watch.changed_at = 0.0 if returned else change, watch.samples
        watch.change_took, watch.duration = watch.duration, 0.0
