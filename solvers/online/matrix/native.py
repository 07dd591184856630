"""What the completer's kernels need beyond plain Numba: quaternions in lanes, and prefetch.

A step touches 32 numbers on each side. At that length an auto-vectorised loop spends more time on
its own checks than on arithmetic, so the kernels name their vectors.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from solvers.compiled import Function, kernel, subroutine
from solvers.lanes import BYTES, INDEX, Lanes, address, shuffle

LANES = BYTES // 4
"""Single-precision numbers in a vector: four quaternions, each as w, x, y, z."""

Real = float | np.float32


def routine(function: Function) -> Function:
    """Compile a kernel that makes no arrays."""
    return kernel(function, _nrt=False)


def piece(function: Function) -> Function:
    """Like `routine`, for a function that only kernels call, and that vanishes into them."""
    return subroutine(function, forceinline=True)


def _prefetch(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target = address(context, builder, signature, arguments, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [target.type, INDEX, INDEX, INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, into_every_cache, as_data = INDEX(0), INDEX(3), INDEX(1)
        builder.call(hint, [target, for_reading, into_every_cache, as_data])

    return types.void(array, row, column), generate


def _bit_length(_typing: Any, number: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.sub(ir.IntType(64)(64), builder.ctlz(arguments[0], cgutils.false_bit))

    return types.int64(types.int64), generate


def _assume(_typing: Any, fact: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.assume(arguments[0])

    return types.void(types.boolean), generate


def _left_product(order: tuple[int, ...], signs: tuple[float, ...]) -> Callable[[Lanes], Lanes]:
    """Multiplying by i, j or k only reorders a quaternion's parts and flips two signs."""

    def times_unit(_typing: Any, vector: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            lanes = [first + part for first in range(0, LANES, 4) for part in order]
            flips = ir.Constant(vector.native, list(signs) * (LANES // 4))
            return builder.fmul(shuffle(builder, arguments[0], lanes), flips)

        return vector(vector), generate

    return cast(Callable[[Lanes], Lanes], intrinsic(times_unit))


prefetch: Callable[[NDArray[Any], int, int], None] = intrinsic(_prefetch)
"""Start fetching `array[row, column]`, or `array[row]` of a vector. Any index is harmless."""
assume: Callable[[bool], None] = intrinsic(_assume)
"""Let the compiler rely on a fact. If it is false, anything may happen."""
bit_length: Callable[[int], int] = intrinsic(_bit_length)
times_i = _left_product((1, 0, 3, 2), (-1.0, 1.0, -1.0, 1.0))
times_j = _left_product((2, 3, 0, 1), (-1.0, 1.0, 1.0, -1.0))
times_k = _left_product((3, 2, 1, 0), (-1.0, -1.0, 1.0, 1.0))


def aligned_zeros(rows: int, columns: int) -> NDArray[np.float32]:
    """Return a matrix that starts on a cache line, so that no vector straddles two."""
    block = np.zeros(rows * columns + LANES, np.float32)
    skip = -block.ctypes.data % BYTES // block.itemsize
    return block[skip : skip + rows * columns].reshape(rows, columns)
