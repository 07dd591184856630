"""Tracks the variance of the prediction error.

It switches among a few regimes as in a hidden Markov model whose transitions are learnt, so that
a burst is followed at once and a calm stretch is smoothed hard.
"""

import math

import numpy as np

from solvers.jit import subroutine
from solvers.online.series.outliers import resolution
from solvers.online.series.state import REGIMES, Array, Record

BAND = 1.959964
"""Half the width of a 95% band, in standard deviations."""

_RATIO = 2.5
"""Of each regime's variance to that of the one before it. The first has the variance `calm`."""
_PRIOR_SWITCHES = 0.35 * np.array(
    [
        [100.0, 0.5, 0.05, 0.01],
        [1.0, 8.0, 0.5, 0.05],
        [0.3, 1.0, 4.0, 0.5],
        [0.2, 0.3, 1.0, 3.0],
    ]
)
_SWITCH_MEMORY, _CALM_MEMORY = 3000.0, 1000.0


@subroutine
def memory(longest: float, decay: float) -> float:
    """Return how many samples an average may span, which a half-life shortens."""
    return min(longest, max(1 / (1 - decay + 1e-12), 32.0))


@subroutine
def expected_variance(lane: Record) -> float:
    """Return the variance of the next error: the regimes' mean on a log scale."""
    exponent = 0.0
    for j in range(REGIMES):
        exponent += j * lane.regimes[j]
    return float(lane.calm * math.exp(math.log(_RATIO) * exponent) + lane.doubt)


@subroutine
def weigh_error(
    lane: Record, error: float, extra: float, say: float, decay: float, work: Array
) -> float:
    """Learn from an error whose variance is the regime's plus `extra`; return that variance.

    `say`, up to 1, is how much the error tells about the calm.
    """
    likelihoods, square = work[:REGIMES], error * error
    widest = lane.calm * _RATIO ** (REGIMES - 1)
    if square > 16 * (widest + extra):
        lane.calm *= square / (16 * widest)
        lane.calm_count = 2.0
    total = precision = 0.0
    variance = lane.calm
    for j in range(REGIMES):
        inverse = 1 / max(variance + extra, 0.01 * variance)
        likelihoods[j] = math.sqrt(inverse) * math.exp(-0.5 * min(square * inverse, 200.0))
        total += lane.regimes[j] * likelihoods[j]
        precision += lane.regimes[j] * likelihoods[j] * inverse
        variance *= _RATIO
    _switch(lane, likelihoods, total)
    _follow_calm(lane, lane.calm * (1 + say * (square * precision / total - 1)), decay)
    return total / precision


@subroutine
def calibrate(lane: Record, score: float) -> None:
    """Widen the band after a miss and narrow it after a hit, so that 1 value in 20 misses."""
    missed = 1.0 if score > BAND else 0.0
    lane.width = min(max(lane.width * (1 + 0.02 * (missed - 0.05)), 0.85), 2.0)


@subroutine
def _switch(lane: Record, likelihoods: Array, total: float) -> None:
    """Count the likely switch into this sample's regime, and predict the next sample's."""
    switches = lane.switches
    for i in range(REGIMES):
        share = lane.previous[i] / (total * _switches_from(lane, i))
        for j in range(REGIMES):
            pair = share * (switches[i, j] + _PRIOR_SWITCHES[i, j]) * likelihoods[j]
            switches[i, j] = (1 - 1 / _SWITCH_MEMORY) * switches[i, j] + pair + 1e-30
    for j in range(REGIMES):
        lane.previous[j] = lane.regimes[j] * likelihoods[j] / total
        lane.regimes[j] = 0.0
    for i in range(REGIMES):
        share = lane.previous[i] / _switches_from(lane, i)
        for j in range(REGIMES):
            lane.regimes[j] += share * (switches[i, j] + _PRIOR_SWITCHES[i, j])


@subroutine
def _switches_from(lane: Record, regime: int) -> float:
    total = 0.0
    for j in range(REGIMES):
        total += lane.switches[regime, j] + _PRIOR_SWITCHES[regime, j]
    return total


@subroutine
def _follow_calm(lane: Record, observed: float, decay: float) -> None:
    """Average `calm` over a long span, which is cut short when recent errors contradict it."""
    lane.calm_count = min(lane.calm_count + 1, memory(_CALM_MEMORY, decay))
    lane.recent_error += (observed - lane.recent_error) / 24
    if not 0.25 * lane.calm < lane.recent_error < 2.5 * lane.calm:
        lane.calm_count = min(lane.calm_count, 12.0)
    lane.calm += (observed - lane.calm) / min(lane.calm_count, 4 + 0.3 * lane.seen)
    # A run of equal counts is no sign that the next flicker will be signal.
    flicker = min(lane.bands[0], 0.25 * resolution(lane) ** 2)
    rounding = 1e-18 + 1e-24 * lane.level**2 + 1e-30 * (lane.origin / lane.unit) ** 2
    lane.calm = max(lane.calm, flicker, rounding)
