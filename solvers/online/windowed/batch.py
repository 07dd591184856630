"""The batch interface of the solvers on a sliding window: two more of the denoiser's `Method`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.online.series.batch import NEW, Outputs, Pmap, Sensor, Steps
from solvers.online.series.denoiser import DEFAULT_WINDOW
from solvers.online.series.outputs import (
    BASELINE,
    COLUMNS,
    DELAYED,
    ESTIMATE,
    LOWER,
    PREDICTED,
    UPPER,
    Estimates,
    band,
)
from solvers.online.windowed.channels import WindowedRpca
from solvers.online.windowed.hankel import WindowedHankel
from solvers.online.windowed.sliding import Array, Sliding
from solvers.online.windowed.watched import Watched
from solvers.robust.problem import FAULT_SCORE

_BOUNDED = [ESTIMATE, PREDICTED, LOWER, UPPER, DELAYED]


class SlidingMethod:
    """Runs solvers of one `kind`. `new` makes one, given the number of its channels."""

    takes_complex = False

    def __init__(
        self,
        kind: type[Sliding],
        window: int,
        sensor: Sensor,
        new: Callable[[int], Sliding],
        take_step: Callable[[Any, int, Array, Array], ArrayLike],
    ) -> None:
        self.window, self._kind, self._new, self._take_step = window, kind, new, take_step
        self._watchers = Pmap(sensor=sensor, window=max(window, DEFAULT_WINDOW))
        self._bounds = sensor.bounds

    def create(self, channels: int, _is_complex: bool) -> Watched:
        return Watched(self._new(channels), self._watchers.create(channels, False), self._bounds)

    def copy(self, model: Watched) -> Callable[[], bytes]:
        return partial(bytes, model.snapshot())

    def restore(self, snapshot: bytes) -> Watched:
        return Watched.restore(snapshot, self._kind, self._watchers, self._bounds)

    def start(self, steps: Steps, horizon: int) -> Callable[[], Outputs]:
        return partial(self._run, steps, horizon)

    def _run(self, steps: Steps, horizon: int) -> Outputs:
        out = np.full((len(steps.values), COLUMNS), np.nan)
        forecasts, first = np.empty((len(out), 3, horizon)), 0
        for owner, age in zip(steps.owners.tolist(), steps.ages.tolist(), strict=True):
            model = steps.models[owner]
            rows = slice(first, first := first + model.solver.channels)
            given = steps.values[rows], steps.weights[rows]
            out[rows, :BASELINE] = self._take_step(model.solver, age, *given)
            if horizon:
                ahead = model.forecast(horizon)
                forecasts[rows] = ahead.value, ahead.lower, ahead.upper
        out[:, _BOUNDED] = np.clip(out[:, _BOUNDED], *self._bounds)
        watchers = [model.watcher for model in steps.models]
        watched = self._watchers.start(steps._replace(models=watchers), 0)()
        out[:, BASELINE:] = np.transpose(watched[BASELINE:COLUMNS])
        return Outputs.of(out, forecasts)


def sliding_hankel(sensor: Sensor, method: str, window: int, *settings: Any) -> SlidingMethod:
    """Run a model for each channel, given the arguments of `WindowedHankel.new`."""
    new = partial(WindowedHankel.new, method, window, *settings)
    return SlidingMethod(WindowedHankel, window, sensor, lambda _: new(), _hankel_step)


def sliding_rpca(sensor: Sensor, window: int, max_rank: int | None) -> SlidingMethod:
    """Run a model for each set of joint channels."""
    new = partial(WindowedRpca.new, window=window, max_rank=max_rank)
    return SlidingMethod(WindowedRpca, window, sensor, new, _rpca_step)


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
