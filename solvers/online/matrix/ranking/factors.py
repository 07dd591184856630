"""Low-rank factors that say which columns go together, also where no row has taken both.

Only columns have factors. A row is the sum of those of its latest columns, so a visitor has one
at once. A step takes the new entry and a few remembered ones, and fits a softmax in which each
must be told from the others by the columns that came before it. The others are drawn by
popularity, so the factors learn what popularity does not explain.
"""

import numpy as np

from solvers.jit import inlined, subroutine
from solvers.jit.approximate import Single, exp2
from solvers.jit.intrinsics import prefetch
from solvers.jit.simd import Vector, add_product, broadcast, load, store, total
from solvers.online.matrix.ranking.scratch import EXAMPLES
from solvers.online.matrix.ranking.state import Ranker
from solvers.online.matrix.store.axis import USED
from solvers.online.matrix.store.history import LENGTH, START, age_of
from solvers.online.matrix.store.index import draw_below, splitmix

# These were tuned on the public data.
_CONTEXT = 8  # entries before an example that stand for its row
_RATE = Single(0.12)
_SHRINKAGE = Single(0.1)
_NOW_FADE = Single(0.7)  # the n-th source counts 0.7**n in what the row is after now

# Rows of `Scratch.vectors`. A step has one of each of the first three for each example.
_ROWS, _ROW_STEPS, _COL_STEPS, _CHANCES = 0, EXAMPLES, 2 * EXAMPLES, 3 * EXAMPLES
NOW, OVERALL = range(2)
_PER_NAT = Single(np.log2(np.e))


@subroutine
def describe_row(ranker: Ranker, sources: int) -> None:
    """Write the row's factors to `vectors[NOW]` and `vectors[OVERALL]`, from its sources."""
    scratch, now, overall = ranker.scratch, broadcast(0.0), broadcast(0.0)
    fade, squares = Single(1), Single(1)
    for at in range(sources):
        factors, strength = load(ranker.cols.factors, scratch.sources[at], 0), scratch.strengths[at]
        now = now + broadcast(fade * strength) * factors
        overall = overall + broadcast(strength) * factors
        fade, squares = fade * _NOW_FADE, squares + (fade * strength) ** 2
    store(scratch.vectors, NOW, 0, broadcast(1 / np.sqrt(squares)) * now)
    length = np.sqrt(total(overall * overall))
    store(scratch.vectors, OVERALL, 0, broadcast(1 / (length + Single(0.1))) * overall)


@inlined
def fit_factors(ranker: Ranker, row: int) -> None:
    """Step on a row's newest entry, and on remembered ones."""
    entries, factors, vectors = (
        ranker.history.entries.items,
        ranker.cols.factors,
        ranker.scratch.vectors,
    )
    firsts, positions = ranker.scratch.sources, ranker.scratch.bins
    count = _draw_examples(ranker, row)
    for i in range(count):
        position, sums, size = _position(ranker, i), broadcast(0.0), 0
        for at in range(position - min(positions[i], _CONTEXT), position):
            if entries[np.uint64(at)].credit > 0:
                sums, size = sums + load(factors, entries[np.uint64(at)].col, 0), size + 1
        ranker.scratch.strengths[i] = 1 / np.sqrt(Single(size)) if size else 0
        store(vectors, _ROWS + i, 0, broadcast(ranker.scratch.strengths[i]) * sums)
        store(vectors, _COL_STEPS + i, 0, broadcast(0.0))
        firsts[EXAMPLES + i] = entries[position].col
    for i in range(count):
        if ranker.scratch.strengths[i] > 0:
            _gradients(ranker, i, count)
    for i in range(count):
        position, scale = _position(ranker, i), ranker.scratch.strengths[i]
        _add(ranker, firsts[EXAMPLES + i], load(vectors, _COL_STEPS + i, 0))
        if scale > 0:
            step = broadcast(scale) * load(vectors, _ROW_STEPS + i, 0)
            for at in range(position - min(positions[i], _CONTEXT), position):
                if entries[np.uint64(at)].credit > 0:
                    _add(ranker, entries[np.uint64(at)].col, step)


@inlined
def _draw_examples(ranker: Ranker, row: int) -> int:
    """Put their rows in `sources` and their places in `bins`, and return how many there are."""
    rows, scratch, entries = ranker.rows, ranker.scratch, ranker.history.entries.items
    seed = splitmix(ranker.config.seed)
    draw, next_draw = (
        splitmix(seed ^ ranker.totals[0].clock),
        splitmix(seed ^ (ranker.totals[0].clock + 1)),
    )
    for i in range(EXAMPLES):
        bits = splitmix(draw + i)
        other = draw_below(bits, rows.sizes[USED]) if i else row
        length = max(rows.ids[other, LENGTH], 0)
        place = draw_below(bits >> 32, length) if i else length - 1
        scratch.sources[i], scratch.bins[i] = other, place if length else -1
        prefetch(entries, rows.ids[other, START] + place, 0)
        prefetch(entries, rows.ids[other, START] + max(place - _CONTEXT, 0), 0)
        prefetch(rows.ids, draw_below(splitmix(next_draw + i), rows.sizes[USED]), 0)
    count = 0
    for i in range(EXAMPLES):
        if scratch.bins[i] >= 0 and entries[_position(ranker, i)].credit > 0:
            scratch.sources[count], scratch.bins[count] = scratch.sources[i], scratch.bins[i]
            count += 1
    return count


@inlined
def _position(ranker: Ranker, example: int) -> int:
    return int(
        ranker.rows.ids[ranker.scratch.sources[example], START] + ranker.scratch.bins[example]
    )


@inlined
def _gradients(ranker: Ranker, i: int, count: int) -> None:
    factors, vectors, cols = ranker.cols.factors, ranker.scratch.vectors, ranker.scratch.sources
    row, sums = load(vectors, _ROWS + i, 0), Single(0)
    for j in range(count):
        logit = Single(total(row * load(factors, cols[EXAMPLES + j], 0)))
        vectors[_CHANCES, j] = exp2(min(max(_PER_NAT * logit, Single(-30)), Single(30)))
        sums += vectors[_CHANCES, j]
    age = age_of(ranker.history.entries.items[_position(ranker, i)].stamp, ranker.totals[0].clock)
    rate = _RATE * exp2(max(-ranker.config.fading * Single(age), Single(-30)))
    step, share = broadcast(0.0), Single(1) / sums
    for j in range(count):
        error = rate * (Single(i == j) - vectors[_CHANCES, j] * share)
        col = load(factors, cols[EXAMPLES + j], 0)
        step = add_product(step, broadcast(error), col)
        pull = broadcast(error) * row - broadcast(_SHRINKAGE * abs(error)) * col
        store(vectors, _COL_STEPS + j, 0, load(vectors, _COL_STEPS + j, 0) + pull)
    store(vectors, _ROW_STEPS + i, 0, step)


@inlined
def _add(ranker: Ranker, col: int, step: Vector) -> None:
    store(ranker.cols.factors, col, 0, load(ranker.cols.factors, col, 0) + step)
