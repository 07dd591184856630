"""Everything that a completer's kernels read and write, and its stored form."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined
from solvers.online.matrix.config import Config
from solvers.online.matrix.store import axis, memory
from solvers.online.matrix.store.axis import Axis
from solvers.online.matrix.store.memory import Memory

DRAWS = 16
"""How many remembered entries are drawn, and fetched, at a time."""

_GAPS = 40

_TOTALS = np.dtype(
    [
        ("clock", np.int64),  # entries learnt
        ("scale", np.float64),  # the scale that parts of a like spread share
        ("noise", np.float64),  # mean squared prediction error, in scales
        ("caution", np.float64),  # multiplies the shrinkage of the factors
    ]
)
_LEVEL = np.dtype(
    [
        ("count", np.float64),  # values learnt
        ("last", np.float64),  # the latest of them
        ("offset", np.float64),
        ("scale", np.float64),  # the unit of factors and biases; 0 until two values differ
        ("per_scale", np.float64),  # its inverse, or 0
        ("deviation", np.float64),  # what `scale` follows, in jumps
        ("deviations", np.float64),  # how many values have gone into that
        ("low", np.float64),
        ("lows", np.float64),  # how many values were `low`
        ("high", np.float64),
        ("highs", np.float64),
        ("lean_error", np.float64),  # the sum of lean * error
        ("lean_square", np.float64),  # the sum of lean²
    ]
)


class Rules(NamedTuple):
    """The settings, as kernels take them."""

    rank: int
    parts: int
    """Numbers per value; 0 for clicks."""
    rehearsal: int
    seed: int
    decay: float
    """An entry's weight is exp(-decay * age)."""
    max_entries: int
    hermitian: bool
    ordered: bool


class State(NamedTuple):
    rules: Rules
    rows: Axis
    cols: Axis
    """The very same arrays as `rows` in a Hermitian model."""
    memory: Memory
    totals: NDArray[Any]
    levels: NDArray[Any]
    """A record for each part."""
    moods: NDArray[np.float64]
    """By the bit length of a row's idle time: the sums of mood * error and of mood²."""
    draws: NDArray[np.int64]
    """Scratch space."""


def empty_state(config: Config, parts: int) -> State:
    ids = axis.empty_axis(config.rank, max(parts, 1))
    totals = np.zeros(1, _TOTALS)
    totals["noise"] = totals["caution"] = 1
    fields = {
        "rows": ids,
        "cols": ids,
        "memory": memory.empty_memory(parts),
        "totals": _columns(totals),
        "levels": _columns(np.zeros(max(parts, 1), _LEVEL)),
        "moods": np.zeros((_GAPS, 2)),
    }
    return build_state(config, fields)


def state_fields(state: State) -> dict[str, Any]:
    """Return the learnt state without indexes or spare room, which `build_state` makes anew."""
    rules = state.rules
    return {
        "rows": axis.axis_fields(state.rows, rules.rank),
        "cols": None if rules.hermitian else axis.axis_fields(state.cols, rules.rank),
        "memory": memory.memory_fields(state.memory),
        "totals": _columns(state.totals),
        "levels": _columns(state.levels),
        "moods": state.moods,
    }


def build_state(config: Config, fields: dict[str, Any]) -> State:
    rules = Rules(
        rank=config.rank,
        parts=fields["memory"]["values"].shape[1],
        rehearsal=config.rehearsal,
        seed=config.seed,
        decay=math.log(2) / config.half_life if config.half_life else 0.0,
        max_entries=config.max_entries,
        hermitian=config.hermitian,
        ordered=config.ordered,
    )
    rows = axis.build_axis(fields["rows"], config.max_rows)
    cols = rows if config.hermitian else axis.build_axis(fields["cols"], config.max_cols)
    return State(
        rules,
        rows,
        cols,
        memory.build_memory(fields["memory"], config.max_entries, rows, cols),
        _records(fields["totals"], _TOTALS),
        _records(fields["levels"], _LEVEL),
        fields["moods"],
        np.zeros(DRAWS, np.int64),
    )


@inlined
def stored_order(state: State, row: int, col: int) -> tuple[int, int]:
    """A Hermitian model remembers an entry and its mirror image as one, above the diagonal."""
    return (col, row) if state.rules.hermitian and row > col else (row, col)


def _columns(records: NDArray[Any]) -> dict[str, NDArray[Any]]:
    return {name: records[name].copy() for name in records.dtype.names or ()}


def _records(columns: dict[str, NDArray[Any]], dtype: np.dtype[Any]) -> NDArray[Any]:
    records = np.zeros(len(next(iter(columns.values()))), dtype)
    for name, column in columns.items():
        records[name] = column
    return records
