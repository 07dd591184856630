import numpy as np
import pytest
import quaternion

from solvers.quaternion import matmul, svd
from tests.solvers.quaternion.matrices import distance, norm, outer, random_matrix, times


def real_form(matrix):
    """The 4m by 4n real matrix of left products, which has each singular value four times."""
    units = (quaternion.one, quaternion.x, quaternion.y, quaternion.z)
    blocks = np.stack([quaternion.as_float_array(matrix * unit) for unit in units], axis=-1)
    return blocks.transpose(0, 2, 1, 3).reshape(4 * len(matrix), -1)


def matrices():
    random = np.random.default_rng(0)
    unitary = svd(random_matrix(random, 5, 5))[0]
    return {
        "tall": random_matrix(random, 9, 4),
        "wide": random_matrix(random, 3, 8),
        "one entry": random_matrix(random, 1, 1),
        "low rank": outer(random_matrix(random, 7, 2), random_matrix(random, 6, 2)),
        "equal values": 3 * unitary,
        "real": random.normal(size=(4, 4)) * quaternion.one,
        "zero": np.zeros((3, 4)) * quaternion.one,
        "tiny": 1e-100 * random_matrix(random, 4, 3),
    }


def test_matmul_agrees_with_numpy_quaternion():
    random = np.random.default_rng(0)
    a, b, c = (random_matrix(random, *shape) for shape in ((3, 4), (5, 4), (5, 2)))
    assert distance(matmul(a, b.T, c), times(times(a, b.T), c)) < 1e-14


@pytest.mark.parametrize(("name", "matrix"), matrices().items())
def test_svd_is_orthonormal_and_gives_the_matrix_back(name, matrix):
    left, values, right = svd(matrix)
    assert norm(outer(left * values, right) - matrix) <= 1e-13 * norm(matrix)
    for vectors in (left, right):
        gram = times(np.conjugate(vectors).T, vectors)
        assert norm(gram - np.eye(len(values)) * quaternion.one) < 1e-12
    expected = np.linalg.svd(real_form(matrix), compute_uv=False)[::4]
    np.testing.assert_allclose(values, expected, atol=1e-13 * expected[0])


def test_a_truncated_svd_leaves_out_just_the_smaller_values():
    matrix = random_matrix(np.random.default_rng(1), 8, 6)
    left, values, right = svd(matrix, rank=2)
    left_out = np.linalg.norm(svd(matrix)[1][2:])
    assert norm(outer(left * values, right) - matrix) == pytest.approx(left_out)


@pytest.mark.parametrize(
    ("matrix", "rank", "complaint"),
    [
        (np.eye(2), None, "matrix of quaternions"),
        (np.eye(2) * quaternion.one, 3, "rank must be 1 to 2"),
        (np.full((2, 2), np.nan) * quaternion.one, None, "must be finite"),
    ],
)
def test_svd_refuses(matrix, rank, complaint):
    with pytest.raises(ValueError, match=complaint):
        svd(matrix, rank)
