"""The batch interface of the denoiser: many steps of many series in one call.

A job uses this module alone. The solvers on a sliding window offer the same `Method`.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple, Protocol

from solvers.online.series.denoiser import SeriesDenoiser
from solvers.online.series.kernels import NEW
from solvers.online.series.outputs import Component, Forecast, Outputs, Values, Window
from solvers.online.series.settings import Sensor
from solvers.online.series.storage import start_steps
from solvers.online.series.types import Array, Integers

__all__ = ["NEW", "Method", "Outputs", "Pmap", "Sensor", "SeriesModel", "Steps"]

_LEAST_FOR_THREADS = 256
"""Fewer steps than this take less time than handing them over does."""


class SeriesModel(Protocol):
    """The model of one series, or of joint channels. `SeriesDenoiser` describes each method."""

    @property
    def rank(self) -> int: ...
    @property
    def seasons(self) -> tuple[str, ...]: ...
    def update(self, values: Values, weights: Array) -> object: ...
    def forecast(self, horizon: int) -> Forecast: ...
    def history(self) -> Window: ...
    def components(self, channel: int = 0) -> list[Component]: ...
    def snapshot(self) -> bytes: ...


class Steps(NamedTuple):
    """Step i appends a sample to `models[owners[i]]`, or amends the one that is `ages[i]` old."""

    models: Sequence[Any]
    owners: Integers
    ages: Integers
    """`NEW` to append."""
    values: Array
    """For each step in turn, a value for each channel of its model; two if those are complex."""
    weights: Array
    """For each value; 0 if it is missing."""
    times: Array
    """For each step, the seconds since 1970 on the local clock; NaN for "a spacing later"."""
    spacings: Array
    """For each step, the seconds between its series' samples; 0 if that is unknown."""


class Method(Protocol):
    """Makes and runs the models of one solver."""

    window: int
    takes_complex: bool

    def create(self, channels: int, is_complex: bool, /) -> SeriesModel: ...

    def copy(self, model: Any, /) -> Callable[[], bytes]:
        """Return the work of making a snapshot of the model as it is now."""

    def restore(self, snapshot: bytes, /) -> SeriesModel: ...

    def start(self, steps: Steps, horizon: int) -> Callable[[], Outputs]:
        """Begin the steps, each with a forecast of `horizon` samples; return what finishes them.

        Until that has been called, nothing else may use their models.
        """


class Pmap:
    """Runs `SeriesDenoiser`s. A bad setting raises a `ValueError` that starts with its name."""

    takes_complex = True

    def __init__(self, threads: int = 1, sensor: Sensor | None = None, **settings: Any) -> None:
        self._sensor = asdict(sensor or Sensor())
        self._new: Callable[[], SeriesDenoiser] = partial(
            SeriesDenoiser, **settings, **self._sensor
        )
        self.window = self._new().window
        self._threads = (ThreadPoolExecutor(threads, "denoise"), threads) if threads > 1 else None

    def create(self, channels: int, is_complex: bool) -> SeriesDenoiser:
        denoiser = self._new()
        denoiser._allocate((channels,) if channels > 1 else (), is_complex)
        return denoiser

    def copy(self, model: SeriesDenoiser) -> Callable[[], bytes]:
        return model._copy()

    def restore(self, snapshot: bytes) -> SeriesDenoiser:
        return SeriesDenoiser.restore(snapshot, **self._sensor)

    def start(self, steps: Steps, horizon: int) -> Callable[[], Outputs]:
        threads = self._threads if len(steps.owners) >= _LEAST_FOR_THREADS else None
        return start_steps([model._storage for model in steps.models], *steps[1:], horizon, threads)
