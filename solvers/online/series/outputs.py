"""What a denoiser returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Values = NDArray[Any]
"""Real or complex; shape (n,), or (n, channels) for joint channels."""

BAND = 1.959964
"""Half the width of a 95% band, in standard deviations."""

COLUMNS = 6
ESTIMATE, PREDICTED, SPREAD, SCORE, OUTLIER, DELAYED = range(COLUMNS)
"""Where kernels write the outputs for one value."""


class Outputs(NamedTuple):
    """What steps give: an element for each real value. `Denoised` describes the fields."""

    estimate: Values
    predicted: Values
    spread: Values
    """The standard deviation of the prediction's error."""
    score: Values
    outlier: NDArray[np.bool_]
    delayed: Values
    forecast: Values
    """Shape (values, horizon), as has `forecast_spread`."""
    forecast_spread: Values

    @classmethod
    def of(cls, columns: Values, forecasts: Values) -> Self:
        """Name the parts of arrays of shape (values, COLUMNS) and (values, 2, horizon)."""
        named = [columns[:, column] for column in range(COLUMNS)]
        named[OUTLIER] = named[OUTLIER] > 0
        return cls._make([*named, forecasts[:, 0], forecasts[:, 1]])


def band(centre: Values, spread: Values) -> tuple[Values, Values]:
    """Return the lower and upper ends of the 95% band, given the standard deviation."""
    return centre - BAND * spread, centre + BAND * spread


@dataclass(frozen=True)
class Denoised:
    """One element per value given, in the same shape. NaN stands for "not known yet"."""

    estimate: Values
    """The denoised value, from this sample and earlier ones."""
    predicted: Values
    """The value expected before it was seen."""
    lower: Values
    upper: Values
    """The 95% band of `predicted`; for complex samples, of each part."""
    score: NDArray[np.float64]
    """How many standard deviations the value lay from `predicted`."""
    outlier: NDArray[np.bool_]
    delayed: Values
    """The estimate of the sample `delay` steps earlier, given all up to this one."""


@dataclass(frozen=True)
class Forecast:
    """The next values, with their 95% band."""

    value: Values
    lower: Values
    upper: Values


@dataclass(frozen=True)
class Window:
    """The samples that a denoiser holds, oldest first."""

    values: Values
    weights: NDArray[np.float64]
    estimates: Values
    """The best estimates as of now, which also use the later samples."""


@dataclass(frozen=True)
class Component:
    """One term `amplitude * exp(-damping * t) * cos(2 pi t / period + phase)` of a series."""

    period: float
    """In samples. Infinite for a trend; negative where a complex series turns clockwise."""
    damping: float
    """Per sample; negative for growth."""
    amplitude: float
    """At the newest sample."""


def components_of(terms: Any) -> list[Component]:
    """Convert the `solvers.hankel` components of a reversed series, whose start is the newest."""
    rows = np.column_stack([terms.frequency, terms.damping, terms.amplitude]).tolist()
    return [Component(1 / rate if rate else np.inf, -decay, size) for rate, decay, size in rows]
