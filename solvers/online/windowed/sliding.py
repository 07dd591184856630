"""The window of samples that both models keep, and their schedule of refits."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from solvers.online.series.outputs import Window
from solvers.snapshot import Stored, pack, refuse_unknown, unpack

Array = NDArray[np.float64]

_REFITS_PER_WINDOW = 8  # each is a whole batch solve, so a quarter as many as pMAP takes


@dataclass(eq=False)
class Sliding:
    """Every field is part of the snapshot. The arrays run from the oldest sample to the newest."""

    KIND: ClassVar[str]
    window: int
    values: Array
    weights: Array
    estimates: Array
    until_refit: int

    @property
    def channels(self) -> int:
        return math.prod(self.values.shape[1:])

    def append(self, value: Array | float, weight: Array | float, estimate: Array | float) -> None:
        first = max(0, len(self.values) + 1 - self.window)
        self.values = np.concatenate([self.values[first:], [value]])
        self.weights = np.concatenate([self.weights[first:], [weight]])
        self.estimates = np.concatenate([self.estimates[first:], [estimate]])
        self.until_refit -= 1

    def merge(self, age: int, value: Array | float, weight: Array | float) -> None:
        """Average another reading into the sample `age` steps before the newest."""
        held, had = self.values[-1 - age], self.weights[-1 - age]
        given = np.where(np.isnan(value), 0.0, weight)
        share = given / np.maximum(had + given, np.finfo(float).tiny)
        mean = np.nan_to_num(held) * (1 - share) + np.nan_to_num(value) * share
        self.values[-1 - age] = np.where(had + given > 0, mean, np.nan)
        self.weights[-1 - age] = np.minimum(had + given, 1e300)

    def schedule_refit(self) -> None:
        self.until_refit = max(1, len(self.values) // _REFITS_PER_WINDOW)

    def history(self) -> Window:
        return Window(self.values.copy(), self.weights.copy(), self.estimates.copy())

    def snapshot(self) -> bytes:
        return pack(self.KIND, vars(self))

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        return cls.from_fields(unpack(cls.KIND, snapshot))

    @classmethod
    def from_fields(cls, saved: Stored) -> Self:
        refuse_unknown(saved, cls.__dataclass_fields__)
        return cls(**saved)
