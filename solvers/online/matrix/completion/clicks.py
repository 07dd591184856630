"""Learns a ranking from clicks by pairwise steps (BPR; Rendle and others, 2009).

Each step raises log sigmoid(score(row, clicked) - score(row, other)) for a random other column.
"""

import numpy as np

from solvers.jit import inlined
from solvers.jit.simd import SINGLES, broadcast, load, store
from solvers.online.matrix.completion.score import logistic, step_margin
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.store.axis import BIAS, COUNT, USED
from solvers.online.matrix.store.index import ABSENT, draw_below, splitmix
from solvers.online.matrix.store.memory import position_at, size, slots_at

# These were tuned on the public ratings, read as clicks.
_ARRIVAL_STEPS = 16  # more of them move a row's list further at once, and take longer
_ARRIVAL_RATE = 0.2  # for the row alone, so that its list follows what it is looking at now
_RATE, _BIAS_RATE = 0.03, 0.015  # higher rates follow trends sooner, and are noisier
_SHRINKAGE = 0.04  # more of it overfits less, and makes lists less personal


@inlined
def fit_new_click(state: State, position: int, draw: int) -> None:
    """Rank a new click above other columns, drawn by turns uniformly and by popularity."""
    row, col = slots_at(state.memory, position)
    for turn in range(_ARRIVAL_STEPS):
        bits = splitmix(draw - 1 - turn)
        if turn % 2:
            rival = position_at(state.memory, draw_below(bits, size(state.memory)))
            if state.memory.pairs[rival, 0] != ABSENT:
                _prefer(state, row, col, slots_at(state.memory, rival)[1], _ARRIVAL_RATE)
        else:
            _prefer(state, row, col, draw_below(bits, state.cols.sizes[USED]), _ARRIVAL_RATE)


@inlined
def fit_click(state: State, position: int, draw: int) -> None:
    row, col = slots_at(state.memory, position)
    _prefer(state, row, col, draw_below(splitmix(~draw), state.cols.sizes[USED]), _RATE)


@inlined
def fit_dislike(state: State, row: int, col: int, draw: int) -> None:
    """Rank other columns above a disliked one."""
    for turn in range(_ARRIVAL_STEPS):
        other = draw_below(splitmix(draw - 1 - turn), state.cols.sizes[USED])
        if other != col and state.cols.terms[other, COUNT] != 0:
            _step(state, row, other, col, _ARRIVAL_RATE)


@inlined
def _prefer(state: State, row: int, col: int, other: int, row_rate: float) -> None:
    if other != col and state.cols.terms[other, COUNT] != 0:
        _step(state, row, col, other, row_rate)


@inlined
def _step(state: State, row: int, col: int, other: int, row_rate: float) -> None:
    left, right, terms = state.rows.factors, state.cols.factors, state.cols.terms
    slope = logistic(-np.float64(step_margin(left, row, state.cols, col, other)))
    terms[col, BIAS] += _BIAS_RATE * (slope - _SHRINKAGE * terms[col, BIAS])
    terms[other, BIAS] -= _BIAS_RATE * (slope + _SHRINKAGE * terms[other, BIAS])
    keep_u, move_u = broadcast(1 - row_rate * _SHRINKAGE), broadcast(row_rate * slope)
    keep_v, move_v = broadcast(1 - _RATE * _SHRINKAGE), broadcast(_RATE * slope)
    for at in range(0, left.shape[1], SINGLES):
        u, clicked, passed = load(left, row, at), load(right, col, at), load(right, other, at)
        store(left, row, at, keep_u * u + move_u * (clicked - passed))
        store(right, col, at, keep_v * clicked + move_v * u)
        store(right, other, at, keep_v * passed - move_v * u)
