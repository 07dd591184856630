"""The batch interface of the solvers on a sliding window: two more of the denoiser's `Method`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.online.series.batch import NEW, Outputs, Steps
from solvers.online.series.outputs import BAND, COLUMNS, Denoised
from solvers.online.windowed.channels import WindowedRpca
from solvers.online.windowed.hankel import WindowedHankel
from solvers.online.windowed.sliding import Array
from solvers.robust.problem import FAULT_SCORE


@dataclass
class SlidingHankel:
    """Runs a `WindowedHankel` for each channel."""

    method: str
    window: int
    lag: int
    rank: int | None
    delay: int
    half_life: float | None
    takes_complex = False
    restore = staticmethod(WindowedHankel.restore)

    def create(self, channels: int, is_complex: bool) -> WindowedHankel:
        return WindowedHankel.new(
            self.method, self.window, self.lag, self.rank, self.delay, self.half_life
        )

    def run(self, steps: Steps, horizon: int) -> Outputs:
        return _run(steps, horizon, _hankel_step)


@dataclass
class SlidingRpca:
    """Runs a `WindowedRpca` for each set of joint channels."""

    window: int
    max_rank: int | None
    takes_complex = False
    restore = staticmethod(WindowedRpca.restore)

    def create(self, channels: int, is_complex: bool) -> WindowedRpca:
        return WindowedRpca.new(channels, self.window, self.max_rank)

    def run(self, steps: Steps, horizon: int) -> Outputs:
        return _run(steps, horizon, _rpca_step)


def _run(
    steps: Steps, horizon: int, take: Callable[[Any, int, Array, Array], ArrayLike]
) -> Outputs:
    out = np.empty((len(steps.values), COLUMNS))
    forecasts, first = np.empty((len(out), 2, horizon)), 0
    for owner, age in zip(steps.owners.tolist(), steps.ages.tolist(), strict=True):
        model = steps.models[owner]
        rows = slice(first, first := first + model.channels)
        out[rows] = take(model, age, steps.values[rows], steps.weights[rows])
        if horizon:
            ahead = model.forecast(horizon)
            forecasts[rows] = ahead.value, (ahead.upper - ahead.value) / BAND
    return Outputs.of(out, forecasts)


def _hankel_step(model: WindowedHankel, age: int, values: Array, weights: Array) -> ArrayLike:
    if age == NEW:
        return _columns(model.update(values, weights))
    return model.amend(age, values[0], weights[0]), np.nan, np.nan, np.nan, False, np.nan


def _rpca_step(model: WindowedRpca, age: int, values: Array, weights: Array) -> ArrayLike:
    if age == NEW:
        return _columns(model.update(values[None], weights[None]))
    # A late or repeated reading is judged like any other, and kept for the next refit.
    estimate, predicted, spread, score = model.judge(values)
    if age < len(model.values):
        model.merge(age, values, 1.0)
    return np.transpose([estimate, predicted, spread, score, score > FAULT_SCORE, estimate])


def _columns(new: Denoised) -> Array:
    spread = (new.upper - new.predicted) / BAND
    columns = new.estimate, new.predicted, spread, new.score, new.outlier, new.delayed
    return np.concatenate(columns).T
