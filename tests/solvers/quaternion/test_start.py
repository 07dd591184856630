import numpy as np
import pytest

from solvers.quaternion import hermitian_start, spectral_start, svd
from tests.solvers.quaternion.matrices import distance, outer, random_matrix


def test_the_spectral_start_is_the_top_of_the_scaled_batch():
    random = np.random.default_rng(0)
    truth = outer(random_matrix(random, 60, 3), random_matrix(random, 45, 3))
    seen = random.random(truth.shape) < 0.5
    left, values, right = svd(truth * (seen / seen.mean()), rank=3)
    u, v = spectral_start(*seen.nonzero(), truth[seen], truth.shape, rank=3)
    assert distance(outer(u, v), outer(left * values, right)) < 1e-6
    assert distance(outer(np.conjugate(u).T, np.conjugate(u).T), np.diag(values) + 0 * u[:3]) < 1e-6


def test_the_hermitian_start_nears_the_matrix_as_the_batch_grows():
    random = np.random.default_rng(0)
    factors = random_matrix(random, 50, 2)
    truth, errors = outer(factors, factors), []
    for share in (0.2, 0.6, 1.0):
        seen = random.random(truth.shape) < share
        start = hermitian_start(*seen.nonzero(), truth[seen], size=50, rank=2)
        errors.append(distance(outer(start, start), truth))
    assert 0.6 > errors[0] > 2 * errors[1] > 1e-5 > errors[2]


def test_a_start_refuses_a_batch_that_cannot_give_one():
    values = random_matrix(np.random.default_rng(0), 1, 2)[0]
    with pytest.raises(ValueError, match="one length"):
        spectral_start([0], [0, 1], values, (2, 2), 1)
    with pytest.raises(ValueError, match="rank must be 1 to 2"):
        spectral_start([0, 1], [0, 1], values, (2, 2), 3)
