"""What a denoiser returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[Any]
"""Real or complex; shape (n,), or (n, channels) for joint channels."""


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
    """The best estimates as of now, in which later samples have had their say."""


@dataclass(frozen=True)
class Component:
    """One term `amplitude * exp(-damping * t) * cos(2 pi t / period + phase)` of a series."""

    period: float
    """In samples. Infinite for a trend; negative where a complex series turns clockwise."""
    damping: float
    """Per sample; negative for growth."""
    amplitude: float
    """At the newest sample."""
