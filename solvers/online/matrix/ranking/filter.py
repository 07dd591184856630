"""What a list is asked to leave out, in the form that kernels take."""

from typing import NamedTuple

from solvers.jit import by_reference, inlined
from solvers.online.matrix.completion.state import State, position_of
from solvers.online.matrix.store.axis import USED, Axis, slot_of
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT


@by_reference
class Filter(NamedTuple):
    """All keys are sorted, with no repeats."""

    narrowed: bool
    among: Keys
    """If it is `narrowed`, only these columns may be listed."""
    excluded: Keys
    hidden: Keys
    include_seen: bool


@inlined
def scan_length(wanted: Filter, cols: Axis) -> int:
    """Return how many columns a scan visits: those that it is narrowed to, or every slot."""
    return len(wanted.among) if wanted.narrowed else int(cols.sizes[USED])


@inlined
def scanned(wanted: Filter, cols: Axis, at: int) -> int:
    """Return the slot at one step of a scan. It may be ABSENT, or free."""
    return slot_of(cols, wanted.among[at]) if wanted.narrowed else at


@inlined
def allows(wanted: Filter, completer: State, row_key: int, col_key: int) -> bool:
    """Tell whether a column may be listed, as far as `wanted` and the completer's entries go."""
    if _holds(wanted.excluded, col_key) or _holds(wanted.hidden, col_key):
        return False
    if wanted.include_seen or row_key == ABSENT:
        return True
    row, col = slot_of(completer.rows, row_key), slot_of(completer.cols, col_key)
    if row == ABSENT or col == ABSENT:
        return True
    return (
        not (completer.config.hermitian and row == col)
        and position_of(completer, row, col) == ABSENT
    )


@inlined
def _holds(keys: Keys, key: int) -> bool:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return bool(low < len(keys) and keys[low] == key)
