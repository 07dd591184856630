"""Revises recent estimates with the samples that came after them.

By Tweedie's formula an estimate should move by the noise variance times the gradient, with respect
to its own value, of the log-likelihood of the later samples. The filter is linear once its gains
are known, so one backward pass through it gives that gradient for every sample. The estimates of
a season ago count as given.
"""

from solvers.jit import subroutine
from solvers.online.series.blend import MISSES, PULLS, RATES, SLOW
from solvers.online.series.dense import add_scaled, fill
from solvers.online.series.sample import FIT_GAIN
from solvers.online.series.state import AVERAGES, SEASON, Array, State


@subroutine
def smooth(state: State, index: int, out: Array, scratch: Array) -> None:
    """Write a lane's best estimates of its last `len(out)` samples."""
    head, lane = state.head, state.lanes[index]
    count, taps = len(out), max(head.rows - 1, 0)
    first = head.held - count
    blend = lane.coefficients[SLOW]
    # Each by_* is the gradient with respect to that quantity of the forward pass.
    by_averages, by_fit = scratch[:AVERAGES], scratch[AVERAGES : AVERAGES + count]
    fill(scratch[: AVERAGES + count], 0.0)
    by_level = 0.0
    seasonal = blend[SEASON + 2] + blend[SEASON + 3] if lane.period else 0.0
    for i in range(count - 1, -1, -1):
        at = first + i
        weight, doubt = max(state.weights[index, at], 0.0), state.doubts[index, at]
        estimate = state.estimates[index, at]
        by_earlier_level = by_pull = 0.0
        by_miss = FIT_GAIN * by_fit[i]
        for j in range(AVERAGES):
            part = RATES[j] * by_averages[j]
            by_averages[j] -= part
            if j < PULLS:
                by_earlier_level += part
            elif j < MISSES:
                by_pull += part
            else:
                by_miss += part
        by_estimate, by_pull = by_level + by_miss, by_pull + by_miss
        by_continued = by_fit[i] - by_miss

        kept = max(1 - doubt * weight, 0.0)
        out[i] = estimate + doubt * by_estimate + (kept / max(weight, 1.0)) * by_pull * (doubt > 0)
        by_predicted = kept * (by_estimate - min(weight, 1.0) * by_pull)
        if weight > 0:
            by_predicted += weight * (state.values[index, at] - estimate)

        by_level = by_earlier_level + by_predicted * (1 - blend[AVERAGES] - seasonal)
        for j in range(AVERAGES):
            if j < PULLS:
                by_level += by_predicted * blend[j]
                by_averages[j] -= by_predicted * blend[j]
            else:
                by_averages[j] += by_predicted * blend[j]
        by_continued += by_predicted * (blend[AVERAGES] + blend[AVERAGES + 1])
        if i > 0:
            by_fit[i - 1] -= by_predicted * blend[AVERAGES + 1]
        reach = min(i, taps)
        add_scaled(by_fit[i - reach : i], by_continued, state.recurrence[taps - reach :])
