"""Tells a spike, which is kept out of the fit, from a real change, which is followed.

One sample cannot tell them apart, so an outlier is held back until the next ones do. How long
depends on how the lane's earlier outliers turned out. A surprise of a kind that the lane often
brings is no outlier at all: it is how the series behaves, and has to be learnt.
"""

from solvers.jit import subroutine
from solvers.online.series.state import Record, Singles

ORDINARY, HELD, JOLT, STEP = range(4)
"""A jolt is learnt like any sample. A step also moves the lane's origin."""

THRESHOLD = 5.0
"""The score above which a sample may be an outlier."""

_FADE = 0.9
_COMMON, _RECENT = 0.07, 256
"""An error is common when this share of so many recent ones were at least half its size."""


@subroutine
def judge(lane: Record, error: float, spread: float, errors: Singles) -> int:
    """Return what to do with a sample whose `error` is the last of `errors`."""
    score = abs(error) / spread
    agrees = lane.run > 0 and abs(error - lane.run_error) < abs(error)
    surprising = score > THRESHOLD and error * error > 1e-7 * lane.power
    if not (agrees and score > 3) and (not surprising or _is_habit(lane, errors)):
        if lane.run > 0:
            lane.spikes = _FADE * lane.spikes + 1
            lane.changes *= _FADE
        lane.run = 0
        return ORDINARY
    lane.run += 1
    steady = agrees and abs(error - lane.run_error) < max(3 * spread, 0.1 * abs(error))
    lane.run_error, lane.belief = error, _belief(lane, score)
    patience = 2 if lane.spikes > 3 * lane.changes + 1.5 else 1
    if lane.run <= patience + (0 if agrees else 1):
        return HELD
    lane.changes = _FADE * lane.changes + 1
    lane.spikes *= _FADE
    return STEP if steady and score > 6 else JOLT


@subroutine
def believed(lane: Record) -> float:
    """Return the part of a held outlier's error that is published, though it is not learnt."""
    return float(lane.belief * lane.run_error) if lane.run else 0.0


@subroutine
def note_resolution(lane: Record, value: float) -> None:
    """Keep the smallest change between two samples, and count how often it has come."""
    change, lane.last_value = abs(value - lane.last_value), value
    if lane.seen > 1 and change > 1e-14 * abs(value):
        if change < 0.99 * lane.least_change or not lane.least_changes:
            lane.least_change, lane.least_changes = change, 1.0
        elif change < 1.01 * lane.least_change:
            lane.least_changes += 1


@subroutine
def resolution(lane: Record) -> float:
    """Return the step of counts or rounded values, in the lane's units; 0 if none has shown."""
    # One spike makes the same change twice.
    return float(min(lane.least_change / lane.unit, 1e40)) if lane.least_changes > 2 else 0.0


@subroutine
def _is_habit(lane: Record, errors: Singles) -> bool:
    """Say whether the last of `errors` is within the sensor's resolution, common, or periodic."""
    at = len(errors) - 1
    error = errors[at]
    if abs(error) < 2.5 * resolution(lane):
        return True
    alike = 0
    for i in range(max(at - _RECENT, 0), at):
        alike += abs(errors[i]) > 0.5 * abs(error)
    if alike > _COMMON * min(max(at, 64), _RECENT):
        return True
    for period in range(3, at // 3 + 1):
        repeats = 0
        while repeats < 3 and 0.5 < errors[at - (repeats + 1) * period] / error < 4:
            repeats += 1
        if repeats == 3:
            return True
    return False


@subroutine
def _belief(lane: Record, score: float) -> float:
    """Return the chance that an outlier is real, by how earlier ones ended or by how mild it is."""
    lead = lane.changes - lane.spikes
    by_record = max(lead, 0.0) ** 2 / ((lane.changes + lane.spikes) ** 2 + 0.75)
    if lane.changes <= 1:  # one change is no record
        by_record = 0.0
    mildness = min(max(2 - score / THRESHOLD, 0.0), 1.0)
    return float(max(by_record, 0.8 * mildness / (1 + 0.5 * max(-lead, 0.0))))
