"""Small dense algebra. BLAS is avoided: its sums depend on its threads, and its calls cost more."""

import math

import numpy as np

from solvers.jit import inlined, subroutine
from solvers.jit.simd import (
    BYTES,
    DOUBLES,
    add_product,
    broadcast_double,
    first_of,
    load,
    load_some,
    store,
    store_some,
    total,
)
from solvers.online.series.types import Array, Singles

_ROWS, _COLUMNS = (
    3,
    2 * DOUBLES,
)  # of a block of a product, whose sums fill most of AVX2's registers


@inlined
def modulo(number: float, period: float) -> float:
    """Return `number % period`, which as a call to the C library takes many times as long."""
    rest = number - period * np.floor(number / period)
    rest += period if rest < 0 else 0.0
    return 0.0 if rest < 0 or rest >= period else float(rest)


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
    lanes = BYTES // target.itemsize
    whole = len(target) - len(target) % lanes
    for i in range(0, whole, lanes):
        store_some(target, i, lanes, load_some(source, i, lanes))
    for i in range(whole, len(target)):
        target[i] = source[i]


@subroutine
def convert(target: Array | Singles, source: Array | Singles) -> None:
    """Copy between precisions."""
    for i in range(len(target)):
        target[i] = source[i]


@subroutine
def multiply(left: Array, right: Array, out: Array, rows: int, inner: int, columns: int) -> None:
    """Write `left[:rows, :inner] @ right[:inner, :columns]` to the same corner of `out`."""
    if columns < _COLUMNS:
        for i in range(rows):
            fill(out[i, :columns], 0.0)
            for k in range(inner):
                add_scaled(out[i, :columns], left[i, k], right[k])
        return
    # The last blocks overlap those before them, and write the same sums again.
    for start in range(0, columns, _COLUMNS):
        low = min(start, columns - _COLUMNS)
        high = low + DOUBLES
        for a in range(0, rows, _ROWS):
            b, c = min(a + 1, rows - 1), min(a + 2, rows - 1)
            a_low = a_high = b_low = b_high = c_low = c_high = broadcast_double(0.0)
            for k in range(np.uint64(inner)):
                lows, highs = load(right, k, low), load(right, k, high)
                x = broadcast_double(left[a, k])
                a_low, a_high = add_product(a_low, x, lows), add_product(a_high, x, highs)
                x = broadcast_double(left[b, k])
                b_low, b_high = add_product(b_low, x, lows), add_product(b_high, x, highs)
                x = broadcast_double(left[c, k])
                c_low, c_high = add_product(c_low, x, lows), add_product(c_high, x, highs)
            store(out, a, low, a_low)
            store(out, a, high, a_high)
            store(out, b, low, b_low)
            store(out, b, high, b_high)
            store(out, c, low, c_low)
            store(out, c, high, c_high)


@subroutine
def factorise(matrix: Array) -> None:
    """Overwrite the upper triangle of a positive definite matrix with its Cholesky factor."""
    size = len(matrix)
    for i in range(np.uint64(size)):
        row = matrix[i]
        least = pivot = 1e-14 * row[i]
        for j in range(np.int64(i), size, DOUBLES):
            rest = load_some(row, j, size - j)
            for k in range(i):
                rest = rest - broadcast_double(matrix[k, i]) * load_some(matrix[k], j, size - j)
            if j == i:
                pivot = math.sqrt(max(first_of(rest), least))
            store_some(row, j, size - j, rest / broadcast_double(pivot))
        row[i] = pivot


@subroutine
def solve(factor: Array, vector: Array) -> None:
    """Overwrite `vector` with the solution of the system whose Cholesky factor is given."""
    for i in range(np.uint64(len(factor))):
        rest = vector[i]
        for k in range(i):
            rest -= factor[k, i] * vector[k]
        vector[i] = rest / factor[i, i]
    for back in range(len(factor) - 1, -1, -1):
        last = np.uint64(back)
        vector[last] = found = vector[last] / factor[last, last]
        for k in range(last):
            vector[k] -= factor[k, last] * found
