"""Low-rank factors that say which columns go together, also where no row has taken both.

Only columns have factors. A row is the sum of those of its latest columns, so a visitor has one
at once. A step takes the new entry and a few remembered ones, and fits a softmax in which each
must be told from the others by the columns that came before it. The others are drawn by
popularity, so the factors learn what popularity does not explain.
"""

import numpy as np

from solvers.jit import inlined, subroutine
from solvers.jit.approximate import BITS_PER_NAT, Single, exp2
from solvers.jit.intrinsics import prefetch
from solvers.jit.simd import Vector, add_product, broadcast, load, store, total
from solvers.online.matrix.ranking.scratch import EXAMPLES
from solvers.online.matrix.ranking.state import Ranker
from solvers.online.matrix.store.axis import USED
from solvers.online.matrix.store.history import age_of, span
from solvers.online.matrix.store.index import draw_at, draw_below, splitmix

# These were tuned on the public data.
_CONTEXT = 8  # entries before an example that stand for its row
_RATE = Single(0.12)
_SHRINKAGE = Single(0.1)
_NOW_FADE = Single(0.7)  # the n-th source counts 0.7**n in what the row is after now

# Rows of `Scratch.vectors`. A step has one of each of the first three for each example.
_ROWS, _ROW_STEPS, _COL_STEPS, _CHANCES = 0, EXAMPLES, 2 * EXAMPLES, 3 * EXAMPLES
NOW, OVERALL = range(2)
_MOST_BITS = Single(30)  # keeps powers of two, and their products, from leaving the normal range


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
    entries, factors = ranker.history.entries.items, ranker.cols.factors
    examples, vectors = ranker.scratch.examples, ranker.scratch.vectors
    count = _draw_examples(ranker, row)
    for i in range(count):
        example, sums, size = examples[i], broadcast(0.0), 0
        for at in range(example.first, example.position):
            if entries[np.uint64(at)].credit > 0:
                sums, size = sums + load(factors, entries[np.uint64(at)].col, 0), size + 1
        example.scale = 1 / np.sqrt(Single(size)) if size else 0
        store(vectors, _ROWS + i, 0, broadcast(example.scale) * sums)
        store(vectors, _COL_STEPS + i, 0, broadcast(0.0))
    for i in range(count):
        if examples[i].scale > 0:
            _add_gradients(ranker, i, count)
    for i in range(count):
        example = examples[i]
        _add(ranker, example.col, load(vectors, _COL_STEPS + i, 0))
        step = broadcast(example.scale) * load(vectors, _ROW_STEPS + i, 0)
        for at in range(example.first, example.position):
            if entries[np.uint64(at)].credit > 0:
                _add(ranker, entries[np.uint64(at)].col, step)


@inlined
def _draw_examples(ranker: Ranker, row: int) -> int:
    """Fill `examples`, each from a random row but the first, and return how many there are."""
    rows, examples, entries = ranker.rows, ranker.scratch.examples, ranker.history.entries.items
    seed, clock = ranker.config.seed, ranker.totals[0].clock
    draw, next_draw, drawn = draw_at(seed, clock), draw_at(seed, clock + 1), 0
    for i in range(EXAMPLES):
        bits = splitmix(draw + i)
        start, stop = span(rows, draw_below(bits, rows.sizes[USED]) if i else row)
        if stop > start:
            example = examples[drawn]
            example.position = start + draw_below(bits >> 32, stop - start) if i else stop - 1
            example.first = max(example.position - _CONTEXT, start)
            prefetch(entries, example.position, 0)
            prefetch(entries, example.first, 0)
            drawn += 1
        prefetch(rows.ids, draw_below(splitmix(next_draw + i), rows.sizes[USED]), 0)
    count = 0
    for i in range(drawn):
        if entries[examples[i].position].credit > 0:
            examples[count] = examples[i]
            examples[count].col = entries[examples[i].position].col
            count += 1
    return count


@inlined
def _add_gradients(ranker: Ranker, i: int, count: int) -> None:
    factors, vectors, examples = (
        ranker.cols.factors,
        ranker.scratch.vectors,
        ranker.scratch.examples,
    )
    row, sums = load(vectors, _ROWS + i, 0), Single(0)
    for j in range(count):
        logit = Single(total(row * load(factors, examples[j].col, 0)))
        vectors[_CHANCES, j] = exp2(min(max(BITS_PER_NAT * logit, -_MOST_BITS), _MOST_BITS))
        sums += vectors[_CHANCES, j]
    age = age_of(ranker.history.entries.items[examples[i].position].stamp, ranker.totals[0].clock)
    rate = _RATE * exp2(max(-ranker.config.fading * Single(age), -_MOST_BITS))
    step, share = broadcast(0.0), Single(1) / sums
    for j in range(count):
        error = rate * (Single(i == j) - vectors[_CHANCES, j] * share)
        col = load(factors, examples[j].col, 0)
        step = add_product(step, broadcast(error), col)
        pull = broadcast(error) * row - broadcast(_SHRINKAGE * abs(error)) * col
        store(vectors, _COL_STEPS + j, 0, load(vectors, _COL_STEPS + j, 0) + pull)
    store(vectors, _ROW_STEPS + i, 0, step)


@inlined
def _add(ranker: Ranker, col: int, step: Vector) -> None:
    store(ranker.cols.factors, col, 0, load(ranker.cols.factors, col, 0) + step)
