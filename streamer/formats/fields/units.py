"""Reads a number with its unit, such as `889 ms`, in the unit without a prefix.

Exports change the prefix from row to row. The result must not depend on which row came first, since
messages are read one by one, and a model may go on with another file.
"""

import re
from typing import NamedTuple

_SI = {"n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_PREFIXED = ("W", "Wh", "VA", "var", "J", "V", "A", "Ah", "Hz", "Pa", "bar", "Ω", "N", "l", "L")
_DATA = {"B": "B", "B/s": "B/s", "bit": "bit", "b/s": "bit/s", "bit/s": "bit/s", "bps": "bit/s"}
_BYTE_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_BYTE_PREFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
_PLAIN = "dB dBm dBA rpm ppm ppb lx lux psi mph km/h m/s m³ m³/h µg/m³ %RH ops/s req/s"


class Unit(NamedTuple):
    base: str
    size: float


_UNITS = {
    **{p + base: Unit(base, 10.0**power) for p, power in _SI.items() for base in _PREFIXED},
    **{p + u: Unit(base, size) for p, size in _BYTE_PREFIXES.items() for u, base in _DATA.items()},
    **{p + "s": Unit("s", 10.0**power) for p, power in _SI.items() if power <= 0},
    **{p + "m": Unit("m", 10.0**power) for p, power in _SI.items() if power <= 3},
    **{name: Unit("s", 1) for name in ("sec", "secs")},
    **{name: Unit("s", 60) for name in ("min", "mins")},
    **{name: Unit("s", 3600) for name in ("h", "hour", "hours")},
    **{name: Unit("s", 86_400) for name in ("day", "days")},
    **{name: Unit(name, 1) for name in _PLAIN.split()},
    "cm": Unit("m", 0.01),
    "hPa": Unit("Pa", 100),
    "mg": Unit("kg", 1e-6),
    "g": Unit("kg", 1e-3),
    "kg": Unit("kg", 1),
}
# One letter must stand apart from its number: 12A is more often a seat or a room.
_WITH_UNIT = re.compile(r"(.{0,60}\d)(?:\s([^\d\s]{1,6})|([^\d\s.,]{2,6}))")


def split_unit(text: str) -> tuple[str, Unit] | None:
    """Return the number, still as text, and the unit; None without a known unit.

    >>> split_unit("1,5 kW"), split_unit("12A")
    (('1,5', Unit(base='W', size=1000.0)), None)
    """
    match = _WITH_UNIT.fullmatch(text)
    unit = match and _UNITS.get(match[2] or match[3])
    return (match[1], unit) if match and unit else None


def in_base_unit(number: float, unit: Unit) -> float:
    """Convert without the noise of binary fractions, so that 889 ms is 0.889 s."""
    return float(f"{number * unit.size:.15g}")
