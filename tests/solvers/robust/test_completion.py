import tracemalloc

import numpy as np
import pytest
from scipy.sparse import coo_array

from benchmarks.signals import rmse
from solvers.robust import complete


def case(noise=0.0):
    random = np.random.default_rng(0)
    truth = random.standard_normal((80, 3)) @ random.standard_normal((3, 60))
    rows, cols = np.nonzero(random.random(truth.shape) < 0.4)
    values = truth[rows, cols] + random.normal(0, noise, len(rows))
    return truth, coo_array((values, (rows, cols)), truth.shape)


def test_the_rank_is_found_and_the_matrix_recovered():
    truth, known = case()
    fit = complete(known)
    assert fit.converged
    assert fit.row_factors.shape[1] == 3
    assert fit.predict(*np.indices(truth.shape)) == pytest.approx(truth, abs=1e-4)


def test_noise_is_not_fitted():
    truth, known = case(noise=0.3)
    assert rmse(complete(known).predict(*np.indices(truth.shape)) - truth) < 0.2


def test_a_stored_zero_is_an_observation_and_nan_is_not():
    dense = np.array([[0.0, 0.0, np.nan], [1.0, 2.0, 3.0], [2.0, np.nan, 6.0]])
    known = np.nonzero(~np.isnan(dense))
    for matrix in (dense, coo_array((dense[known], known))):
        assert complete(matrix, 1).predict([0, 2], [2, 1]) == pytest.approx([0, 4], abs=1e-4)


def test_no_dense_array_is_formed():
    random = np.random.default_rng(0)
    cells = np.divmod(random.choice(20_000**2, 30_000, replace=False), 20_000)
    matrix = coo_array((random.random(30_000), cells), (20_000, 20_000))
    tracemalloc.start()
    fit = complete(matrix, 2, early_stopping=False, max_iterations=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000**2 / 10
    assert (fit.iterations, fit.converged) == (3, False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: complete(coo_array(([1.0, 2.0], ([1, 1], [0, 0])))), r"\[1, 0\] is stored twice"),
        (lambda: complete(np.ones(4)), "rows and columns"),
        (lambda: complete(np.ones((3, 3)), rank=4), "from 1 to 3"),
        (lambda: complete(np.ones((3, 3))).predict([3], [0]), "from 0 to 2"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
