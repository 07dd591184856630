"""Finds the id `501.0` under `501`, and the reverse.

pandas writes a column of whole numbers with decimals once it has an empty cell. Such ids are stored
as they were written, since `1.0` and `1` may be two versions of a thing.
"""

import re
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

_WHOLE = re.compile(r"(-?(?:0|[1-9]\d{0,17}))(\.0)?", re.ASCII)


def respelt(
    ids: Sequence[str], holds: Callable[[Sequence[str]], NDArray[np.bool_]]
) -> tuple[list[str], list[bool]]:
    """Return each id in the spelling that is held, or else as it is; and whether it is held."""
    names, held = list(ids), holds(ids).tolist()
    unknown = (at for at, is_held in enumerate(held) if not is_held)
    if others := {at: other for at in unknown if (other := _other_spelling(names[at]))}:
        for at in compress(others, holds(list(others.values()))):
            names[at], held[at] = others[at], True
    return names, held


def _other_spelling(name: str) -> str | None:
    match = _WHOLE.fullmatch(name)
    return match and (match[1] if match[2] else name + ".0")
