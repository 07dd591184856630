"""Compares results with those of a release. Later releases may add fields, and change none."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Return what a model gave as JSON data. An object becomes its public attributes."""
    if type(value).__name__ == "quaternion":
        return {part: getattr(value, part) for part in "wxyz"}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if value is None or isinstance(value, str | int | float):
        return value
    public = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    return {name: plain(item) for name, item in public.items() if not callable(item)}


def differences(released: Any, today: Any, tolerance: float = 0, place: str = "") -> Iterator[str]:
    """Yield each place where today's data departs from the release's; by default, in any bit.

    >>> list(differences([{"score": 0.0}], [{"score": -0.0, "alert": False}]))
    ['[0].score is -0.0, not 0.0']
    """
    if isinstance(released, dict) and isinstance(today, dict):
        for name, item in released.items():
            if name in today:
                yield from differences(item, today[name], tolerance, f"{place}.{name}")
            else:
                yield f"{place}.{name} is gone"
    elif isinstance(released, list) and isinstance(today, list):
        if len(today) != len(released):
            yield f"{place or 'the list'} has {len(today)} items, not {len(released)}"
        for index, (old, new) in enumerate(zip(released, today, strict=False)):
            yield from differences(old, new, tolerance, f"{place}[{index}]")
    elif repr(today) != repr(released) and not _is_near(released, today, tolerance):
        yield f"{place} is {today!r}, not {released!r}"


def _is_near(released: object, today: object, tolerance: float) -> bool:
    if not (tolerance and isinstance(released, float) and isinstance(today, float)):
        return False
    return math.isclose(released, today, rel_tol=tolerance, abs_tol=tolerance)
