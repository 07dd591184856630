"""Small dense algebra. BLAS is avoided: its sums depend on its threads, and its calls cost more."""

import math

from solvers.jit import subroutine
from solvers.jit.simd import DOUBLES, add_product, load_some, total
from solvers.online.series.types import Array, Singles


@subroutine
def dot(left: Array, right: Array) -> float:
    """Return the inner product over the length of `left`."""
    whole = len(left) - len(left) % DOUBLES
    sums = load_some(left, whole, len(left) - whole) * load_some(right, whole, len(left) - whole)
    for i in range(0, whole, DOUBLES):
        sums = add_product(sums, load_some(left, i, DOUBLES), load_some(right, i, DOUBLES))
    return float(total(sums))


@subroutine
def add_scaled(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] = add_product(target[i], factor, source[i])


@subroutine
def fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@subroutine
def copy(target: Array | Singles, source: Array | Singles) -> None:
    """Copy forwards, so `source` may be a later part of `target`."""
    for i in range(len(target)):
        target[i] = source[i]


@subroutine
def add_combination(target: Array, factors: Array, rows: Array) -> None:
    """Add `factors @ rows` to `target`, four rows to each pass over it."""
    whole = len(factors) - len(factors) % 4
    for k in range(0, whole, 4):
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        for i in range(len(target)):
            half = add_product(add_product(target[i], a, rows[k, i]), b, rows[k + 1, i])
            target[i] = add_product(add_product(half, c, rows[k + 2, i]), d, rows[k + 3, i])
    for k in range(whole, len(factors)):
        add_scaled(target, factors[k], rows[k])


@subroutine
def factorise(matrix: Array) -> None:
    """Overwrite the lower triangle of a positive definite matrix with its Cholesky factor."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            else:
                matrix[i, i] = math.sqrt(max(rest, 1e-14 * matrix[i, i]))


@subroutine
def solve(factor: Array, vector: Array) -> None:
    """Overwrite `vector` with the solution of the system whose Cholesky factor is given."""
    for i in range(len(factor)):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]
    for i in range(len(factor) - 1, -1, -1):
        vector[i] /= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]
