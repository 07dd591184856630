"""The tuned kernels beside plain NumPy and numpy-quaternion."""

import numpy as np
import pytest
import quaternion

from solvers.jit.compiler import Kernel
from solvers.online.matrix.completion import clicks, factors, learning, ratings, spectral
from solvers.online.matrix.completion.ratings import StepSizes
from solvers.online.matrix.store.axis import BIAS, COUNT, PER_PART, USED
from solvers.online.matrix.store.memory import remembered
from tests.solvers.online.matrix.streams import low_rank, trained
from tests.solvers.quaternion.matrices import distance, outer

SIZES = StepSizes(*np.float32([np.inf, 0.4, 0.3, 2.0, 0.02, 1.0, 0.0, 0.0]))


@Kernel
def product(left, row, right, col):
    return factors.product(left, row, right, col), factors.real_product(left, row, right, col)


@Kernel
def fit(state, position, sizes, plain):
    if plain:
        ratings.fit_real(state, position, sizes)
    else:
        ratings.fit(state, position, sizes)


@Kernel
def prefer(state, row, col, other):
    clicks._prefer(state, row, col, other, 0.2)


def quaternions(floats):
    return floats.astype(float).view(quaternion.quaternion)


@pytest.mark.parametrize("width", [16, 32, 80])
def test_products_agree_with_numpy_quaternion(width):
    left, right = np.random.default_rng(0).normal(size=(2, 3, width)).astype(np.float32)
    expected = outer(quaternions(left), quaternions(right))
    for row, col in np.ndindex(3, 3):
        parts, real = product(left, row, right, col)
        np.testing.assert_allclose(parts, expected[row, col].components, atol=1e-5)
        assert real == pytest.approx(expected[row, col].w, abs=1e-5)


def reference_step(u, v, terms, target):
    """The equations at the top of ratings.py; `terms` is the row's and the column's."""
    counts, biases = terms[:, [COUNT]], terms[:, BIAS::PER_PART]
    learnt = np.sum(u * np.conjugate(v)).components[: len(target)]
    residual = target - biases.sum(axis=0) - learnt
    seen = ~np.isnan(target)
    e = quaternion.quaternion(*np.pad(np.where(seen, residual, 0), (0, 4 - len(target))))
    size = SIZES.rate / (np.sum(np.abs(u) ** 2 + np.abs(v) ** 2) + 1)
    keep_u, keep_v = 1 - size * (SIZES.shrinkage + SIZES.sparse_shrinkage / counts[:, 0])
    moved = biases + SIZES.bias_rate * (residual - SIZES.bias_shrinkage * biases / counts) / (
        counts + 4
    )
    return (
        keep_u * (u + size * e * v),
        keep_v * (v + size * e.conjugate() * u),
        np.where(seen, moved, biases),
    )


@pytest.mark.parametrize(
    ("parts", "rank", "plain"), [(1, 8, True), (1, 3, False), (3, 5, False), (4, 9, False)]
)
def test_a_step_agrees_with_its_equations(parts, rank, plain):
    seen, _ = low_rank(20, 20, rank=1, share=0.7, parts=parts)
    if parts > 1:
        seen.values[::3, 1] = np.nan
    state = trained(seen, rank=rank)._model._completer.state
    for position, (row, col, value) in enumerate(zip(*remembered(state.memory), strict=True)):

        def read(row=row, col=col):
            terms = np.stack([state.rows.terms[row], state.cols.terms[col]]).astype(float)
            return quaternions(state.rows.factors[row]), quaternions(state.cols.factors[col]), terms

        target = (value - state.stats.by_part["offset"]) / state.stats.by_part["scale"]
        expected_u, expected_v, expected_biases = reference_step(*read(), target)
        fit(state, position, SIZES, plain)
        u, v, terms = read()
        assert max(distance(u, expected_u), distance(v, expected_v)) < 1e-5
        np.testing.assert_allclose(terms[:, BIAS::PER_PART], expected_biases, atol=1e-5)


def test_a_step_on_a_click_climbs_the_pairwise_likelihood():
    model = trained()
    model.update([0, 1, 1, 0], [0, 1, 2, 2])
    state = model._model._completer.state
    u, (clicked, passed) = state.rows.factors[0].copy(), state.cols.factors[:2].copy()
    lead = u @ (clicked - passed) + state.cols.terms[0, BIAS] - state.cols.terms[1, BIAS]
    slope, shrinkage, rate = 1 / (1 + np.exp(lead)), clicks._SHRINKAGE, clicks._RATE
    prefer(state, 0, 0, 1)
    expected = [
        u + 0.2 * (slope * (clicked - passed) - shrinkage * u),
        clicked + rate * (slope * u - shrinkage * clicked),
        passed + rate * (-slope * u - shrinkage * passed),
    ]
    np.testing.assert_allclose(
        [state.rows.factors[0], *state.cols.factors[:2]], expected, atol=1e-6
    )


def test_the_kernel_for_the_defaults_agrees_with_the_general_one(monkeypatch):
    seen, rest = low_rank()
    usual = trained(seen).predict(rest.rows, rest.cols)
    monkeypatch.setattr(learning, "is_usual", lambda config: False)
    np.testing.assert_allclose(trained(seen).predict(rest.rows, rest.cols), usual, atol=1e-4)


def test_rebalancing_equals_the_grams_and_keeps_the_product():
    state = trained(low_rank(30, 20, parts=4)[0], rank=3)._model._completer.state
    state.rows.factors[:, :4] *= 5

    def read():
        return [quaternions(a.factors[: a.sizes[USED], :12]) for a in (state.rows, state.cols)]

    before = outer(*read())
    spectral.rebalance(state)
    assert distance(outer(*read()), before) < 1e-6
    assert distance(*(outer(np.conjugate(f).T, np.conjugate(f).T) for f in read())) < 1e-5
