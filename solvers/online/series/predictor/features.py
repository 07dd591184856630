"""The predictor, which the filter runs on the samples and a forecast on its own output.

    predicted = level + coefficients · features

Real series are seldom low rank, so the fit's continuation is only one feature among others. Each
feature is a difference, so that an offset changes nothing. The *level* is the last estimate, a
*residual* is a value less its estimate, and a *miss* is a value less the fit's continuation.
"""

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined
from solvers.online.series.dense import dot
from solvers.online.series.types import Array

FIT_GAIN = 0.3  # the share of a miss that enters the fit at once, ahead of the next refit
_SHIFT_RATE = 0.15  # follows a season that runs high or low within about seven samples

_ridges: dict[str, float] = {}
_rates: list[float] = []


def _feature(name: str, ridge: float) -> int:
    """Declare a feature and return its position. The larger `ridge`, the more evidence it needs."""
    _ridges[name] = ridge
    return len(_ridges) - 1


def _averages(source: str, rates: list[float], ridge: float) -> int:
    """Declare a feature for each exponential average of `source`; return the first's position."""
    _rates.extend(rates)
    return min([_feature(f"{source} {rate}", ridge) for rate in rates])


# Snapshots know a feature by its name. The averages come first; their spans grow about threefold.
LEVELS = _averages("level", [1, 0.4, 0.12, 0.03, 0.008], ridge=1)
RESIDUALS = _averages("residual", [1, 0.3, 0.08], ridge=2)  # these two are mostly noise
MISSES = _averages("miss", [1, 0.3, 0.08], ridge=2)
FIT_GAP = _feature("fit gap", ridge=0.1)  # a good fit should take over within a few samples
FIT_STEP = _feature("fit step", ridge=0.1)
SEASON_STEP = _feature("season step", ridge=1.5)  # a period can be found by chance
SEASON_NEXT_STEP = _feature("season next step", ridge=1.5)
SEASON_GAP = _feature("season gap", ridge=1.5)
SHIFTED_SEASON_GAP = _feature("shifted season gap", ridge=1.5)
BASELINE_STEP = _feature("baseline step", ridge=0.1)
# How far the baseline has left its own averages: the share of it in the level's like features.
_LEAD_RATES = np.array([0.4, 0.12, 0.03])
BASELINE_LEADS = min(_feature(f"baseline {rate}", ridge=0.5) for rate in _LEAD_RATES.tolist())

NAMES, RIDGES, RATES = tuple(_ridges), np.array(list(_ridges.values())), np.array(_rates)
FEATURES, AVERAGES = len(NAMES), len(RATES)
RECENT_LEVEL = LEVELS + 1
"""The position of the average that spans the last few estimates."""

PeriodAgo = tuple[bool, float, float, float]
"""Whether there is a season, and the estimates a period before the last sample and the next two."""


class Predictor(Fields):
    level = 0.0
    averages = array(NAMES[:AVERAGES])
    shift = 0.0  # how far the estimates have lately run above those a period before them
    continued = 0.0  # the fit's next sample
    baseline_step = 0.0  # to the next sample
    baseline_leads = array(NAMES[BASELINE_LEADS:])
    features = array(NAMES)


@inlined
def advance(
    predictor: Predictor, value: float, estimate: float, residual: float, past: PeriodAgo
) -> float:
    """Move on by a sample, whose `value` is `estimate + residual`; return the fit at it."""
    miss, averages = value - predictor.continued, predictor.averages
    for j in range(AVERAGES):
        source = predictor.level if j < RESIDUALS else residual if j < MISSES else miss
        averages[j] += RATES[j] * (source - averages[j])
    predictor.level = estimate
    leads = predictor.baseline_leads
    for j in range(len(leads)):
        lead = (1 - _LEAD_RATES[j]) * leads[j] + predictor.baseline_step
        leads[j] = lead if abs(lead) > 1e-100 else 0.0
    seasonal, before, _, _ = past
    if seasonal:
        predictor.shift += _SHIFT_RATE * (estimate - before - predictor.shift)
    return predictor.continued + FIT_GAIN * miss


@inlined
def predict(
    predictor: Predictor,
    coefficients: Array,
    continued: float,
    fitted: float,
    past: PeriodAgo,
    limits: tuple[float, float],
) -> float:
    """Return the next value, within `limits`, given the fit's next and last samples."""
    level, averages, features = predictor.level, predictor.averages, predictor.features
    (seasonal, before, then, after), (low, high) = past, limits
    predictor.continued = continued = min(max(continued, low), high)
    for j in range(AVERAGES):
        features[j] = level - averages[j] if j < RESIDUALS else averages[j]
    features[FIT_GAP] = continued - level
    features[FIT_STEP] = continued - fitted
    features[SEASON_STEP] = then - before if seasonal else 0.0
    features[SEASON_NEXT_STEP] = after - then if seasonal else 0.0
    features[SEASON_GAP] = then - level if seasonal else 0.0
    features[SHIFTED_SEASON_GAP] = then + predictor.shift - level if seasonal else 0.0
    features[BASELINE_STEP] = predictor.baseline_step
    for j in range(len(_LEAD_RATES)):
        features[BASELINE_LEADS + j] = predictor.baseline_leads[j]
    return min(max(level + dot(features, coefficients), low), high)
