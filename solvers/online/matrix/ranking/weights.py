"""How much each term counts on this stream, learnt from the columns that rows went on to take.

A column's relevance is the weighted sum of its terms, and the model is a softmax of that over the
shortlist. Each sampled entry takes one online Newton step on its log-likelihood. Such steps need
no rate, and a few hundred of them settle sixteen weights.

What a row takes next depends on whether it is in the middle of a visit, back after a pause or new,
and on whether it may take a column again. So each of these has weights of its own.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, simd, subroutine
from solvers.jit.approximate import BITS_PER_NAT, Single, exp2
from solvers.jit.simd import SINGLES, add_product, broadcast, store, total
from solvers.snapshot import Stored

Singles = NDArray[np.float32]

VISITING, RETURNING, UNKNOWN = range(3)
CONTEXTS = 3

_ANY = (-np.inf, np.inf)
_FOR = (0.0, np.inf)
# For each term: the weight to start from, how far that may be off, and its bounds. The starting
# weights are near those that the public data leads to. The bounds keep what a term promises, such
# as that a dislike lowers its like, on streams that are too short or too odd to show it.
_PRIORS = {
    "after": (0.5, 0.3, _FOR),
    "around": (0.45, 0.3, _FOR),
    "kindred": (0.3, 0.3, _FOR),
    "kindred_near": (0.2, 0.3, _FOR),
    "shunned": (-0.7, 0.3, (-np.inf, -0.5)),
    "popularity": (0.2, 0.3, _ANY),
    "slow_trend": (0.15, 0.3, _ANY),
    "trend": (0.1, 0.3, _ANY),
    "fast_trend": (0.05, 0.2, _ANY),
    "against": (-1.0, 0.5, (-np.inf, -0.5)),
    "factors_now": (0.1, 0.3, _FOR),
    "factors_overall": (0.4, 0.5, _FOR),
    "rating": (0.7, 1.0, _FOR),
    "seen": (0.5, 2.0, _ANY),
    "times": (1.0, 0.3, _ANY),
    "lately": (0.2, 1.0, _ANY),
}
NAMES = tuple(_PRIORS)
TERMS = len(NAMES)
OWN = NAMES.index("seen")
"""The terms from here on are zero for a column that the row has no entry for."""

_START = np.array([start for start, _, _ in _PRIORS.values()])
_PRECISION = np.array([spread**-2 for _, spread, _ in _PRIORS.values()])
_BOUNDS = np.array([bounds for _, _, bounds in _PRIORS.values()])
_KEPT = 1 - 1 / 2000  # of the evidence at each step, so that the weights follow a changing stream
_SCHEDULE = np.dtype([("entries", np.int64), ("since", np.int64), ("gap", np.int64)])


class Weights(NamedTuple):
    means: NDArray[np.float64]
    """By context, by whether seen columns are listed, and by term."""
    evidence: NDArray[np.float64]
    """The sum of the Fisher information of the samples, as a lower triangle."""
    schedule: NDArray[Any]
    """For each context: its liked entries, those since its last sample, and the gap to the next."""


def new_weights() -> Weights:
    means = np.tile(_START, (CONTEXTS, 2, 1))
    return Weights(means, np.zeros((CONTEXTS, 2, TERMS, TERMS)), np.zeros(CONTEXTS, _SCHEDULE))


def weights_fields(weights: Weights) -> Stored:
    """Each term is stored under its name, so that a later release can add one."""
    return {
        "means": {name: weights.means[:, :, at] for at, name in enumerate(NAMES)},
        "evidence": {name: weights.evidence[:, :, at, : at + 1] for at, name in enumerate(NAMES)},
        "schedule": {name: weights.schedule[name] for name in _SCHEDULE.names or ()},
    }


@subroutine
def add_up(terms: Singles, count: int, means: NDArray[np.float64], as_listed: bool) -> None:
    """Write the relevance of the first `count` columns to `terms[TERMS]`.

    In a list that asks for seen columns, having had one never counts against it.
    """
    for at in range(0, count, SINGLES):
        sums = broadcast(0.0)
        for term in range(TERMS):
            weight = max(means[term], 0.0) if as_listed and term >= OWN else means[term]
            sums = sums + broadcast(weight) * simd.load(terms, term, at)
        store(terms, TERMS, at, sums)


@subroutine
def newton_step(
    means: NDArray[np.float64],
    evidence: NDArray[np.float64],
    terms: Singles,
    count: int,
    taken: int,
    importance: float,
    system: NDArray[np.float64],
) -> None:
    """Learn that of the first `count` columns, the one at `taken` came next."""
    add_up(terms, count, means, False)
    _softmax(terms, count)
    expected, step = system[TERMS], system[TERMS + 1]
    for i in range(TERMS):
        sums = broadcast(0.0)
        for at in range(0, count, SINGLES):
            weighted = simd.load(terms, TERMS, at) * simd.load(terms, i, at)
            store(terms, TERMS + 1, at, weighted)
            sums = sums + weighted
        expected[i] = total(sums)
        step[i] = importance * (terms[i, taken] - expected[i])
        for j in range(i + 1):
            sums = broadcast(0.0)
            for at in range(0, count, SINGLES):
                sums = add_product(sums, simd.load(terms, TERMS + 1, at), simd.load(terms, j, at))
            covariance = total(sums) - expected[i] * expected[j]
            system[i, j] = evidence[i, j] = _KEPT * evidence[i, j] + importance * covariance
        system[i, i] += _PRECISION[i]
    if _solve(system, step):
        for i in range(TERMS):
            means[i] = min(max(means[i] + step[i], _BOUNDS[i, 0]), _BOUNDS[i, 1])


@inlined
def _softmax(terms: Singles, count: int) -> None:
    """Turn the relevances into chances, and zero the rest of their last vector."""
    chances, best, sums = terms[TERMS], Single(-np.inf), 0.0
    for at in range(count):
        best = max(best, chances[at])
    for at in range(count):
        chances[at] = exp2(max(BITS_PER_NAT * (chances[at] - best), Single(-40)))
    for at in range(count):
        sums += chances[at]
    share = Single(1 / sums)
    for at in range(count):
        chances[at] *= share
    for at in range(count, -(-count // SINGLES) * SINGLES):
        chances[at] = 0
        for term in range(TERMS):
            terms[term, at] = 0


@inlined
def _solve(matrix: NDArray[np.float64], vector: NDArray[np.float64]) -> bool:
    """Solve in place by Cholesky's method. Return False if rounding has made that impossible."""
    for i in range(TERMS):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if i == j and not rest > 0:
                return False
            matrix[i, j] = np.sqrt(rest) if i == j else rest / matrix[j, j]
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(TERMS - 1, -1, -1):
        for k in range(i + 1, TERMS):
            vector[i] -= matrix[k, i] * vector[k]
        vector[i] /= matrix[i, i]
    return True
