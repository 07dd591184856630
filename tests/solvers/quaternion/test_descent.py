import numpy as np
import pytest
import quaternion

from solvers.quaternion import (
    balanced_step,
    balanced_step_by_svd,
    hermitian_start,
    hermitian_step,
    spectral_start,
)
from tests.solvers.quaternion.matrices import distance, norm, outer, random_matrix, times

ALL_BUT_ONE = np.divmod(np.delete(np.arange(100), 37), 10)


def assert_linear(losses, fall):
    """Each stretch gains about as many digits as any other, and all together gain `fall`."""
    gains = -np.diff(np.log10(losses))
    assert gains.sum() > fall
    assert gains[1:].min() > 0.5 * gains[1:].mean()


def test_the_small_hermitian_case_of_the_thesis_converges_linearly():
    random = np.random.default_rng(0)
    root = random_matrix(random, 10, 5)
    truth = outer(root, root)
    factors, losses = hermitian_start(*ALL_BUT_ONE, truth[ALL_BUT_ONE], 10, 5), []
    for step, (row, col) in enumerate(random.integers(10, size=(40_001, 2)).tolist()):
        if step % 2000 == 0 and (loss := norm(outer(factors, factors) - truth) ** 2) > 1e-20:
            losses.append(loss)
        factors = hermitian_step(factors, row, col, truth[row, col], rate=3e-5)
    assert_linear(losses, fall=8)


def test_the_small_general_case_of_the_thesis_converges_linearly():
    random = np.random.default_rng(0)
    truth = outer(random_matrix(random, 10, 5), random_matrix(random, 10, 5))
    (left, right), losses = spectral_start(*ALL_BUT_ONE, truth[ALL_BUT_ONE], (10, 10), 5), []
    for step, (row, col) in enumerate(random.integers(10, size=(5001, 2)).tolist()):
        if step % 1000 == 0:
            losses.append(norm(outer(left, right) - truth) ** 2)
        left, right = balanced_step(left, right, row, col, truth[row, col], rate=1e-4)
    assert_linear(losses, fall=6)


def test_algorithm_5_3_follows_algorithm_5_2_from_unbalanced_factors():
    random = np.random.default_rng(1)
    truth = outer(random_matrix(random, 8, 3), random_matrix(random, 6, 3))
    quick = plain = random_matrix(random, 8, 3) * [9, 1, 0.2], random_matrix(random, 6, 3) / 3
    before = outer(*plain)
    for row, col in random.integers(6, size=(40, 2)):
        quick = balanced_step(*quick, row, col, truth[row, col], rate=2e-4)
        plain = balanced_step_by_svd(*plain, row, col, truth[row, col], rate=2e-4)
    assert distance(outer(*quick), outer(*plain)) < 1e-11
    assert distance(outer(*plain), before) > 0.1


@pytest.mark.parametrize(("row", "col"), [(0, 3), (2, 2)])
def test_the_hermitian_step_is_line_3_of_algorithm_5_1(row, col):
    random = np.random.default_rng(2)
    factors, root = random_matrix(random, 4, 2), random_matrix(random, 4, 2)
    truth = outer(root, root)
    residual, picked = outer(factors, factors) - truth, np.zeros((4, 4)) * quaternion.one
    picked[row, col] += residual[row, col]
    picked[col, row] += residual[col, row]
    expected = factors - 2 * 1e-3 * 4**2 * times(picked, factors)
    assert distance(hermitian_step(factors, row, col, truth[row, col], 1e-3), expected) < 1e-14


def test_factors_that_have_lost_rank_are_refused():
    factors = random_matrix(np.random.default_rng(0), 5, 2)
    with pytest.raises(np.linalg.LinAlgError, match="lost rank"):
        balanced_step(factors * [1, 0], factors, 0, 0, quaternion.one, 1e-3)
