"""Takes a sharp edge of the baseline, such as the start of a nightly job, as a level shift.

The regression cannot learn one: most of the baseline's steps are noise, which it must shrink.
"""

import math

from solvers.jit import inlined
from solvers.online.series.calendar.profiles import DAY
from solvers.online.series.noise.outliers import THRESHOLD
from solvers.online.series.predictor.features import Predictor
from solvers.online.series.types import Channel


@inlined
def is_edge(channel: Channel, predictor: Predictor, predicted: float, spacing: float) -> bool:
    """Say whether the baseline's next step would come as an outlier, given this prediction."""
    if 0 < channel.period * spacing < DAY / 2:
        return False  # a shorter season has the same edges, and shifts would hide them from it
    step = predictor.baseline_step
    unforeseen = min(abs(step), abs(predictor.level + step - predicted))
    return step != 0 and unforeseen > max(
        THRESHOLD * math.sqrt(channel.base_variance), abs(step) / 3
    )
