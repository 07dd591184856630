"""Keeps what is published to the values that a channel can take."""

from solvers.jit import inlined
from solvers.online.series.outputs import BAND, LOWER, PREDICTED, UPPER
from solvers.online.series.types import Array


@inlined
def set_band(out: Array, spread: float) -> None:
    """Write the 95% band of the prediction in `out`, given its error's standard deviation."""
    out[LOWER], out[UPPER] = out[PREDICTED] - BAND * spread, out[PREDICTED] + BAND * spread
