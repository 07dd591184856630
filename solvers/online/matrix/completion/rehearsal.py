"""Chooses which remembered entries to learn again, and fetches them ahead of their steps."""

import numpy as np

from solvers.jit import inlined
from solvers.jit.intrinsics import prefetch
from solvers.online.matrix.completion.clicks import fit_click
from solvers.online.matrix.completion.ratings import Pace, fit, fit_real
from solvers.online.matrix.state import DRAWS, State
from solvers.online.matrix.store import memory
from solvers.online.matrix.store.axis import NEWEST_IN_ROW, expect_slot
from solvers.online.matrix.store.index import ABSENT, below, scramble

_FROM_OWN_ROW = 2
"""So many of the steps go to the row's previous entries, which fits a newcomer quickly."""


@inlined
def is_plain(state: State) -> bool:
    return state.rules.parts == 1 and not state.rules.ordered


@inlined
def draw_at(state: State, clock: int) -> int:
    """Random choices are hashes of the seed and the clock, so there is no generator to save."""
    return scramble(scramble(state.rules.seed) ^ clock)


@inlined
def expect_rehearsal(state: State, next_row: int, later_row: int) -> None:
    """Start fetching what coming entries will rehearse. The rows are guesses, or ABSENT."""
    kept = state.memory
    draw = draw_at(state, state.totals[0].clock + 2)
    for turn in range(min(state.rules.rehearsal, DRAWS)):
        prefetch(kept.pairs, memory.back(kept, _age(state, draw + turn)) + 1, 0)
    if later_row != ABSENT:
        position = memory.back(kept, _idle(state, later_row))
        prefetch(kept.pairs, position, 0)
        prefetch(kept.links, position, 0)
    if next_row != ABSENT:
        age = min(_idle(state, next_row), memory.size(kept) - 1)
        age += kept.links[memory.back(kept, age), 0]
        prefetch(kept.pairs, memory.back(kept, age), 0)


@inlined
def _idle(state: State, row: int) -> int:
    """Return the age of a row's newest entry."""
    return int(state.memory.cursor[memory.NUMBER] - 1 - state.rows.records[row, NEWEST_IN_ROW])


@inlined
def rehearse(state: State, newest: int, draw: int, pace: Pace) -> None:
    """Take the steps that follow the entry at position `newest`. `draw` seeds the choices."""
    rules, own = state.rules, newest
    for first in range(0, rules.rehearsal, DRAWS):
        count = min(DRAWS, rules.rehearsal - first)
        # Drawing, fetching and stepping in separate rounds lets the waits for memory overlap.
        for turn in range(count):
            state.draws[turn] = memory.back(state.memory, _age(state, draw + first + turn))
            prefetch(state.memory.pairs, state.draws[turn], 0)
        if first == 0 and rules.parts > 0:
            for turn in range(min(_FROM_OWN_ROW, count // 4)):
                own = memory.older(state.memory, own, NEWEST_IN_ROW)
                if own == ABSENT or memory.age_at(state.memory, own) * rules.decay > 1:
                    break
                state.draws[count - 1 - 3 * turn] = own
        kept = 0
        for turn in range(count):
            position = state.draws[turn]
            if state.memory.pairs[position, 0] != ABSENT:
                row, col = memory.slots_at(state.memory, position)
                expect_slot(state.rows, row)
                expect_slot(state.cols, col)
                state.draws[kept] = position
                kept += 1
        if is_plain(state):
            for turn in range(kept):
                fit_real(state, state.draws[turn], pace)
        elif rules.parts > 0:
            for turn in range(kept):
                fit(state, state.draws[turn], pace)
        else:
            for turn in range(kept):
                fit_click(state, state.draws[turn], draw + first + turn)


@inlined
def _age(state: State, draw: int) -> int:
    """Draw an age: evenly, or by the half-life; young ones more often for clicks, which date."""
    bits, held, decay = scramble(draw), memory.size(state.memory), state.rules.decay
    if decay == 0 and state.rules.parts > 0:
        return below(bits, held)
    share = (bits & 0xFFFFFFFF) / 2**32
    if decay == 0:
        return int(share * share * held)
    return min(int(-np.log1p(share * np.expm1(-decay * held)) / decay), held - 1)
