"""What one would do for a series without a model: repeat its past, and alert on a z-score."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.cli.evaluate.alternatives import Numbers
from streamer.time_units import DAY

Z_LIMIT, Z_WINDOW = 6, 512
_FEWEST_FOR_Z = 32
_SEASONS = {"Same time yesterday": DAY, "Same time last week": 7 * DAY}


@dataclass(frozen=True)
class Readings:
    """The values of a series in order of time, none of them missing."""

    times: Numbers
    values: Numbers
    step: float
    is_timed: bool
    """If not, times count samples."""

    def at(self, times: Numbers) -> Numbers:
        """Return the value within half a step of each time, or else NaN."""
        nearest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)
        is_near = np.abs(self.times[nearest] - times) < self.step / 2
        return np.where(is_near, self.values[nearest], np.nan)

    def repeated(self, times: Numbers, origins: Numbers) -> dict[str, Numbers]:
        """Return the naive forecasts for `times`, each from a season before its origin."""
        found = {}
        for name, season in _SEASONS.items():
            if self.is_timed and self.step <= season / 2:
                seasons = np.maximum(np.ceil((times - origins - self.step / 2) / season), 1)
                found[name] = self.at(times - season * seasons)
        return found


def last_values(values: Numbers) -> Numbers:
    """Return the latest value that is not missing, as of each sample.

    >>> last_values(np.array([np.nan, 1, np.nan, 2])).tolist()
    [nan, 1.0, 1.0, 2.0]
    """
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def z_score_alerts(values: Numbers) -> NDArray[np.bool_]:
    """Flag each value that is far from the mean of those before it, in their deviations."""
    alerts, present = np.zeros(len(values), bool), np.flatnonzero(~np.isnan(values))
    centred = values[present] - np.median(values[present])
    ends = np.arange(len(present))
    starts = np.maximum(ends - Z_WINDOW, 0)
    sums = np.cumsum(np.pad([centred, centred**2], ((0, 0), (1, 0))), axis=1)
    mean, square = (sums[:, ends] - sums[:, starts]) / np.maximum(ends - starts, 1)
    deviation = np.sqrt(np.maximum(square - mean**2, 1e-12 * square))
    alerts[present] = (np.abs(centred - mean) > Z_LIMIT * deviation) & (ends >= _FEWEST_FOR_Z)
    return alerts
