"""Everything that the completer's kernels read and write, from the parts that declare it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import by_reference, inlined
from solvers.online.matrix.completion import statistics
from solvers.online.matrix.config import Config
from solvers.online.matrix.store import axis, memory
from solvers.snapshot import Stored, load

DRAWS = 16  # entries drawn for rehearsal at a time, so that their fetches from memory overlap


class KernelConfig(NamedTuple):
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


@by_reference
class State(NamedTuple):
    config: KernelConfig
    rows: axis.Axis
    cols: axis.Axis
    """The very same arrays as `rows` in a Hermitian model."""
    memory: memory.Memory
    stats: statistics.Statistics
    draws: NDArray[np.int64]
    """Scratch space for rehearsal."""


def state_fields(state: State) -> Stored:
    """Return the learnt state without indexes or spare room, which `build_state` makes anew."""
    config = state.config
    return {
        "rows": axis.axis_fields(state.rows, config.rank),
        "cols": None if config.hermitian else axis.axis_fields(state.cols, config.rank),
        "memory": memory.saved_memory(state.memory),
        **statistics.statistics_fields(state.stats),
    }


def build_state(config: Config, parts: int, saved: Stored) -> State:
    """Return the state that `saved` holds; with nothing saved, that of a new model."""
    rank, hermitian, width, rest = config.rank, config.hermitian, max(parts, 1), dict(saved)
    terms = 1 + axis.PER_PART * width
    rows = axis.build_axis(rest.pop("rows", {}), rank, terms, config.max_rows)
    saved_cols = rest.pop("cols", {})
    cols = rows if hermitian else axis.build_axis(saved_cols, rank, terms, config.max_cols)
    kept = memory.build_memory(rest.pop("memory", {}), parts, config.max_entries, rows, cols)
    stats = statistics.new_statistics(width)
    load(statistics.statistics_fields(stats), rest)
    for_kernels = KernelConfig(
        rank=rank,
        parts=parts,
        rehearsal=config.rehearsal,
        seed=config.seed,
        decay=math.log(2) / config.half_life if config.half_life else 0.0,
        max_entries=config.max_entries,
        hermitian=hermitian,
        ordered=config.ordered,
    )
    return State(for_kernels, rows, cols, kept, stats, np.zeros(DRAWS, np.int64))


@inlined
def stored_order(state: State, row: int, col: int) -> tuple[int, int]:
    """A Hermitian model remembers an entry and its mirror image as one, above the diagonal."""
    return (col, row) if state.config.hermitian and row > col else (row, col)


@inlined
def position_of(state: State, row: int, col: int) -> int:
    """Return where the entry of two slots is remembered, or ABSENT."""
    row, col = stored_order(state, row, col)
    return memory.find(state.memory, row, col)
