"""Quaternion matrices, multiplied entry by entry with numpy-quaternion's own product."""

import numpy as np
import quaternion


def random_matrix(random, height, width):
    return quaternion.as_quat_array(random.normal(size=(height, width, 4)))


def times(left, right):
    return (left[:, :, None] * right[None]).sum(axis=1)


def outer(left, right):
    """Return U V*."""
    return times(left, np.conjugate(right).T)


def norm(matrix):
    return np.linalg.norm(quaternion.as_float_array(matrix))


def distance(found, truth):
    return norm(found - truth) / norm(truth)
