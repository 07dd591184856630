"""What a denoiser returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Values = NDArray[Any]
"""Real or complex; shape (n,), or (n, channels) for joint channels."""

BAND = 1.959964
"""Half the width of a 95% band, in standard deviations."""

COLUMNS = 11
ESTIMATE, PREDICTED, LOWER, UPPER, SCORE, OUTLIER, DELAYED = range(7)
BASELINE, ANOMALY, ALERT, OPENED = range(7, COLUMNS)
"""Where kernels write the outputs for one value."""
FLAGS = OUTLIER, ALERT, OPENED


class Outputs(NamedTuple):
    """What steps give: an element for each real value. `Denoised` describes the fields."""

    estimate: Values
    predicted: Values
    lower: Values
    upper: Values
    score: Values
    outlier: NDArray[np.bool_]
    delayed: Values
    baseline: Values
    anomaly: Values
    alert: NDArray[np.bool_]
    opened: NDArray[np.bool_]
    """Whether this step opened the alert."""
    forecast: Values
    """Shape (values, 3, horizon): the next values, and the lower and upper ends of their band."""

    @classmethod
    def of(cls, columns: Values, forecast: Values) -> Self:
        """Name the columns of an array of shape (values, COLUMNS)."""
        named = [columns[:, at] > 0 if at in FLAGS else columns[:, at] for at in range(COLUMNS)]
        return cls._make([*named, forecast])


def band(centre: Values, spread: Values) -> tuple[Values, Values]:
    """Return the lower and upper ends of the 95% band, given the standard deviation."""
    return centre - BAND * spread, centre + BAND * spread


@dataclass(frozen=True)
class Estimates:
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
class Denoised(Estimates):
    """The estimates, and whether the series is behaving as usual."""

    baseline: Values
    """What is usual at this time of day and week. It does not follow an incident."""
    anomaly: NDArray[np.float64]
    """How unusual the series is now. From 1 up it opens an alert."""
    alert: NDArray[np.bool_]
    """True from the start of an incident to its end."""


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
