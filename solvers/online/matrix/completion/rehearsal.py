"""The steps that each entry sets off: one on itself, then some on remembered entries."""

import numpy as np

from solvers.jit import inlined
from solvers.jit.intrinsics import prefetch
from solvers.online.matrix.completion.clicks import fit_click, fit_new_click
from solvers.online.matrix.completion.ratings import StepSizes, arrival_sizes, fit, fit_real
from solvers.online.matrix.completion.state import DRAWS, State
from solvers.online.matrix.store import memory
from solvers.online.matrix.store.axis import NEWEST_IN_ROW, prefetch_slot
from solvers.online.matrix.store.index import ABSENT, draw_at, draw_below, splitmix

_FROM_OWN_ROW = 2  # steps that go to the row's previous entries, which fits a newcomer quickly


@inlined
def fit_and_rehearse(state: State, position: int, new: bool, sizes: StepSizes) -> None:
    """Take all the steps for the entry that has just been remembered at `position`."""
    draw = draw_at(state.config.seed, state.stats.overall[0].clock)
    if _is_plain(state):
        fit_real(state, position, arrival_sizes(sizes, new))
    elif state.config.parts > 0:
        fit(state, position, arrival_sizes(sizes, new))
    else:
        fit_new_click(state, position, draw)
    _rehearse(state, position, draw, sizes)
    # Shrinkage takes unused factors towards zero, which no gradient leads away from. Without this
    # jitter, a pattern that first shows after a long time would be learnt late or never.
    row, _ = memory.slots_at(state.memory, position)
    element = np.uint64(draw_below(draw, 4 * state.config.rank))
    state.rows.factors[row, element] += sizes.jitter * np.float32(draw >> 63 | 1)


@inlined
def _is_plain(state: State) -> bool:
    return state.config.parts == 1 and not state.config.ordered


@inlined
def prefetch_rehearsal(state: State, next_row: int, later_row: int) -> None:
    """Start fetching what coming entries will rehearse. The rows are guesses, or ABSENT."""
    kept = state.memory
    draw = draw_at(state.config.seed, state.stats.overall[0].clock + 2)
    for turn in range(min(state.config.rehearsal, DRAWS)):
        prefetch(kept.pairs, memory.position_at(kept, _age(state, draw + turn)) + 1, 0)
    if later_row != ABSENT:
        position = memory.position_at(kept, _newest_age(state, later_row))
        prefetch(kept.pairs, position, 0)
        prefetch(kept.links, position, 0)
    if next_row != ABSENT:
        age = min(_newest_age(state, next_row), memory.size(kept) - 1)
        age += kept.links[memory.position_at(kept, age), 0]
        prefetch(kept.pairs, memory.position_at(kept, age), 0)


@inlined
def _newest_age(state: State, row: int) -> int:
    return int(state.memory.cursor[memory.NUMBER] - 1 - state.rows.ids[row, NEWEST_IN_ROW])


@inlined
def _rehearse(state: State, newest: int, draw: int, sizes: StepSizes) -> None:
    """Step on entries drawn from the memory, and from the row of the one at `newest`."""
    config, own = state.config, newest
    for first in range(0, config.rehearsal, DRAWS):
        count = min(DRAWS, config.rehearsal - first)
        # Drawing, fetching and stepping in separate rounds lets the waits for memory overlap.
        for turn in range(count):
            state.draws[turn] = memory.position_at(state.memory, _age(state, draw + first + turn))
            prefetch(state.memory.pairs, state.draws[turn], 0)
        if first == 0 and config.parts > 0:
            for turn in range(min(_FROM_OWN_ROW, count // 4)):
                own = memory.older(state.memory, own, NEWEST_IN_ROW)
                if own == ABSENT or memory.age_at(state.memory, own) * config.decay > 1:
                    break
                state.draws[count - 1 - 3 * turn] = own
        kept = 0
        for turn in range(count):
            position = state.draws[turn]
            if state.memory.pairs[position, 0] != ABSENT:
                row, col = memory.slots_at(state.memory, position)
                prefetch_slot(state.rows, row)
                prefetch_slot(state.cols, col)
                state.draws[kept] = position
                kept += 1
        if _is_plain(state):
            for turn in range(kept):
                fit_real(state, state.draws[turn], sizes)
        elif config.parts > 0:
            for turn in range(kept):
                fit(state, state.draws[turn], sizes)
        else:
            for turn in range(kept):
                fit_click(state, state.draws[turn], draw + first + turn)


@inlined
def _age(state: State, draw: int) -> int:
    """Draw an age, uniformly or by the half-life. Clicks go stale, so they favour young ones."""
    bits, held, decay = splitmix(draw), memory.size(state.memory), state.config.decay
    if decay == 0 and state.config.parts > 0:
        return draw_below(bits, held)
    share = (bits & 0xFFFFFFFF) / 2**32
    if decay == 0:
        return int(share * share * held)
    return min(int(-np.log1p(share * np.expm1(-decay * held)) / decay), held - 1)
