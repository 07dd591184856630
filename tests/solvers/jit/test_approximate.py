import numpy as np

from solvers.jit import approximate
from solvers.jit.compiler import Kernel


def each(function, numbers):
    return np.array(list(map(Kernel(function.py_func), numbers)), np.float32)


def test_the_logarithm_is_as_near_as_it_says_and_never_falls():
    numbers = np.geomspace(1e-30, 1e30, 20_001).astype(np.float32)
    found = each(approximate.log2, numbers)
    np.testing.assert_allclose(found, np.log2(numbers), atol=0.002)
    assert (np.diff(found) >= 0).all()
    assert each(approximate.log2, np.float32([1, 8, 0.25])).tolist() == [0, 3, -2]


def test_the_power_is_as_near_as_it_says_and_stays_finite():
    powers = np.linspace(-99, 99, 20_001).astype(np.float32)
    np.testing.assert_allclose(each(approximate.exp2, powers), np.exp2(powers), rtol=2e-4)
    assert each(approximate.exp2, np.float32([0, -1e9, 1e9])).tolist() == [1, 2**-100, 2**100]
