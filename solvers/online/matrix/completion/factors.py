"""Products and gradient steps on one row u of U and one row v of V.

Part p of the quaternion u v* is the real dot product of u with (1, i, j or k) v. So a plain number
costs one dot product, and rank k acts on it as real rank 4k.

A step touches 32 numbers on each side. At that length an auto-vectorised loop spends more time on
its own checks than on arithmetic, so these kernels use explicit vectors of four quaternions.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.jit import inlined, simd
from solvers.jit.simd import SINGLES, Real, Vector, add_product, broadcast, load, store, total

Factors = NDArray[np.float32]
Quaternion = tuple[np.float32, np.float32, np.float32, np.float32]

# Multiplying (w, x, y, z) by i, j or k only reorders its parts and flips two signs.
times_i = simd.signed_permutation([1, 0, 3, 2], [-1.0, 1.0, -1.0, 1.0])
times_j = simd.signed_permutation([2, 3, 0, 1], [-1.0, 1.0, 1.0, -1.0])
times_k = simd.signed_permutation([3, 2, 1, 0], [-1.0, -1.0, 1.0, 1.0])


@inlined
def real_product(left: Factors, row: int, right: Factors, col: int) -> np.float32:
    """Return Re(u v*)."""
    sums = load(left, row, 0) * load(right, col, 0)
    for at in range(SINGLES, left.shape[1], SINGLES):
        sums = add_product(sums, load(left, row, at), load(right, col, at))
    return total(sums)


@inlined
def product(left: Factors, row: int, right: Factors, col: int) -> Quaternion:
    """Return u v*."""
    w = x = y = z = broadcast(0.0)
    for at in range(0, left.shape[1], SINGLES):
        u, v = load(left, row, at), load(right, col, at)
        w, x = add_product(w, u, v), add_product(x, u, times_i(v))
        y, z = add_product(y, u, times_j(v)), add_product(z, u, times_k(v))
    return total(w), total(x), total(y), total(z)


@inlined
def squared_norms(left: Factors, row: int, right: Factors, col: int) -> np.float32:
    """Return |u|² + |v|²."""
    sums = broadcast(0.0)
    for at in range(0, left.shape[1], SINGLES):
        u, v = load(left, row, at), load(right, col, at)
        sums = sums + add_product(u * u, v, v)
    return total(sums)


@inlined
def real_step(
    left: Factors, row: int, right: Factors, col: int, error: Real, keep_u: Real, keep_v: Real
) -> None:
    """Set u to keep_u (u + e v) and v to keep_v (v + e u), for a real e."""
    e = broadcast(error)
    for at in range(0, left.shape[1], SINGLES):
        u, v = load(left, row, at), load(right, col, at)
        store(left, row, at, broadcast(keep_u) * add_product(u, e, v))
        store(right, col, at, broadcast(keep_v) * add_product(v, e, u))


@inlined
def step(
    left: Factors, row: int, right: Factors, col: int, error: Quaternion, keep_u: Real, keep_v: Real
) -> None:
    """Set u to keep_u (u + e v) and v to keep_v (v + conj(e) u)."""
    w, x, y, z = broadcast(error[0]), broadcast(error[1]), broadcast(error[2]), broadcast(error[3])
    for at in range(0, left.shape[1], SINGLES):
        u, v = load(left, row, at), load(right, col, at)
        forward = add_product(u, w, v) + _imaginary_times(x, y, z, v)
        backward = add_product(v, w, u) - _imaginary_times(x, y, z, u)
        store(left, row, at, broadcast(keep_u) * forward)
        store(right, col, at, broadcast(keep_v) * backward)


@inlined
def _imaginary_times(x: Vector, y: Vector, z: Vector, q: Vector) -> Vector:
    """Return (x i + y j + z k) q."""
    return add_product(add_product(x * times_i(q), y, times_j(q)), z, times_k(q))


@inlined
def pull(factors: Factors, slot: int, before: int, after: int, share: Real) -> None:
    """Move a row `share` of the way to the mean of two others."""
    for at in range(0, factors.shape[1], SINGLES):
        own = load(factors, slot, at)
        mean = broadcast(0.5) * (load(factors, before, at) + load(factors, after, at))
        store(factors, slot, at, own + broadcast(share) * (mean - own))
