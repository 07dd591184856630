"""Finds the id `501.0` under `501`, and the reverse.

pandas writes a column of whole numbers with decimals once it has an empty cell. Such ids are stored
as they were written, since `1.0` and `1` may be two versions of a thing.
"""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from solvers.online.matrix.batch import MatrixModel

_WHOLE = re.compile(r"(-?(?:0|[1-9]\d{0,17}))(\.0)?", re.ASCII)


def held_row(model: MatrixModel, row: str) -> str:
    other = _other_spelling(row)
    return other if other and not model.knows(row) and model.knows(other) else row


def held_cols(model: MatrixModel, cols: Sequence[str]) -> list[str]:
    """Return each id in the spelling that the model holds; as it is, if it holds both or none."""
    names = list(cols)
    unknown = np.flatnonzero(~model.holds_cols(names)).tolist()
    others = {at: other for at in unknown if (other := _other_spelling(names[at]))}
    for at in compress(others, model.holds_cols(list(others.values()))):
        names[at] = others[at]
    return names


def _other_spelling(name: str) -> str | None:
    match = _WHOLE.fullmatch(name)
    return match and (match[1] if match[2] else name + ".0")
