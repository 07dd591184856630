"""Products and gradient steps on one row u of U and one row v of V.

Part p of the quaternion u v* is the real dot product of u with (1, i, j or k) v. So a plain number
costs one dot product, and rank k acts on it as real rank 4k.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.lanes import Lanes, add_product, load, spread, store, total
from solvers.online.matrix.native import LANES, Real, piece, times_i, times_j, times_k

Factors = NDArray[np.float32]
Quaternion = tuple[np.float32, np.float32, np.float32, np.float32]


@piece
def real_product(left: Factors, row: int, right: Factors, col: int) -> np.float32:
    """Return Re(u v*)."""
    sums = load(left, row, 0) * load(right, col, 0)
    for lane in range(LANES, left.shape[1], LANES):
        sums = add_product(sums, load(left, row, lane), load(right, col, lane))
    return total(sums)


@piece
def product(left: Factors, row: int, right: Factors, col: int) -> Quaternion:
    """Return u v*."""
    w = x = y = z = spread(0.0)
    for lane in range(0, left.shape[1], LANES):
        u, v = load(left, row, lane), load(right, col, lane)
        w, x = add_product(w, u, v), add_product(x, u, times_i(v))
        y, z = add_product(y, u, times_j(v)), add_product(z, u, times_k(v))
    return total(w), total(x), total(y), total(z)


@piece
def energy(left: Factors, row: int, right: Factors, col: int) -> np.float32:
    """Return |u|² + |v|²."""
    sums = spread(0.0)
    for lane in range(0, left.shape[1], LANES):
        u, v = load(left, row, lane), load(right, col, lane)
        sums = sums + add_product(u * u, v, v)
    return total(sums)


@piece
def real_step(
    left: Factors, row: int, right: Factors, col: int, error: Real, keep_u: Real, keep_v: Real
) -> None:
    """Set u to keep_u (u + e v) and v to keep_v (v + e u), for a real e."""
    e = spread(error)
    for lane in range(0, left.shape[1], LANES):
        u, v = load(left, row, lane), load(right, col, lane)
        store(left, row, lane, spread(keep_u) * add_product(u, e, v))
        store(right, col, lane, spread(keep_v) * add_product(v, e, u))


@piece
def step(
    left: Factors, row: int, right: Factors, col: int, error: Quaternion, keep_u: Real, keep_v: Real
) -> None:
    """Set u to keep_u (u + e v) and v to keep_v (v + conj(e) u)."""
    w, x, y, z = spread(error[0]), spread(error[1]), spread(error[2]), spread(error[3])
    for lane in range(0, left.shape[1], LANES):
        u, v = load(left, row, lane), load(right, col, lane)
        forward = add_product(u, w, v) + _imaginary_times(x, y, z, v)
        backward = add_product(v, w, u) - _imaginary_times(x, y, z, u)
        store(left, row, lane, spread(keep_u) * forward)
        store(right, col, lane, spread(keep_v) * backward)


@piece
def _imaginary_times(x: Lanes, y: Lanes, z: Lanes, q: Lanes) -> Lanes:
    """Return (x i + y j + z k) q."""
    return add_product(add_product(x * times_i(q), y, times_j(q)), z, times_k(q))


@piece
def pull(factors: Factors, slot: int, before: int, after: int, share: Real) -> None:
    """Move a row `share` of the way to the mean of two others."""
    for lane in range(0, factors.shape[1], LANES):
        own = load(factors, slot, lane)
        mean = spread(0.5) * (load(factors, before, lane) + load(factors, after, lane))
        store(factors, slot, lane, own + spread(share) * (mean - own))
