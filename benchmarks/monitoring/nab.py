"""The standard profile of the Numenta Anomaly Benchmark (Ahmad, Lavin, Purdy and Agha, 2017)."""

import math
from collections.abc import Iterable

import numpy as np

from benchmarks.monitoring.series import Flags
from streamer.cli.evaluate.incidents import runs
from streamer.cli.evaluate.samples import unscored

_FALSE_COST = 0.11
_FORGIVEN_WIDTHS = 3


def nab_score(series: Iterable[tuple[Flags, Flags]]) -> float:
    """Score pairs of alerts and labelled windows: 0 for no alert at all, and 100 at best."""
    total = count = 0.0
    for alerts, labels in series:
        windows = runs(labels, gap=1)
        starts = np.array([first for first, _ in runs(alerts, gap=1)], int)
        starts = starts[starts >= unscored(len(alerts))]
        for first, last in windows:
            inside = starts[(first <= starts) & (starts <= last)]
            position = (inside[0] - last - 1) / (last - first + 1) if len(inside) else None
            total += -1 if position is None else _sigmoid(position) / _sigmoid(-1)
        for start in starts[~labels[starts]]:
            past = [(start - last) / (last - first) for first, last in windows if last < start]
            is_late = past and past[-1] < _FORGIVEN_WIDTHS
            total += _FALSE_COST * (_sigmoid(past[-1]) if is_late else -1)
        count += len(windows)
    return 100 * (total + count) / (2 * count)


def _sigmoid(position: float) -> float:
    return 2 / (1 + math.exp(5 * position)) - 1
