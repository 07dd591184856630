"""Notices that people have changed their clocks, where the stamps are in UTC and do not show it.

The whole pattern then comes an hour early or late. A high or low spell looks the same on one
slope, so both a rise and a fall must show it.
"""

from solvers.fields import Fields, array
from solvers.jit import subroutine

HOUR = 3600.0
_EVIDENCE = 1.9 * HOUR  # of clearly better fit, on rising and on falling slopes each
_CLEARLY, _DECISIVE = 3.0, 9.0  # squared errors: over the other clock's, and over the usual one
_MEMORY = 200.0  # bins


class ClockChange(Fields):
    clock_evidence = array(("late", "early"), ("falling", "rising"))  # seconds
    clock_error = 0.0  # the usual square


@subroutine
def weigh(change: ClockChange, errors: tuple[float, float, float], seconds: float) -> float:
    """Take a bin's errors against the profile an hour back, now and an hour on; return the move."""
    own, evidence = errors[1], change.clock_evidence
    least = min(errors[0] ** 2, own**2, errors[2] ** 2)
    usual = change.clock_error or least
    change.clock_error = usual + (min(least, _DECISIVE * usual) - usual) / _MEMORY
    for way in range(2):
        other = errors[2 * way]
        gain = (own**2 - _CLEARLY * other**2) / (_DECISIVE * usual + 1e-100)
        gain = seconds * min(max(gain, -1.0), 1.0)
        for slope in range(2):
            if gain < 0 or slope == int(other < own):
                evidence[way, slope] = min(max(evidence[way, slope] + gain, 0.0), 2 * _EVIDENCE)
        if min(evidence[way, 0], evidence[way, 1]) >= _EVIDENCE:
            evidence[0, 0] = evidence[0, 1] = evidence[1, 0] = evidence[1, 1] = 0.0
            return HOUR if way else -HOUR
    return 0.0
