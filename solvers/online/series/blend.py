"""Predicts the next value as a learnt blend of the low-rank fit, running averages and the season.

Real series are seldom low rank, so the fit's continuation is only one feature among others. Two
ridge regressions learn the coefficients: a slow one for accuracy, and a quick one that takes
over while it predicts better, as after a change of frequency.
"""

import math

import numpy as np

from solvers.jit import subroutine
from solvers.online.series.dense import dot, factorise, solve
from solvers.online.series.regimes import memory
from solvers.online.series.state import AVERAGES, FEATURES, Array, Record, matrix_in

RATES = np.array([1, 0.4, 0.12, 0.03, 0.008, 1, 0.3, 0.08, 1, 0.3, 0.08])
"""Of the averages of earlier estimates, then of pulls, then of the fit's misses."""
PULLS, MISSES = 5, 8
"""Where the second and third group start."""

SLOW, QUICK = 0, 1
RIDGES = np.outer([30, 10], np.repeat([1, 2, 0.1, 1.5], [PULLS, AVERAGES - PULLS, 2, 4]))
"""How hard each coefficient is pulled: the slow one to 0, and the quick one to the slow one."""
_MEMORIES = np.array([3000.0, 40.0])


@subroutine
def write_features(
    level: float, averages: Array, continued: float, fitted: float, out: Array
) -> None:
    """Describe the past by differences alone, so that an offset changes nothing."""
    for j in range(AVERAGES):
        out[j] = level - averages[j] if j < PULLS else averages[j]
    out[AVERAGES] = continued - level
    out[AVERAGES + 1] = continued - fitted


@subroutine
def absorb(level: float, averages: Array, pull: float, miss: float) -> None:
    """Move the averages on by a sample.

    `level` is the estimate before it, `pull` its value less its estimate, and `miss` its value
    less the fit's continuation.
    """
    for j in range(AVERAGES):
        source = level if j < PULLS else pull if j < MISSES else miss
        averages[j] += RATES[j] * (source - averages[j])


@subroutine
def mix(lane: Record) -> None:
    """Weigh the two regressions by how they did lately, with odds of 20 to 1 on the slow one."""
    quick = 1 / (1 + math.exp(3 - lane.lead))
    slow, fast = lane.coefficients[SLOW], lane.coefficients[QUICK]
    for j in range(FEATURES):
        lane.blend[j] = slow[j] + quick * (fast[j] - slow[j])


@subroutine
def learn(lane: Record, value: float, variance: float) -> None:
    """Add a value, whose prediction error has `variance`, to the sums of both regressions."""
    features, target = lane.features, value - lane.level
    slow_miss = target - dot(features, lane.coefficients[SLOW])
    quick_miss = target - dot(features, lane.coefficients[QUICK])
    gained = (slow_miss**2 - quick_miss**2) / (2 * variance)
    lane.lead = min(max(0.97 * lane.lead + gained, -4.0), 12.0)
    # The floor keeps one noiseless stretch from outweighing all that follows it.
    weight = 1 / (variance + 1e-6 * dot(features, features))
    for speed in range(2):
        moments = lane.moments[speed]
        for i in range(FEATURES + 1):
            factor = weight * (features[i] if i < FEATURES else target)
            for j in range(FEATURES):
                moments[i, j] += factor * features[j]


@subroutine
def refresh(lane: Record, samples: int, decay: float, scratch: Array) -> None:
    """Solve both regressions, and fade their sums by `samples` steps."""
    system, _ = matrix_in(scratch, FEATURES, FEATURES)
    for speed in range(2):
        moments, coefficients = lane.moments[speed], lane.coefficients[speed]
        keep = (1 - 1 / memory(_MEMORIES[speed], decay)) ** samples
        for i in range(FEATURES):
            for j in range(i + 1):
                system[i, j] = moments[i, j]
            system[i, i] += RIDGES[speed, i] + 1e-12 * moments[i, i]
            prior = lane.coefficients[SLOW, i] if speed == QUICK else 0.0
            coefficients[i] = moments[FEATURES, i] + RIDGES[speed, i] * prior
        factorise(system)
        solve(system, coefficients)
        for i in range(FEATURES + 1):
            for j in range(FEATURES):
                faded = keep * moments[i, j]
                moments[i, j] = faded if abs(faded) > 1e-100 else 0.0
