"""Finds the period after which a series repeats, and describes the series one period ago.

A sharp daily or weekly shape takes more harmonics than a low rank holds, and a lag longer than
the trajectory matrix has rows. What happened a period ago carries all of them at once.
"""

import math

from solvers.jit import subroutine
from solvers.online.series.regimes import memory
from solvers.online.series.state import Array, Record, Singles

SHIFT_RATE = 0.15
"""Of the average distance between the estimates and those a period before them."""

_SHORTEST = 4
_MEMORY = 2000.0


@subroutine
def note_change(lane: Record, estimate: float, pull: float, changes: Singles) -> None:
    """End `changes` with a sample's departure from the recent average, scaled and clipped."""
    change = estimate + 0.125 * pull - lane.averages[1]
    lane.activity += (change * change - lane.activity) / min(lane.seen, 100.0)
    lane.activity = max(lane.activity, 1e-100)
    change = min(max(change / math.sqrt(lane.activity), -3.0), 3.0)
    changes[-1] = change if abs(change) > 1e-6 else 0.0


@subroutine
def add_echoes(changes: Singles, echoes: Singles) -> None:
    """Add the products of the last change with each earlier one to the autocorrelation."""
    reach, newest = min(len(changes), len(echoes)), changes[-1]
    earlier, sums = changes[-reach:], echoes[-reach:]
    for i in range(reach):
        sums[i] += newest * earlier[i]


@subroutine
def choose_period(head: Record, lane: Record, echoes: Singles) -> None:
    """Take the lag that explains most, if any stands out, and fade the autocorrelation."""
    last, span = len(echoes) - 1, memory(_MEMORY, head.decay)
    power = echoes[last]
    needed = 0.05 * power + 8 * math.sqrt(power)
    # A long lag has had fewer pairs to add up.
    pairs = span * math.expm1(min(head.count / span, 50.0))
    best, least, fallen = 0, math.inf, False
    for lag in range(1, last - 1):
        echo = echoes[last - lag]
        # Until the correlation has died away once, it shows smoothness and not repetition.
        fallen = fallen or echo < 0.1 * power
        if fallen and echo > needed and lag >= _SHORTEST:
            unexplained = max(1 - echo / (power * max(1 - lag / pairs, 0.7)), 0.0) + 0.05
            # Among equals, the shorter period wins, and the one in use stays.
            cost = unexplained * (1 + 0.2 * lag / last) * (1.0 if lag == lane.period else 1.05)
            if cost < least:
                best, least = lag, cost
    lane.period = best
    keep = (1 - 1 / span) ** head.fresh
    for i in range(len(echoes)):
        echoes[i] = keep * echoes[i] if abs(echoes[i]) > 1e-20 else 0.0


@subroutine
def in_units(lane: Record, estimate: float, origin: float) -> float:
    """Return a past estimate on the lane's scale; 0 from before its first value."""
    return 0.0 if math.isnan(estimate) else float((estimate - origin) / lane.unit)


@subroutine
def write_features(
    level: float, shift: float, before: float, then: float, after: float, out: Array
) -> None:
    """Describe the next sample by the three estimates around the one a period earlier.

    `shift` is how far the series has lately run above its course a period ago.
    """
    out[0] = then - before
    out[1] = after - then
    out[2] = then - level
    out[3] = then + shift - level
