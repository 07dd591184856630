"""The ranker's kernels, beside plain Python that does the same."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from numba import none

from solvers import MatrixCompleter
from solvers.jit.compiler import Kernel
from solvers.jit.linking import Callee
from solvers.jit.simd import aligned_zeros
from solvers.online.matrix import batch, turns
from solvers.online.matrix.completion import learning as completing
from solvers.online.matrix.ranking import (
    by_rating,
    factors,
    lists,
    neighbours,
    similar,
    weights,
)
from solvers.online.matrix.ranking.scratch import AFTER, AROUND, KINDRED, KINDRED_NEAR, SHUNNED
from solvers.online.matrix.ranking.selection import BINS, keep_largest
from solvers.online.matrix.ranking.state import AGAINST
from solvers.online.matrix.store.axis import KEY, slots_of
from tests.solvers.online.matrix.streams import grouped, held_history


@Kernel
def walked(ranker, row):
    touched, sources = neighbours.read_row(ranker, row)
    neighbours.walk(ranker, row, touched, sources)


@Kernel
def newton_step(*arguments):
    weights.newton_step(*arguments)


@Kernel
def largest(*arguments):
    return keep_largest(*arguments)


@Kernel
def fit_factors(ranker, row):
    factors.fit_factors(ranker, row)


def plain_neighbours(histories, own, disliked):
    """For a stream so short that no limit on postings or rows is reached."""
    counts = Counter(col for history in (*histories, own) for col in history)
    sums = defaultdict(lambda: np.zeros(5))

    def links(source):
        for history in (history for history in histories if source in history):
            for at, col in enumerate(history):
                if 0 < abs(gap := at - history.index(source)) <= 10:
                    yield col, gap, 1 / (1 + (abs(gap) - 1) / 2) / np.sqrt(counts[source] + 3)

    for back, source in enumerate(own[::-1][:8]):
        for col, gap, link in links(source):
            sums[col][[AFTER, AROUND]] += link * 0.6**back * (gap > 0), link / (1 + 0.15 * back)
    for col, _, link in links(disliked):
        sums[col][SHUNNED] += link
    worth = {c: 1 / (1 + 0.15 * back) / np.sqrt(counts[c] + 3) for back, c in enumerate(own[::-1])}
    likeness = [sum(worth.get(col, 0) for col in h) / np.sqrt(len(h) + 3) for h in histories]
    for history, alike in zip(histories, likeness, strict=True):
        if alike:
            centre = history.index(next(col for col in own[::-1] if col in history))
            for at, col in enumerate(history):
                share = (alike / max(likeness)) ** 2
                sums[col][[KINDRED, KINDRED_NEAR]] += share, share / (1 + abs(at - centre) / 3)
    return sums


@pytest.mark.parametrize(
    ("width", "lengths"), [(60, (12, 30)), (50, (47, 51))], ids=["sparse", "more links than wait"]
)
def test_the_neighbours_are_those_of_the_histories(width, lengths):
    random, model = np.random.default_rng(0), MatrixCompleter()
    *histories, own = (
        random.permutation(width)[: random.integers(*lengths)].tolist() for _ in range(32)
    )
    for row, history in enumerate([*histories, own[1:]]):
        model.update([row] * len(history), history)
    model.update(31, own[0], weights=-1)
    state = model._model._ranker.state
    walked(state, slots_of(state.rows, np.array([31]))[0])
    expected = plain_neighbours(histories, own[1:], disliked=own[0])
    found = state.scratch.sums[state.scratch.places[slots_of(state.cols, np.arange(width))], :5]
    assert found.any(axis=0).all()
    np.testing.assert_allclose(found, [expected[col] for col in range(width)], rtol=1e-4)


def test_a_columns_sums_are_its_faded_credits():
    (rows, cols), model = grouped(3000, 2000, 20), MatrixCompleter(half_life=9000)
    rows, signs = np.arange(3000), np.where(rows % 5, 1, -1)
    model.update(rows, cols, weights=signs)
    model.retract(rows[::7], cols[::7])
    signs[::7] = 0
    state = model._model._ranker.state
    for col in range(20):
        ages = (np.flatnonzero(cols == col).max() - rows)[cols == col]
        own = signs[cols == col]
        expected = [(own > 0) @ 0.5 ** (ages / life) for life in (9000, 9000, 5000, 500)]
        found = state.cols.terms[slots_of(state.cols, np.array([col]))[0]]
        np.testing.assert_allclose(found[:AGAINST], expected, rtol=1e-4)
        assert found[AGAINST] == pytest.approx((own < 0) @ 0.5 ** (ages / 9000), rel=1e-4)


def test_a_step_on_the_weights_is_newtons():
    random, size = np.random.default_rng(0), weights.TERMS
    terms, means = aligned_zeros(size + 2, 48), weights._START.copy()
    terms[:] = random.random(terms.shape)
    evidence, x = 40 * np.eye(size), terms[:size, :37].astype(float)
    chances = np.exp(means @ x) / np.exp(means @ x).sum()
    information = weights._KEPT * evidence + 2 * np.cov(x, aweights=chances, bias=True)
    step = np.linalg.solve(information + np.diag(weights._PRECISION), 2 * (x[:, 5] - x @ chances))
    newton_step(means, evidence, terms, 37, 5, 2.0, np.zeros((size + 2, size)))
    np.testing.assert_allclose(means - weights._START, step, atol=1e-5)
    np.testing.assert_allclose(evidence, np.tril(information), atol=1e-3)


def test_a_step_on_the_factors_climbs_the_softmax():
    model = MatrixCompleter()
    model.update(np.arange(240) % 12, np.arange(240))
    state = model._model._ranker.state
    before = state.cols.factors.astype(float)
    fit_factors(state, 3)
    examples, cols = state.scratch.examples, state.history.entries.items["col"]
    expected, targets = before.copy(), before[examples["col"]]
    for i, (position, first, _, _) in enumerate(examples.tolist()):
        if context := cols[first:position].tolist():
            row = before[context].sum(axis=0) / np.sqrt(len(context))
            errors = 0.12 * (np.eye(6)[i] - np.exp(targets @ row) / np.exp(targets @ row).sum())
            pulls = np.outer(errors, row) - 0.1 * np.abs(errors)[:, None] * targets
            np.add.at(expected, examples["col"], pulls)
            expected[context] += errors @ targets / np.sqrt(len(context))
    assert np.abs(expected - before).max() > 0.01
    np.testing.assert_allclose(state.cols.factors, expected, atol=1e-4)


@pytest.mark.parametrize("wanted", [1, 50, 2000])
def test_the_largest_are_kept_to_within_a_bin(wanted):
    sizes = np.random.default_rng(0).lognormal(0, 3, 1000).astype(np.float32) * (
        np.arange(1000) % 9 > 0
    )
    slots = np.arange(1000, dtype=np.int32)
    kept = slots[: largest(slots, sizes.copy(), 1000, wanted, np.ones(BINS, np.int32))]
    assert len(set(kept)) == min(wanted, np.count_nonzero(sizes))
    assert np.delete(sizes, kept).max() <= 1.13 * sizes[kept].min()


@pytest.mark.parametrize("cap", [5000, 160])
def test_the_history_holds_what_a_list_of_the_entries_would(cap):
    random, model, log = np.random.default_rng(1), MatrixCompleter(max_entries=cap), []
    for _ in range(250):
        rows, cols = random.integers([[30], [40]], size=(2, random.integers(1, 20))).tolist()
        action = random.choice(["update"] * 7 + ["retract"] * 2 + ["delete"])
        if action == "update":
            model.update(rows, cols)
            log += zip(rows, cols, strict=True)
        elif action == "retract":
            model.retract(rows, cols)
            log = [None if pair in zip(rows, cols, strict=True) else pair for pair in log]
        else:
            model.delete(rows=rows[:1], cols=cols[:1])
            log = [
                pair if pair and pair[0] != rows[0] and pair[1] != cols[0] else None for pair in log
            ]
        state = model._model._ranker.state
        kept = log[state.totals["oldest"][0] :]
        assert min(len(log), 15 * cap // 16) <= len(kept) <= cap
        expected = defaultdict(list)
        for row, col in filter(None, kept):
            expected[row].append(col)
        found = {r: [c for c, _ in h if c is not None] for r, h in held_history(model).items()}
        assert found == expected
        assert posted(state) == Counter(filter(None, kept))


def posted(state):
    """Follow each posting to its entry, and count the pairs."""
    pairs = Counter()
    for slot, (key, _, start, length) in enumerate(state.cols.ids.tolist()):
        for row, place in (
            state.history.postings.items[start : start + length].tolist() if key >= 0 else ()
        ):
            entry = state.history.entries.items[state.rows.ids[row, 2] + max(place, ~place)]
            assert entry["col"] == slot
            assert (entry["credit"] > 0) == (place >= 0)
            pairs[state.rows.ids[row, KEY], key] += 1
    return pairs


def test_a_quick_repeat_earns_only_what_it_adds():
    model = MatrixCompleter()
    model.update(np.arange(20_000) + 9, np.arange(20_000) % 50 + 9)
    model.update([1] * 5, [2, 2, 3, 2, 2], weights=[1, 3, 1, 5, 5])
    assert [credit for _, credit in held_history(model)[1]] == pytest.approx(
        [1, 2, 1, 2, 0], abs=0.02
    )


def test_the_kernels_that_do_not_check_their_arguments_get_one_type(monkeypatch):
    kernels = {
        turns: ["_take_turns"],
        completing: ["learn", "learn_usual"],
        lists: ["most_relevant"],
        batch: ["predict_all"],
        by_rating: ["best_columns"],
        similar: ["rated_alike", "taken_alike"],
    }
    checked = [(m, n, getattr(m, n).checked) for m, names in kernels.items() for n in names]
    for module, name, dispatcher in checked:
        monkeypatch.setattr(module, name, dispatcher)
    table = np.random.default_rng(0).integers(1, 9, size=(90, 6))
    frozen = table.astype(float)
    frozen.flags.writeable = False
    forms = (
        None,
        table[:, 2],
        frozen[:, 2:5],
        np.asfortranarray(frozen[:, 2:4]),
        frozen[:, 2].tolist(),
    )
    for values in forms:
        for settings in ({}, {"half_life": 50}, {"lists": False}):
            model = MatrixCompleter(**settings)
            model.update(table[:, 0].astype(np.int32), table[::-1, 1], values, frozen[:, 5])
            model.describe(3, ["a"], hidden=True)
            model = MatrixCompleter.restore(model.snapshot())
            model.update(frozen[:, 0], table[:, 1].astype(str), values, table[:, 5])
            for by in ("relevance", "rating"):
                model.recommend(np.int8(1), np.int32(3), table[::2, 1], frozen[:3, 1], by=by)
                model.recommend("new", tags="a", include_seen=np.True_, by=by)
            model.similar(np.int32(2), candidates=table[::2, 1]), model.similar("2")
            model.predict(table[::2, 0], frozen[::2, 1]), model.predict(["new"], ["2"])
            model.recommend_many(table[::9, 0]), model.recommend_many(["new"], n=1)
            if not settings:
                model.recommend_for(table[::9, 1])
                nulls = np.full((9, model._model.parts), np.nan)
                model._model.learn_and_list(*table[:9, :2].T, nulls, np.ones(9), batch.Choices())
    for _, name, dispatcher in checked:
        for kinds in zip(*dispatcher.signatures, strict=True):
            assert len({k for k in kinds if k != none and not isinstance(k, Callee)}) <= 1, name
        assert dispatcher.signatures, name
