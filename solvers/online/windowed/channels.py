"""Finds the channel at fault among correlated ones, by robust PCA over a sliding window."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solvers.online.series.outputs import Component, Estimates, Forecast, band
from solvers.online.windowed.sliding import Array, Sliding
from solvers.robust import rpca
from solvers.robust.problem import FAULT_SCORE
from solvers.robust.scaling import resolution, standardise

_FIRST_FIT = 24  # samples; fewer give no useful covariance
_MAX_ITERATIONS = 40  # bounds the pause that a refit makes in the stream
_CALIBRATION_MEMORY = 200  # samples: about a window, so that a short fault is not excused
_LEAST_VARIANCE = 1e-8


@dataclass(eq=False)
class WindowedRpca(Sliding):
    """Splits the window into low rank plus sparse, warm-started, eight times as it turns over.

    The low-rank part and the dense noise give the channels a covariance. Each new reading is
    predicted from the other channels at the same time. The one furthest out, if beyond four
    deviations, is set aside as a fault and the rest are judged again, so a fault is blamed on its
    own channel alone.

    >>> random = np.random.default_rng(0)
    >>> readings = random.normal(size=(200, 1)) * [1, 2, 3, 4] + random.normal(0, 0.01, (200, 4))
    >>> readings[-1, 2] += 0.5
    >>> WindowedRpca.new(channels=4, window=128).update(readings).outlier[-1]
    array([False, False,  True, False])
    """

    KIND = "windowed robust PCA"

    max_rank: int | None
    rank: int
    centre: Array
    scale: Array
    noise: Array
    """Each channel's variance outside the low-rank part, in its `scale`."""
    precision: Array
    """The inverse covariance of the standardised channels; empty until the first fit."""
    calibration: Array
    """Each channel's recent mean squared score, which corrects a covariance that is out of date."""

    @classmethod
    def new(cls, channels: int, window: int, max_rank: int | None = None) -> Self:
        empty, ones = np.empty((0, channels)), np.ones(channels)
        first = min(window, max(_FIRST_FIT, channels))
        return cls(window, empty, empty, empty, first, max_rank, 0, ones, ones, ones, empty, ones)

    def update(self, values: Array, weights: Array | None = None) -> Estimates:
        """Append rows of one value per channel. NaN, or a weight of 0, is missing."""
        present = values if weights is None else np.where(weights > 0, values, np.nan)
        columns = np.empty((4, *values.shape))
        for step, row in enumerate(present):
            columns[:, step] = judged = self.judge(row)
            self._learn(row, estimate=judged[0], score=judged[3])
        estimate, predicted, spread, score = columns
        lower, upper = band(predicted, spread)
        return Estimates(estimate, predicted, lower, upper, score, score > FAULT_SCORE, estimate)

    def forecast(self, horizon: int) -> Forecast:
        """The model relates channels and not times, so it has neither forecast nor components."""
        return Forecast(*np.full((3, horizon, self.channels), np.nan))

    def components(self, channel: int = 0) -> list[Component]:
        return []

    def judge(self, row: Array) -> tuple[Array, Array, Array, Array]:
        """Return the estimate, prediction, its deviation and the score of a row; learn nothing."""
        if not len(self.precision):
            unknown = np.full(len(row), np.nan)
            return row, unknown, unknown, unknown
        with np.errstate(over="ignore"):
            standard = np.clip((row - self.centre) / self.scale, -1e100, 1e100)
        aside = np.isnan(standard)
        while True:
            filled, predicted, variance = self._condition(standard, aside)
            spread = np.sqrt(variance * self.calibration)
            score = np.abs(standard - predicted) / spread
            suspects = np.where(aside, 0.0, score)
            if suspects.max() <= FAULT_SCORE:
                break
            aside[suspects.argmax()] = True
        estimate = filled - self.noise * (self.precision @ filled)
        centre, scale = self.centre, self.scale
        return centre + scale * estimate, centre + scale * predicted, scale * spread, score

    def _condition(self, standard: Array, aside: NDArray[np.bool_]) -> tuple[Array, Array, Array]:
        """Predict each channel, as a Gaussian, from the others that are not set `aside`.

        Return the row with those filled in, the predictions, and their variances.
        """
        precision = self.precision
        filled, diagonal = np.where(aside, 0.0, standard), precision.diagonal().copy()
        if aside.any():
            cross = precision[aside]
            covariance = np.linalg.inv(cross[:, aside])
            filled[aside] = -covariance @ (cross @ filled)
            remaining = diagonal - np.sum(cross * (covariance @ cross), axis=0)
            diagonal = np.maximum(remaining, 1e-12 * diagonal)
            diagonal[aside] = 1 / covariance.diagonal()
        pull = np.where(aside, 0.0, precision @ filled)
        return filled, filled - pull / diagonal, 1 / diagonal

    def _learn(self, row: Array, estimate: Array, score: Array) -> None:
        squares = np.where(score <= FAULT_SCORE, score, 1.0) ** 2
        drift = 1 + (squares - 1) / _CALIBRATION_MEMORY
        self.calibration = np.clip(self.calibration * drift, 0.5, 100.0)
        self.append(row, np.isfinite(row).astype(float), estimate)
        if self.until_refit <= 0:
            self.schedule_refit()
            self._refit()

    def _refit(self) -> None:
        observed = ~np.isnan(self.values)
        if not observed.any():
            return
        standard, self.centre, self.scale = standardise(self.values)
        count, channels = standard.shape
        low_rank = np.zeros_like(standard)
        if channels > 1:
            start = (self.estimates - self.centre) / self.scale if self.rank else None
            parts = rpca(
                standard,
                min(self.max_rank or channels // 2, channels - 1, count // 2),
                start=None if start is None else np.nan_to_num(start, posinf=0, neginf=0),
                tolerance=1e-3,
                max_iterations=_MAX_ITERATIONS,
            )
            low_rank = parts.low_rank
        _, values, right = np.linalg.svd(low_rank, full_matrices=False)
        self.rank = int(np.sum(values > 1e-9 * values[0]))

        residual = np.abs(standard - low_rank)
        # A coarse sensor mostly repeats itself, and its next level is no fault.
        steps = resolution(standard)
        usual = np.maximum(standardise(standard - low_rank)[2], steps / 2)
        trusted = observed & (residual <= FAULT_SCORE * usual)
        # The fit takes up some of each channel's noise: its leverage, and a share per factor.
        leverage = np.minimum(np.sum(right[: self.rank] ** 2, axis=0), 0.9)
        freedom = np.maximum(trusted.sum(axis=0) - 2 * self.rank - 4, 1) * (1 - leverage)
        noise = np.sum(np.where(trusted, residual, 0.0) ** 2, axis=0) / freedom
        noise = np.maximum(noise, np.maximum(steps**2 / 12, _LEAST_VARIANCE))
        # Nothing is known of a channel that has been silent, so nothing in it is a fault.
        self.noise = np.where(observed.sum(axis=0) > 3, noise, 1e30)
        precision = np.linalg.inv(low_rank.T @ low_rank / count + np.diag(self.noise))
        self.precision = (precision + precision.T) / 2
        self.estimates = self.centre + self.scale * low_rank
