"""Scores the predictions and forecasts of a series beside the naive ones."""

from typing import NamedTuple

import numpy as np

from streamer.cli.evaluate.alternatives import OURS, Numbers
from streamer.cli.evaluate.naive import Readings, last_values
from streamer.cli.evaluate.samples import Replayed, unscored
from streamer.jobs.denoise.angles import shortest

_LAST = "Last value"


class Errors(NamedTuple):
    """How several ways of predicting did on the same values."""

    mean_absolute: dict[str, float]
    coverage: float
    """The share of values inside our band."""
    values: int
    horizon: int


def errors_of(series: Replayed, wrap: float | None) -> tuple[Errors | None, Errors | None]:
    """Return those of the predictions and those of the forecasts, where any can be scored."""
    times, values, *predicted, _ = np.array(series.rows).T
    if np.isnan(values).all():
        return None, None
    is_timed = bool(series.step) and not np.isnan(times).any()
    if not is_timed:
        times = np.arange(len(values), dtype=float)
    order = np.argsort(times, kind="stable")
    order = order[~np.isnan(values[order])]
    readings = Readings(times[order], values[order], series.step if is_timed else 1.0, is_timed)
    last, scored = last_values(values), np.arange(max(unscored(len(values)), 1), len(values))
    naive = {_LAST: last[scored - 1], **readings.repeated(times[scored], times[scored])}
    next_sample = _compare(values[scored], np.array(predicted)[:, scored], naive, wrap, 1)
    if not series.forecasts:
        return next_sample, None
    lengths = [len(each.points) for each in series.forecasts]
    origins = np.repeat([each.origin for each in series.forecasts], lengths)
    points = np.concatenate([each.points for each in series.forecasts]).T
    due = points[0] if is_timed else origins + 1.0 + np.concatenate(list(map(np.arange, lengths)))
    naive = {_LAST: last[origins], **readings.repeated(due, times[origins])}
    return next_sample, _compare(readings.at(due), points[1:], naive, wrap, max(lengths))


def _compare(
    truth: Numbers, ours: Numbers, naive: dict[str, Numbers], wrap: float | None, horizon: int
) -> Errors | None:
    """Score the values that all can predict. One that reaches under a third of them is left out."""
    centre, lower, upper = ours
    common, predictions = ~np.isnan(truth + centre), {OURS: centre}
    fewest = np.count_nonzero(common) / 3
    for name, predicted in naive.items():
        if np.count_nonzero(both := common & ~np.isnan(predicted)) >= fewest:
            common, predictions[name] = both, predicted
    if not common.any():
        return None
    errors = {name: shortest(truth - each, wrap)[common] for name, each in predictions.items()}
    value = centre[common] + errors[OURS] if wrap else truth[common]
    inside = (lower[common] <= value) & (value <= upper[common])
    means = {name: float(np.abs(error).mean()) for name, error in errors.items()}
    return Errors(means, float(inside.mean()), len(inside), horizon)
