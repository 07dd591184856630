"""Denoises a stream with any batch Hankel solver."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from solvers.checks import unit_of
from solvers.hankel import Fit, harmonics
from solvers.hankel.catalog import solve
from solvers.hankel.order import noise_variance
from solvers.online.series.outputs import BAND, Component, Estimates, Forecast, band, components_of
from solvers.online.windowed.sliding import Array, Sliding

_FIRST_FIT = 16  # samples; fewer cannot tell an oscillation from noise
_MAX_ITERATIONS = 50  # bounds the pause that a refit makes in the stream
_ERROR_MEMORY = 128  # samples, which gives the band's width to within a tenth
_OUTLIER_SCORE = 4.0  # Gaussian errors pass it once in 16,000
_LONGEST_FAULT = 3  # this many outliers in a row are a change in the series, not faults
_STRIDE = 1.5  # a prediction moves by at most this many times the largest step in the window


@dataclass(eq=False)
class WindowedHankel(Sliding):
    """Refits the window eight times as it turns over, and follows the fit's recurrence between.

    A real series is never quite of low rank, so the estimate of a new sample is
    `value - (noise variance / error variance) · (value - predicted)`: the worse the fit predicts,
    the nearer the estimate stays to the value.

    >>> model = WindowedHankel.new("cadzow", window=32, lag=8, rank=2)
    >>> _ = model.update(np.sin(np.arange(64.0)), np.ones(64))
    >>> np.allclose(model.forecast(2).value, np.sin([64, 65]))
    True
    """

    KIND = "windowed Hankel model"

    method: str
    lag: int
    fixed_rank: int | None
    delay: int
    half_life: float | None
    rank: int = 0
    recurrence: Array = field(default_factory=lambda: np.empty(0))
    noise: float = 0.0
    spread: float = 0.0
    """The deviations of the noise and of the error of a prediction."""
    scored: int = 0
    run: int = 0
    """How many of the newest samples are outliers."""

    @classmethod
    def new(
        cls,
        method: str,
        window: int,
        lag: int,
        rank: int | None = None,
        delay: int = 0,
        half_life: float | None = None,
    ) -> Self:
        empty = np.empty(0)
        first = min(window, max(_FIRST_FIT, 3 * (rank or 0)))
        return cls(window, empty, empty, empty, first, method, lag, rank, delay, half_life)

    def update(self, values: Array, weights: Array) -> Estimates:
        """Append samples. NaN, or a weight of 0, is missing."""
        rows = [
            self._take(*sample) for sample in zip(values.tolist(), weights.tolist(), strict=True)
        ]
        estimate, predicted, spread, score, delayed = np.reshape(rows, (-1, 5)).T
        lower, upper = band(predicted, spread)
        return Estimates(estimate, predicted, lower, upper, score, score > _OUTLIER_SCORE, delayed)

    def amend(self, age: int, value: float, weight: float) -> float:
        """Add a reading of an earlier sample. The next refit takes it into account."""
        if age >= len(self.values):
            return math.nan
        self.merge(age, value, weight)
        if math.isnan(self.estimates[-1 - age]):
            self.estimates[-1 - age] = self.values[-1 - age]
        return float(self.estimates[-1 - age])

    def forecast(self, horizon: int) -> Forecast:
        """Return the next values, with a band for errors that pass through the recurrence."""
        if not len(self.recurrence):
            return Forecast(*np.full((3, horizon), np.nan))
        impulse = np.zeros(len(self.recurrence))
        impulse[-1] = 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            path = harmonics.extend(self.estimates, self.recurrence, horizon)
            response = self._gain() * harmonics.extend(impulse, self.recurrence, horizon)
            margin = BAND * self.spread * np.sqrt(1 + np.cumsum(response**2) - response**2)
            return Forecast(path, path - margin, path + margin)

    def components(self, channel: int = 0) -> list[Component]:
        if not len(self.recurrence):
            return []
        fit = Fit(self.estimates[::-1], 0, True, self.rank, len(self.recurrence) + 1)
        return components_of(fit.components())

    def _take(self, value: float, weight: float) -> tuple[float, float, float, float, float]:
        if math.isnan(value) or not weight > 0:
            value, weight = math.nan, 0.0
        predicted, spread, score = self._predict(), self.spread, math.nan
        if math.isnan(predicted):
            estimate, spread = value, math.nan
        elif not weight:
            estimate = predicted
        else:
            score = abs(value - predicted) / spread
            self.run = self.run + 1 if score > _OUTLIER_SCORE else 0
            if 0 < self.run < _LONGEST_FAULT:
                self._note_error(_OUTLIER_SCORE * spread)
                weight, estimate = 0.0, predicted
            else:
                if self.run == _LONGEST_FAULT:
                    self._reinstate(weight)
                self._note_error(abs(value - predicted))
                estimate = value if self.run else predicted + self._gain() * (value - predicted)
        self.append(value, weight, estimate)
        if self.until_refit <= 0:
            self._refit()
        delayed = self.estimates[-1 - self.delay] if self.delay < len(self.estimates) else math.nan
        return estimate, predicted, spread, score, delayed

    def _reinstate(self, weight: float) -> None:
        """Take back the samples that were set aside as faults."""
        for place in np.flatnonzero(~np.isnan(self.values))[1 - _LONGEST_FAULT :]:
            self.weights[place], self.estimates[place] = weight, self.values[place]

    def _predict(self) -> float:
        if not len(self.recurrence):
            return math.nan
        recent = self.estimates[-len(self.recurrence) :]
        with np.errstate(over="ignore", invalid="ignore"):
            predicted = float(recent @ self.recurrence)
        known = self.values[self.weights > 0]
        if len(known) < 2 or not math.isfinite(predicted):
            return math.nan
        # A recurrence can be unstable, and through a gap nothing corrects it.
        low, high, last = float(known.min()), float(known.max()), float(recent[-1])
        stride = _STRIDE * float(np.abs(np.diff(known)).max())
        predicted = min(max(predicted, last - stride), last + stride)
        return min(max(predicted, low - (high - low)), high + (high - low))

    def _gain(self) -> float:
        return 1 - min(self.noise / self.spread, 1.0) ** 2

    def _note_error(self, error: float) -> None:
        self.scored += 1
        share = 1 / min(self.scored + 4, _ERROR_MEMORY)
        blend = math.hypot(math.sqrt(1 - share) * self.spread, math.sqrt(share) * error)
        self.spread = max(blend, self.noise / 2)

    def _refit(self) -> None:
        self.schedule_refit()
        observed = self.weights > 0
        lag = min(self.lag, len(observed) - 1)
        if len(observed) < self.window:
            lag = min(lag, max(len(observed) // 2, 2))
        rank = self.fixed_rank and min(self.fixed_rank, lag - 1, len(observed) - lag + 1)
        if observed.sum() < max(3, 2 * (rank or 0), len(observed) // 8):
            self.recurrence = np.empty(0)
            return
        weights = self.weights
        if self.half_life:
            ages = np.arange(len(weights))[::-1] / self.half_life
            weights = weights * 0.5 ** np.minimum(ages, 20)
        fit = solve(
            self.method,
            self.values,
            rank,
            lag,
            weights,
            tolerance=1e-3,
            max_iterations=_MAX_ITERATIONS,
        )
        unit = unit_of(fit.series)
        self.estimates, self.rank = fit.series, fit.rank
        self.recurrence = harmonics.recurrence(fit.series / unit, fit.rank, lag)
        residual = np.where(observed, self.values - fit.series, 0.0) / unit
        self.noise = unit * max(math.sqrt(noise_variance(residual, observed)), 1e-12)
        if not self.scored:
            self.spread = 2 * max(self.noise, unit * float(residual[observed].std()))
