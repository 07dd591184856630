"""What the demo needs to know about one of its streams."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamer.jobs.kinds import JobSettings
from streamer.transports.runner import Runner

Record = dict[str, object]


@dataclass(frozen=True)
class Stream:
    name: str
    generated: bool
    about: str
    settings: JobSettings
    records: list[Record]
    head_start: float
    """The share of the records that is sent at once, so that there is something to look at."""
    measure: str
    baseline: str
    errors: Callable[[Sequence[Any], Runner], tuple[float, float]]
    """Gives the job's RMSE and the baseline's, over the same values, from the results so far."""

    @property
    def caption(self) -> str:
        return f"{'Generated' if self.generated else 'Real'} data: {self.about}"


def root_mean_square(errors: ArrayLike) -> float:
    squares = np.square(errors)
    return math.sqrt(squares.mean()) if squares.size else math.nan
