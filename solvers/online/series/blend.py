"""Predicts the next value as a learnt blend of the low-rank fit and a few running averages.

Real series are seldom low rank, so the fit's continuation is only one feature among others. Two
ridge regressions learn the coefficients: a slow one for accuracy, and a quick one that takes
over while it predicts better, as after a change of frequency.
"""

import math

import numpy as np

from solvers.compiled import kernel
from solvers.online.series.dense import dot, factorise, solve
from solvers.online.series.state import AVERAGES, FEATURES, Array, Record, matrix_in

RATES = np.array([1, 0.4, 0.12, 0.03, 0.008, 1, 0.3, 0.08, 1, 0.3, 0.08])
"""Of the averages of earlier estimates, then of pulls, then of the fit's misses."""
PULLS, MISSES = 5, 8
"""Where the second and third group start."""

SLOW, QUICK = 0, 1


@kernel
def write_features(
    level: float, averages: Array, continued: float, fitted: float, out: Array
) -> None:
    """Describe the past by differences alone, so that an offset changes nothing."""
    for j in range(AVERAGES):
        out[j] = level - averages[j] if j < PULLS else averages[j]
    out[AVERAGES] = continued - level
    out[AVERAGES + 1] = continued - fitted


@kernel
def absorb(level: float, averages: Array, pull: float, miss: float) -> None:
    """Move the averages on by a sample.

    `level` is the estimate before it, `pull` its value less its estimate, and `miss` its value
    less the fit's continuation.
    """
    for j in range(AVERAGES):
        source = level if j < PULLS else pull if j < MISSES else miss
        averages[j] += RATES[j] * (source - averages[j])


@kernel
def mix(lane: Record, T: Array) -> None:
    """Weigh the two regressions by how they did lately."""
    quick = 1 / (1 + math.exp(T[3] - lane.lead))
    slow, fast = lane.coefficients[SLOW], lane.coefficients[QUICK]
    for j in range(FEATURES):
        lane.blend[j] = slow[j] + quick * (fast[j] - slow[j])


@kernel
def learn(lane: Record, value: float, variance: float, usual: float, T: Array) -> None:
    """Add a value, whose prediction error has `variance`, to the sums of both regressions."""
    features, target = lane.features, value - lane.level
    # The floor keeps one noiseless stretch from outweighing all that follows it.
    floor = 1e-6 * dot(features, features)
    slow_miss = target - dot(features, lane.coefficients[SLOW])
    quick_miss = target - dot(features, lane.coefficients[QUICK])
    gained = (slow_miss**2 - quick_miss**2) / (2 * variance)
    lane.lead = min(max(T[4] * lane.lead + gained, -4.0), 12.0)
    for speed in range(2):
        moments = lane.moments[speed]
        weight = 1 / (variance + floor)
        if speed == QUICK:
            weight = 1 / (variance ** T[5] * usual ** (1 - T[5]) + floor)
        for i in range(FEATURES + 1):
            factor = weight * (features[i] if i < FEATURES else target)
            for j in range(FEATURES):
                moments[i, j] += factor * features[j]


@kernel
def refresh(lane: Record, samples: int, decay: float, scratch: Array, T: Array) -> None:
    """Solve both regressions, and fade their sums by `samples` steps."""
    system, _ = matrix_in(scratch, FEATURES, FEATURES)
    for speed in range(2):
        moments, coefficients = lane.moments[speed], lane.coefficients[speed]
        ridge = T[6 + speed]
        keep = min(1 - 1 / T[8 + speed], max(decay, 0.97)) ** samples
        for i in range(FEATURES):
            for j in range(i + 1):
                system[i, j] = moments[i, j]
            stiffness = ridge * (T[10] if i >= AVERAGES else 1.0)
            system[i, i] += stiffness + 1e-12 * moments[i, i]
            prior = lane.coefficients[SLOW, i] if speed == QUICK else 0.0
            coefficients[i] = moments[FEATURES, i] + stiffness * prior
        factorise(system)
        solve(system, coefficients)
        for i in range(FEATURES + 1):
            for j in range(FEATURES):
                faded = keep * moments[i, j]
                moments[i, j] = faded if abs(faded) > 1e-100 else 0.0
