"""The batch interface of the solvers on a sliding window: two more of the denoiser's `Method`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.online.series.batch import NEW, Outputs, Steps
from solvers.online.series.outputs import BASELINE, COLUMNS, Estimates, band
from solvers.online.windowed.channels import WindowedRpca
from solvers.online.windowed.hankel import WindowedHankel
from solvers.online.windowed.sliding import Array
from solvers.robust.problem import FAULT_SCORE


@dataclass
class SlidingMethod:
    window: int
    create: Callable[[int, bool], Any]
    restore: Callable[[bytes], Any]
    take_step: Callable[[Any, int, Array, Array], ArrayLike]
    takes_complex = False

    def run(self, steps: Steps, horizon: int) -> Outputs:
        out = np.full((len(steps.values), COLUMNS), np.nan)
        forecasts, first = np.empty((len(out), 3, horizon)), 0
        for owner, age in zip(steps.owners.tolist(), steps.ages.tolist(), strict=True):
            model = steps.models[owner]
            rows = slice(first, first := first + model.channels)
            given = steps.values[rows], steps.weights[rows]
            out[rows, :BASELINE] = self.take_step(model, age, *given)
            if horizon:
                ahead = model.forecast(horizon)
                forecasts[rows] = ahead.value, ahead.lower, ahead.upper
        return Outputs.of(out, forecasts)


def sliding_hankel(method: str, window: int, *settings: Any) -> SlidingMethod:
    """Run a model for each channel, given the arguments of `WindowedHankel.new`."""
    new = partial(WindowedHankel.new, method, window, *settings)
    return SlidingMethod(window, lambda *_: new(), WindowedHankel.restore, _hankel_step)


def sliding_rpca(window: int, max_rank: int | None) -> SlidingMethod:
    """Run a model for each set of joint channels."""
    new = partial(WindowedRpca.new, window=window, max_rank=max_rank)
    return SlidingMethod(window, lambda count, _: new(count), WindowedRpca.restore, _rpca_step)


def _hankel_step(model: WindowedHankel, age: int, values: Array, weights: Array) -> ArrayLike:
    if age == NEW:
        return _columns(model.update(values, weights))
    return model.amend(age, values[0], weights[0]), np.nan, np.nan, np.nan, np.nan, False, np.nan


def _rpca_step(model: WindowedRpca, age: int, values: Array, weights: Array) -> ArrayLike:
    if age == NEW:
        return _columns(model.update(values[None], weights[None]))
    # A late or repeated reading is judged like any other, and kept for the next refit.
    estimate, predicted, spread, score = model.judge(values)
    if age < len(model.values):
        model.merge(age, values, 1.0)
    lower, upper = band(predicted, spread)
    return np.transpose([estimate, predicted, lower, upper, score, score > FAULT_SCORE, estimate])


def _columns(new: Estimates) -> Array:
    columns = new.estimate, new.predicted, new.lower, new.upper, new.score, new.outlier, new.delayed
    return np.concatenate(columns, dtype=np.float64).T
