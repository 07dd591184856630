"""Learns the predictor's coefficients by two ridge regressions.

The slow one is accurate. The quick one takes over while it predicts better, as after a change of
frequency. The slow one's coefficients are shrunk towards 0, and the quick one's towards those.
"""

import math

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined, subroutine
from solvers.jit.simd import DOUBLES, broadcast_double, load_some, store_some
from solvers.jit.views import take_matrix
from solvers.online.series.dense import dot, factorise, solve
from solvers.online.series.noise.regimes import memory
from solvers.online.series.predictor import features
from solvers.online.series.predictor.features import FEATURES, NAMES, Predictor
from solvers.online.series.types import Array

SLOW, QUICK = 0, 1
RIDGES = np.outer([30, 10], features.RIDGES)  # as if so many samples had spoken for the prior
_MEMORIES = np.array([3000.0, 40.0])  # samples; the quick one has just over two per feature
_LOG_ODDS = 3  # 20 to 1 on the slow regression, so that luck does not pass for a change
_LEAD_KEPT = 0.97  # the contest is over the last 30 samples or so
_LEAST_LEAD, _MOST_LEAD = -4.0, 12.0  # so that the loser can come back within a few samples


class Regressions(Fields):
    moments = array(2, (*NAMES, "target"), NAMES)  # the weighted sums of products
    coefficients = array(2, NAMES)
    quick_lead = 0.0  # the quick one's recent log-likelihood less the slow one's


@inlined
def mix(regressions: Regressions, out: Array) -> None:
    """Write the mean of the two sets of coefficients, weighted by how well each did lately."""
    share = 1 / (1 + math.exp(_LOG_ODDS - regressions.quick_lead))
    slow, quick = regressions.coefficients[SLOW], regressions.coefficients[QUICK]
    for j in range(FEATURES):
        out[j] = slow[j] + share * (quick[j] - slow[j])


@subroutine
def learn(regressions: Regressions, predictor: Predictor, value: float, variance: float) -> None:
    """Add a value, whose prediction error has `variance`, to the sums of both regressions."""
    inputs, target = predictor.features, value - predictor.level
    slow_error = target - dot(inputs, regressions.coefficients[SLOW])
    quick_error = target - dot(inputs, regressions.coefficients[QUICK])
    lead = _LEAD_KEPT * regressions.quick_lead + (slow_error**2 - quick_error**2) / (2 * variance)
    regressions.quick_lead = min(max(lead, _LEAST_LEAD), _MOST_LEAD)
    # The floor keeps one noiseless stretch from outweighing all that follows it.
    weight = 1 / (variance + 1e-6 * dot(inputs, inputs))
    for j in range(0, FEATURES, DOUBLES):
        left = FEATURES - j
        some = load_some(inputs, j, left)
        for i in range(FEATURES + 1):
            products = broadcast_double(weight * (inputs[i] if i < FEATURES else target)) * some
            for speed in range(2):
                sums = regressions.moments[speed, i]
                store_some(sums, j, left, load_some(sums, j, left) + products)


@subroutine
def refresh(regressions: Regressions, samples: int, decay: float, scratch: Array) -> None:
    """Solve both regressions, and fade their sums by `samples` steps."""
    system, _ = take_matrix(scratch, FEATURES, FEATURES)
    for speed in range(2):
        moments, coefficients = regressions.moments[speed], regressions.coefficients[speed]
        keep = (1 - 1 / memory(_MEMORIES[speed], decay)) ** samples
        for i in range(FEATURES):
            for j in range(i + 1):
                system[j, i] = moments[i, j]
            system[i, i] += RIDGES[speed, i] + 1e-12 * moments[i, i]
            prior = regressions.coefficients[SLOW, i] if speed == QUICK else 0.0
            coefficients[i] = moments[FEATURES, i] + RIDGES[speed, i] * prior
        factorise(system)
        solve(system, coefficients)
        for i in range(FEATURES + 1):
            for j in range(FEATURES):
                faded = keep * moments[i, j]
                moments[i, j] = faded if abs(faded) > 1e-100 else 0.0
