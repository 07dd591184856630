"""Learns a ranking from clicks by pairwise steps (BPR; Rendle and others, 2009).

Each step raises log sigmoid(score(row, clicked) - score(row, other)) for a random other column,
where a score is the column's bias plus Re(u v*).
"""

import numpy as np

from solvers.jit import inlined
from solvers.jit.simd import SINGLES, broadcast, load, store
from solvers.online.matrix.completion.factors import real_product
from solvers.online.matrix.completion.score import logistic
from solvers.online.matrix.state import State
from solvers.online.matrix.store.axis import BIAS, COUNT, USED
from solvers.online.matrix.store.index import ABSENT, below, scramble
from solvers.online.matrix.store.memory import back, size, slots_at

_ARRIVAL_STEPS = 16
_ARRIVAL_RATE = 0.2
"""For the row alone, so that its list follows what it is looking at now."""
_RATE = 0.03
_BIAS_RATE = 0.015
_SHRINKAGE = 0.04


@inlined
def fit_new_click(state: State, position: int, draw: int) -> None:
    """Set a click against any column and against a popular one, in turn."""
    for turn in range(_ARRIVAL_STEPS):
        bits = scramble(draw - 1 - turn)
        if turn % 2:
            rival = back(state.memory, below(bits, size(state.memory)))
            if state.memory.pairs[rival, 0] != ABSENT:
                _prefer(state, position, slots_at(state.memory, rival)[1], _ARRIVAL_RATE)
        else:
            _prefer(state, position, below(bits, state.cols.sizes[USED]), _ARRIVAL_RATE)


@inlined
def fit_click(state: State, position: int, draw: int) -> None:
    _prefer(state, position, below(scramble(~draw), state.cols.sizes[USED]), _RATE)


@inlined
def _prefer(state: State, position: int, other: int, row_rate: float) -> None:
    row, col = slots_at(state.memory, position)
    left, right, terms = state.rows.factors, state.cols.factors, state.cols.terms
    if other == col or terms[other, COUNT] == 0:
        return
    lead = real_product(left, row, right, col) - real_product(left, row, right, other)
    doubt = logistic(-np.float64(lead + terms[col, BIAS] - terms[other, BIAS]))
    terms[col, BIAS] += _BIAS_RATE * (doubt - _SHRINKAGE * terms[col, BIAS])
    terms[other, BIAS] -= _BIAS_RATE * (doubt + _SHRINKAGE * terms[other, BIAS])
    keep_u, move_u = broadcast(1 - row_rate * _SHRINKAGE), broadcast(row_rate * doubt)
    keep_v, move_v = broadcast(1 - _RATE * _SHRINKAGE), broadcast(_RATE * doubt)
    for lane in range(0, left.shape[1], SINGLES):
        u, clicked, passed = load(left, row, lane), load(right, col, lane), load(right, other, lane)
        store(left, row, lane, keep_u * u + move_u * (clicked - passed))
        store(right, col, lane, keep_v * clicked + move_v * u)
        store(right, other, lane, keep_v * passed - move_v * u)
