"""Keeps what is published to the values that a channel can take.

Besides the bounds that a user gives, a channel that was never negative stays so, and one that
rests on its extreme, as humidity does at 100, keeps to it. The models know of no bounds.
"""

import math

from solvers.fields import Fields, array
from solvers.jit import inlined, subroutine
from solvers.online.series.dense import modulo
from solvers.online.series.noise.outliers import RESOLUTIONS
from solvers.online.series.outputs import BAND, BASELINE, LOWER, PREDICTED, UPPER
from solvers.online.series.types import Array, Channel, Head, State

_SIDES = ("lowest", "highest")
_PROOF = 2  # so many landings on an extreme, and as many rests there, make it a bound


class Given(Fields):
    minimum = -math.inf
    maximum = math.inf
    wrap = 0.0  # a full turn, if the values are angles


class Extremes(Fields):
    extremes = array(_SIDES, of=-math.inf)  # as given, but the lowest is negated
    landings = array(_SIDES)  # from afar, so that a staircase has none
    rests = array(_SIDES)


@subroutine
def note(channel: Channel, value: float, before: float) -> None:
    """Keep track of the extremes, given a value and the one `before` it."""
    for side in range(2):
        signed = value if side else -value
        if signed > channel.extremes[side]:
            channel.extremes[side], channel.landings[side], channel.rests[side] = signed, 0.0, 0.0
        if signed == channel.extremes[side]:
            channel.rests[side] += value == before
            channel.landings[side] += abs(value - before) > RESOLUTIONS * channel.least_step


@inlined
def recall_extremes(state: State, index: int) -> None:
    """Find the extremes in the window, if a snapshot had none."""
    channel = state.channels[index]
    if channel.seen and channel.extremes[0] == -math.inf:
        for value in state.values[index, : state.head.held]:
            note(channel, value, math.nan)


@inlined
def nearest_turn(head: Head, angle: float, reference: float) -> float:
    """Return `angle` plus the whole turns that bring it nearest to `reference`."""
    if not head.wrap:
        return angle
    return reference + modulo(angle - reference + head.wrap / 2, head.wrap) - head.wrap / 2


@subroutine
def confined(head: Head, channel: Channel, value: float) -> float:
    """Return the nearest value that the channel can take; NaN stays."""
    lowest, highest = -channel.extremes[0], channel.extremes[1]
    if head.wrap:
        start = -head.wrap / 2 if lowest < 0 else 0.0
        return start + modulo(value - start, head.wrap)
    if value < lowest and min(channel.landings[0], channel.rests[0]) >= _PROOF:
        value = lowest
    if value > highest and min(channel.landings[1], channel.rests[1]) >= _PROOF:
        value = highest
    if value < 0 <= lowest <= highest:
        value = 0.0
    return head.minimum if value < head.minimum else head.maximum if value > head.maximum else value


@subroutine
def confined_band(
    head: Head, channel: Channel, value: float, low: float, high: float
) -> tuple[float, float, float]:
    """Confine a value and its band. An angle's band stays in one piece, around it."""
    within = confined(head, channel, value)
    if head.wrap:
        return (
            within,
            within - min(value - low, head.wrap / 2),
            within + min(high - value, head.wrap / 2),
        )
    return within, confined(head, channel, low), confined(head, channel, high)


@inlined
def set_band(out: Array, spread: float) -> None:
    """Write the 95% band of the prediction in `out`, given its error's standard deviation."""
    out[LOWER], out[UPPER] = out[PREDICTED] - BAND * spread, out[PREDICTED] + BAND * spread


@subroutine
def confine_prediction(head: Head, channel: Channel, out: Array) -> None:
    """Confine the outputs that were made before the value was seen."""
    band = confined_band(head, channel, out[PREDICTED], out[LOWER], out[UPPER])
    out[PREDICTED], out[LOWER], out[UPPER] = band
    out[BASELINE] = confined(head, channel, out[BASELINE])
