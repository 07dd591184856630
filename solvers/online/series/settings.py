"""What a user may say about a sensor. A restored denoiser can go on with other settings."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Sensor:
    """`SeriesDenoiser` describes the fields. An error's message starts with the one at fault."""

    sensitivity: float = 1.0
    minimum: float | None = None
    maximum: float | None = None
    missing: tuple[float, ...] = ()
    wrap: float | None = None
    hold: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "missing", tuple(map(float, self.missing)))
        for name in ("sensitivity", "wrap"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise ValueError(f"{name} must be a finite number above 0, not {value:g}")
        for name in ("minimum", "maximum"):
            if (value := getattr(self, name)) is not None and not math.isfinite(value):
                raise ValueError(f"{name} must be a finite number, not {value}")
        low, high = self.bounds
        if not low < high:
            raise ValueError(f"minimum must be below the maximum of {high:g}, not {low:g}")
        if self.wrap and (self.minimum, self.maximum) != (None, None):
            raise ValueError("wrap makes the values angles, which have no minimum or maximum")
        for code in self.missing:
            if not math.isfinite(code):
                raise ValueError(f"missing must be a finite number, not {code}")

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.minimum, self.maximum
        return -math.inf if low is None else low, math.inf if high is None else high
