"""Tells a spike, which is kept out of the fit, from a real change, which is followed.

One sample cannot tell them apart, so an outlier is held back until the next ones do. How long
depends on how the lane's earlier outliers turned out.
"""

from solvers.compiled import kernel
from solvers.online.series.state import Array, Record

ORDINARY, HELD, JOLT, STEP = range(4)
"""A jolt is learnt like any sample. A step also moves the lane's origin."""

_FADE = 0.9


@kernel
def judge(lane: Record, error: float, surprising: bool, spread: float, T: Array) -> int:
    """Return what to do with a sample that missed its prediction by `error`."""
    agrees = lane.run > 0 and abs(error - lane.run_error) < abs(error)
    if not surprising and not (agrees and abs(error) > 3 * spread):
        if lane.run > 0:
            lane.spikes = _FADE * lane.spikes + 1
            lane.changes *= _FADE
        lane.run = 0
        return ORDINARY
    lane.run += 1
    steady = agrees and abs(error - lane.run_error) < max(3 * spread, 0.1 * abs(error))
    lane.run_error = error
    patience = 2 if lane.spikes > 3 * lane.changes + T[22] else 1
    if lane.run <= patience + (0 if agrees else 1):
        return HELD
    lane.changes = _FADE * lane.changes + 1
    lane.spikes *= _FADE
    return STEP if steady and abs(error) > T[23] * spread else JOLT


@kernel
def belief(lane: Record) -> float:
    """Return how much of a held outlier goes into its own estimate."""
    return float(max(lane.changes - lane.spikes, 0.0) / (lane.changes + lane.spikes + 0.5))
