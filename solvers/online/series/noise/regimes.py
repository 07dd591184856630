"""Tracks the variance of the prediction error.

It switches among a few regimes as in a hidden Markov model whose transitions are learnt, so that
a burst is followed at once and a calm stretch is smoothed hard.
"""

import math

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import subroutine
from solvers.online.series.noise.outliers import resolution
from solvers.online.series.outputs import BAND
from solvers.online.series.types import Array, Channel

REGIMES, _RATIO = 4, 2.5  # of each regime's variance to the last: the widest is four times as wide
_PRIOR_TRANSITIONS = 0.35 * np.array(  # counts: calm lasts, and bursts are short and rare
    [
        [100.0, 0.5, 0.05, 0.01],
        [1.0, 8.0, 0.5, 0.05],
        [0.3, 1.0, 4.0, 0.5],
        [0.2, 0.3, 1.0, 3.0],
    ]
)
_TRANSITION_MEMORY = 3000.0  # samples; bursts are rare, so counting them takes long
_BASE_MEMORY, _LEAST_MEMORY = 1000.0, 32.0  # a variance from fewer samples would be too noisy
_RECENT, _AFTER_CHANGE = 24, 12.0  # samples that show a change of the variance, and are kept then
_YOUNG_SPAN, _YOUNG_SHARE = 4, 0.3  # a young average forgets its poor start
_QUIETER, _LOUDER = 0.25, 2.5  # chance seldom takes a recent variance beyond these ratios
_BEYOND_REGIMES = 16  # four deviations of the widest regime: a new scale, and no mere burst
_WIDTH_RATE = 0.02  # settles within a few hundred samples, in steps of at most 2%
_LEAST_WIDTH, _MOST_WIDTH = 0.85, 2.0  # so that a constant or a wild spell is soon undone


class ErrorVariance(Fields):
    base_variance = 0.0  # that of the calmest regime
    base_count = 0.0  # how many samples it averages
    recent_variance = 0.0
    extra_variance = 0.0  # left by gaps and shocks
    band_width = 0.0  # the factor on the deviation that makes the band hold 95%
    last_regimes = array(REGIMES)  # the chance of each regime at the last sample
    regimes = array(REGIMES)  # and at the next
    transitions = array(REGIMES, REGIMES)  # fading counts


@subroutine
def is_consistent(recent: float, usual: float) -> bool:
    """Say whether a short average of squares agrees with a long one."""
    return _QUIETER * usual < recent < _LOUDER * usual


@subroutine
def memory(longest: float, decay: float) -> float:
    """Return how many samples an average may span, which a half-life shortens."""
    return min(longest, max(1 / (1 - decay + 1e-12), _LEAST_MEMORY))


@subroutine
def expected_variance(channel: Channel) -> float:
    """Return the variance of the next error: the regimes' mean on a log scale."""
    exponent = 0.0
    for j in range(REGIMES):
        exponent += j * channel.regimes[j]
    return channel.base_variance * math.exp(math.log(_RATIO) * exponent) + channel.extra_variance


@subroutine
def weigh_error(
    channel: Channel, error: float, extra: float, trust: float, decay: float, work: Array
) -> float:
    """Learn from an error whose variance is the regime's plus `extra`; return that variance.

    `trust`, up to 1, is the error's weight in the base variance.
    """
    likelihoods, square = work[:REGIMES], error * error
    widest = channel.base_variance * _RATIO ** (REGIMES - 1)
    if square > _BEYOND_REGIMES * (widest + extra):
        channel.base_variance *= square / (_BEYOND_REGIMES * widest)
        channel.base_count = 2.0
    total = precision = 0.0
    variance = channel.base_variance
    for j in range(REGIMES):
        inverse = 1 / max(variance + extra, 0.01 * variance)
        likelihoods[j] = math.sqrt(inverse) * math.exp(-0.5 * min(square * inverse, 200.0))
        total += channel.regimes[j] * likelihoods[j]
        precision += channel.regimes[j] * likelihoods[j] * inverse
        variance *= _RATIO
    _transition(channel, likelihoods, total)
    ratio = 1 + trust * (square * precision / total - 1)
    _follow_base(channel, channel.base_variance * ratio, decay)
    return total / precision


@subroutine
def calibrate(channel: Channel, score: float) -> None:
    """Widen the band after a value outside it, else narrow it, so that it holds 19 in 20."""
    outside = 1.0 if score > BAND else 0.0
    width = channel.band_width * (1 + _WIDTH_RATE * (outside - 0.05))
    channel.band_width = min(max(width, _LEAST_WIDTH), _MOST_WIDTH)


@subroutine
def _transition(channel: Channel, likelihoods: Array, total: float) -> None:
    """Count the likely transition into this sample's regime, and predict the next sample's."""
    counts = channel.transitions
    for i in range(REGIMES):
        share = channel.last_regimes[i] / (total * _transitions_from(channel, i))
        for j in range(REGIMES):
            pair = share * (counts[i, j] + _PRIOR_TRANSITIONS[i, j]) * likelihoods[j]
            counts[i, j] = (1 - 1 / _TRANSITION_MEMORY) * counts[i, j] + pair + 1e-30
    for j in range(REGIMES):
        channel.last_regimes[j] = channel.regimes[j] * likelihoods[j] / total
        channel.regimes[j] = 0.0
    for i in range(REGIMES):
        share = channel.last_regimes[i] / _transitions_from(channel, i)
        for j in range(REGIMES):
            channel.regimes[j] += share * (counts[i, j] + _PRIOR_TRANSITIONS[i, j])


@subroutine
def _transitions_from(channel: Channel, regime: int) -> float:
    total = 0.0
    for j in range(REGIMES):
        total += channel.transitions[regime, j] + _PRIOR_TRANSITIONS[regime, j]
    return total


@subroutine
def _follow_base(channel: Channel, observed: float, decay: float) -> None:
    """Average the base variance over a long span, cut short if recent errors contradict it."""
    channel.base_count = min(channel.base_count + 1, memory(_BASE_MEMORY, decay))
    channel.recent_variance += (observed - channel.recent_variance) / _RECENT
    if not is_consistent(channel.recent_variance, channel.base_variance):
        channel.base_count = min(channel.base_count, _AFTER_CHANGE)
    span = min(channel.base_count, _YOUNG_SPAN + _YOUNG_SHARE * channel.seen)
    channel.base_variance += (observed - channel.base_variance) / span
    # A run of equal counts is no sign that the next flicker will be signal.
    flicker = min(channel.broad_powers[0], 0.25 * resolution(channel) ** 2)
    level, origin = channel.predictor.level, channel.origin / channel.unit
    rounding = 1e-18 + 1e-24 * level**2 + 1e-30 * origin**2
    channel.base_variance = max(channel.base_variance, flicker, rounding)
