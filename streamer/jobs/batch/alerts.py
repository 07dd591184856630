"""The baseline and the alerts of a whole series: those that a stream would have given."""

from collections import Counter

import numpy as np

from solvers.online.series.batch import NEW, Pmap, Steps
from streamer.jobs.batch.frames import Frame
from streamer.results import Number, number

Watch = tuple[Number, float | None, bool]
"""A result's `baseline`, `anomaly` and `alert`."""


def watch(frame: Frame, watchers: Pmap, incidents: Counter[str]) -> list[list[Watch]]:
    """Return the fields of each channel at each slot, and count the alerts."""
    is_complex, count = np.iscomplexobj(frame.values), len(frame.local_times)
    owners, ages = np.zeros(count, np.int64), np.full(count, NEW)
    clock = frame.local_times, np.full(count, frame.grid.step)
    found = []
    for values, weights in zip(frame.values, frame.weights, strict=True):
        model = watchers.create(1, is_complex)
        trust = np.repeat(weights, 1 + is_complex)
        reals = np.where(trust > 0, np.ascontiguousarray(values).view(np.float64), np.nan)
        out = watchers.start(Steps([model], owners, ages, reals, trust, *clock), 0)()
        baselines = np.ascontiguousarray(out.baseline).view(values.dtype).tolist()
        anomalies = np.fmax.reduce(out.anomaly.reshape(count, -1), axis=1).tolist()
        alerts = np.logical_or.reduce(out.alert.reshape(count, -1), axis=1)
        incidents += Counter(alert=int(np.sum(alerts & np.diff(alerts, prepend=False))))
        anomalies = [each if each == each else None for each in anomalies]
        found.append(list(zip(map(number, baselines), anomalies, alerts.tolist(), strict=True)))
    return found
