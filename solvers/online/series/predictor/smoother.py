"""Revises recent estimates with the samples that came after them.

By Tweedie's formula an estimate should move by the noise variance times the gradient, with respect
to its own value, of the log-likelihood of the later samples. The filter is linear once its gains
are known, so one backward pass through it gives that gradient for every sample. The estimates of
a period ago count as given, and so does any feature that this pass leaves out.
"""

from solvers.jit import subroutine
from solvers.online.series.dense import add_scaled, fill
from solvers.online.series.predictor import features
from solvers.online.series.predictor.features import AVERAGES, MISSES, RATES, RESIDUALS
from solvers.online.series.predictor.regression import SLOW
from solvers.online.series.state import State
from solvers.online.series.types import Array


@subroutine
def smooth(state: State, index: int, out: Array, scratch: Array) -> None:
    """Write a channel's best estimates of its last `len(out)` samples."""
    head, channel = state.head, state.channels[index]
    count, taps = len(out), max(head.rows - 1, 0)
    first = head.held - count
    slow = channel.coefficients[SLOW]
    # Each by_* is the gradient with respect to that quantity of the forward pass.
    by_averages, by_fit = scratch[:AVERAGES], scratch[AVERAGES : AVERAGES + count]
    fill(scratch[: AVERAGES + count], 0.0)
    by_level = 0.0
    fit_gap, fit_step = slow[features.FIT_GAP], slow[features.FIT_STEP]
    season_gaps = slow[features.SEASON_GAP] + slow[features.SHIFTED_SEASON_GAP]
    seasonal = season_gaps if channel.period else 0.0
    for i in range(count - 1, -1, -1):
        at = first + i
        weight, variance = max(state.weights[index, at], 0.0), state.variances[index, at]
        estimate = state.estimates[index, at]
        by_earlier_level = by_residual = 0.0
        by_miss = features.FIT_GAIN * by_fit[i]
        for j in range(AVERAGES):
            part = RATES[j] * by_averages[j]
            by_averages[j] -= part
            if j < RESIDUALS:
                by_earlier_level += part
            elif j < MISSES:
                by_residual += part
            else:
                by_miss += part
        by_estimate, by_residual = by_level + by_miss, by_residual + by_miss
        by_continued = by_fit[i] - by_miss

        kept = max(1 - variance * weight, 0.0)
        through_residual = (kept / max(weight, 1.0)) * by_residual * (variance > 0)
        out[i] = estimate + variance * by_estimate + through_residual
        by_predicted = kept * (by_estimate - min(weight, 1.0) * by_residual)
        if weight > 0:
            by_predicted += weight * (state.values[index, at] - estimate)

        by_level = by_earlier_level + by_predicted * (1 - fit_gap - seasonal)
        for j in range(AVERAGES):
            if j < RESIDUALS:
                by_level += by_predicted * slow[j]
                by_averages[j] -= by_predicted * slow[j]
            else:
                by_averages[j] += by_predicted * slow[j]
        by_continued += by_predicted * (fit_gap + fit_step)
        if i > 0:
            by_fit[i - 1] -= by_predicted * fit_step
        reach = min(i, taps)
        add_scaled(by_fit[i - reach : i], by_continued, state.recurrence[taps - reach :])
