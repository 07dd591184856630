"""What the job needs from the model of a series, so that other solvers can stand in for pMAP."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from solvers.online.series.outputs import Component, Denoised, Forecast, Values, Window


class SeriesModel(Protocol):
    """Denoises evenly spaced samples. The job keeps the time, the caps and the records.

    A stand-in gets one real channel, as arrays of shape (n,). Its state must not depend on how
    the samples were split among calls.
    """

    @property
    def rank(self) -> int:
        """The rank in use."""

    def update(self, values: Values, weights: NDArray[np.float64]) -> Denoised:
        """Append samples. NaN, or a weight of 0, is missing."""

    def amend(self, age: int, value: float, weight: float) -> float:
        """Add a reading of the sample `age` steps before the newest; return its new estimate.

        The sample is inside the window. The value may be NaN, which changes nothing.
        """

    def forecast(self, horizon: int) -> Forecast:
        """Return the next `horizon` values; NaN while too little is known."""

    def history(self) -> Window:
        """Return the samples in the window."""

    def components(self) -> list[Component]:
        """Return the terms of the fit, strongest first; there may be none."""

    def snapshot(self) -> bytes: ...


@dataclass(frozen=True)
class ModelFactory:
    """Makes stand-ins. They hold `window` samples and honour the job's `delay`."""

    window: int
    create: Callable[[], SeriesModel]
    restore: Callable[[bytes], SeriesModel]
