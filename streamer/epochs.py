"""Times written as numbers, whose size tells their unit."""

EPOCH_UNITS = ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3))
"""From which size on a number counts nano-, micro- and milliseconds; below, seconds."""
LARGEST_NUMBER = 2.0**63
SMALLEST_EPOCH = 1e8
"""A smaller number (March 1973) is more likely a count from the start of a recording."""


def units_per_second(number: float) -> float:
    for size, per_second in EPOCH_UNITS:
        if abs(number) >= size:
            return per_second
    return 1.0
