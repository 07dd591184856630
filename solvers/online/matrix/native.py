"""What the completer's kernels need beyond plain Numba: vector registers and prefetch.

A step touches 32 numbers on each side. At that length an auto-vectorised loop spends more time on
its own checks than on arithmetic, so the kernels name their vectors. LLVM maps `Lanes` to whatever
the processor has: one AVX-512 register, two of AVX2, four of NEON.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from solvers.compiled import Function, kernel, subroutine

LANES = 16
"""Single-precision numbers in a vector: four quaternions, each as w, x, y, z."""

Real = float | np.float32


def routine(function: Function) -> Function:
    """Compile a kernel that makes no arrays, and whose arithmetic runs as it is written."""
    return kernel(function, fastmath=False, _nrt=False)


def piece(function: Function) -> Function:
    """Like `routine`, for a function that only kernels call, and that vanishes into them."""
    return subroutine(function, fastmath=False, forceinline=True)


class Lanes(Protocol):
    """A vector, which exists only inside kernels. Arithmetic works lane by lane."""

    def __add__(self, other: Self) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __mul__(self, other: Self) -> Self: ...


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_TYPE = _LanesType()
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)

register_model(_LanesType)(lambda owner, kind: models.PrimitiveModel(owner, kind, _VECTOR))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _TYPE if a == b == _TYPE else None)
    lower_builtin(operation, _TYPE, _TYPE)(
        lambda _context, builder, _signature, arguments: getattr(builder, instruction)(
            *arguments, flags=("contract",)
        )
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _address(context: Any, builder: Any, signature: Any, arguments: Any, target: Any) -> Any:
    """Point at `array[row, column]`, the first three arguments."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    indices = [
        context.cast(builder, arguments[i], signature.args[i], types.intp)
        for i in range(1, 1 + kind.ndim)
    ]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(pointer, target.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _load(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, _VECTOR), align=4)

    return _TYPE(array, row, column), generate


def _store(_typing: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, _VECTOR)
        builder.store(arguments[3], address, align=4)

    return types.void(array, row, column, vector), generate


def _prefetch(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, into_every_cache, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
        builder.call(hint, [address, for_reading, into_every_cache, as_data])

    return types.void(array, row, column), generate


def _spread(_typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        single = context.cast(builder, arguments[0], number, types.float32)
        first = builder.insert_element(ir.Constant(_VECTOR, None), single, _INDEX(0))
        return _shuffle(builder, first, [0] * LANES)

    return _TYPE(number), generate


def _total(_typing: Any, vector: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        sums, half = arguments[0], LANES // 2
        while half:
            low = _shuffle(builder, sums, list(range(half)))
            high = _shuffle(builder, sums, list(range(half, 2 * half)))
            sums, half = builder.fadd(low, high), half // 2
        return builder.extract_element(sums, _INDEX(0))

    return types.float32(vector), generate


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
            flips = ir.Constant(_VECTOR, list(signs) * (LANES // 4))
            return builder.fmul(_shuffle(builder, arguments[0], lanes), flips)

        return _TYPE(vector), generate

    return cast(Callable[[Lanes], Lanes], intrinsic(times_unit))


load: Callable[[NDArray[np.float32], int, int], Lanes] = intrinsic(_load)
store: Callable[[NDArray[np.float32], int, int, Lanes], None] = intrinsic(_store)
prefetch: Callable[[NDArray[Any], int, int], None] = intrinsic(_prefetch)
"""Start fetching `array[row, column]`, or `array[row]` of a vector. Any index is harmless."""
spread: Callable[[Real], Lanes] = intrinsic(_spread)
total: Callable[[Lanes], np.float32] = intrinsic(_total)
assume: Callable[[bool], None] = intrinsic(_assume)
"""Let the compiler rely on a fact. If it is false, anything may happen."""
bit_length: Callable[[int], int] = intrinsic(_bit_length)
times_i = _left_product((1, 0, 3, 2), (-1.0, 1.0, -1.0, 1.0))
times_j = _left_product((2, 3, 0, 1), (-1.0, 1.0, 1.0, -1.0))
times_k = _left_product((3, 2, 1, 0), (-1.0, -1.0, 1.0, 1.0))


def aligned_zeros(rows: int, columns: int) -> NDArray[np.float32]:
    """Return a matrix that starts on a cache line, so that no vector straddles two."""
    block = np.zeros(rows * columns + LANES, np.float32)
    skip = -block.ctypes.data % 64 // block.itemsize
    return block[skip : skip + rows * columns].reshape(rows, columns)
