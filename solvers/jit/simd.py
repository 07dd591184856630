"""Vectors for kernels, whose arithmetic the compiler may neither reorder nor fuse.

A kernel that wants a long sum to be fast says here in what order to add. A `Vector` is 64 bytes
wide on every processor, so that the order is too: one AVX-512 register, two of AVX2, four of NEON.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

BYTES = 64
SINGLES, DOUBLES = BYTES // 4, BYTES // 8
"""How many numbers a vector holds."""
INDEX = ir.IntType(32)


class Vector(Protocol):
    """A vector of singles or doubles, which exists only inside kernels."""

    def __add__(self, other: Self) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __mul__(self, other: Self) -> Self: ...
    def __truediv__(self, other: Self) -> Self: ...


Real = float | np.float32
Operand = TypeVar("Operand", bound=Vector | Real)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        super().__init__(f"Vector({element})")
        self.element = element

    @property
    def native(self) -> Any:
        element = ir.FloatType() if self.element == types.float32 else ir.DoubleType()
        return ir.VectorType(element, 8 * BYTES // self.element.bitwidth)


register_model(_VectorType)(lambda owner, kind: models.PrimitiveModel(owner, kind, kind.native))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(
        lambda _: lambda a, b: a if a == b and isinstance(a, _VectorType) else None
    )
    lower_builtin(operation, _VectorType, _VectorType)(
        lambda _context, builder, _signature, arguments: getattr(builder, instruction)(*arguments)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def element_pointer(context: Any, builder: Any, signature: Any, arguments: Any, target: Any) -> Any:
    """Point at the element of the first argument that the next ones index."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    indices = [
        context.cast(builder, arguments[i], signature.args[i], types.intp)
        for i in range(1, 1 + kind.ndim)
    ]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(pointer, target.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _broadcast(builder: Any, number: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, count), None)
    return _shuffle(builder, builder.insert_element(empty, number, INDEX(0)), [0] * count)


def _call(builder: Any, name: str, operand: Any, result: Any, arguments: Any) -> Any:
    """Call the LLVM intrinsic whose name has `{}` in place of the type `operand`."""
    if isinstance(operand, ir.VectorType):
        suffix = f"v{operand.count}{operand.element.intrinsic_name}"
    else:
        suffix = operand.intrinsic_name
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, name.format(suffix))
    return builder.call(function, arguments)


def _part(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> list[Any]:
    """Return the pointer, the alignment and the mask for `(vector, start, count)`."""
    count = context.cast(builder, arguments[2], signature.args[2], types.int32)
    limit = _broadcast(builder, count, kind.count)
    wanted = builder.icmp_signed("<", ir.Constant(limit.type, list(range(kind.count))), limit)
    return [element_pointer(context, builder, signature, arguments, kind), INDEX(4), wanted]


def _load(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    kind = _VectorType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = element_pointer(context, builder, signature, arguments, kind.native)
        return builder.load(source, align=4)

    return kind(array, row, column), generate


def _load_some(_typing: Any, array: Any, start: Any, count: Any) -> Any:
    kind = _VectorType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        native = kind.native
        given = [*_part(context, builder, signature, arguments, native), ir.Constant(native, None)]
        return _call(builder, "llvm.masked.load.{}.p0", native, native, given)

    return kind(array, start, count), generate


def _store(_typing: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target = element_pointer(context, builder, signature, arguments, vector.native)
        builder.store(arguments[3], target, align=4)

    return types.void(array, row, column, vector), generate


def _store_some(_typing: Any, array: Any, start: Any, count: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        given = [arguments[3], *_part(context, builder, signature, arguments, vector.native)]
        _call(builder, "llvm.masked.store.{}.p0", vector.native, ir.VoidType(), given)

    if vector.element != array.dtype:
        return None
    return types.void(array, start, count, vector), generate


def _broadcaster(element: Any) -> Any:
    kind = _VectorType(element)

    def broadcast(_typing: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            converted = context.cast(builder, arguments[0], number, element)
            return _broadcast(builder, converted, kind.native.count)

        return kind(number), generate

    return intrinsic(broadcast)


def _total(_typing: Any, vector: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        sums, half = arguments[0], vector.native.count // 2
        while half:
            low = _shuffle(builder, sums, list(range(half)))
            high = _shuffle(builder, sums, list(range(half, 2 * half)))
            sums, half = builder.fadd(low, high), half // 2
        return builder.extract_element(sums, INDEX(0))

    return vector.element(vector), generate


def _first_of(_typing: Any, vector: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], INDEX(0))

    return vector.element(vector), generate


def _add_product(_typing: Any, start: Any, _left: Any, _right: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        addend, *factors = arguments
        return _call(builder, "llvm.fmuladd.{}", addend.type, addend.type, [*factors, addend])

    return start(start, start, start), generate


def signed_permutation(order: list[int], signs: list[float]) -> Callable[[Vector], Vector]:
    """Return an operation that reorders each run of `len(order)` elements, then applies `signs`."""

    def permute(_typing: Any, vector: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            runs = range(0, vector.native.count, len(order))
            moved = _shuffle(builder, arguments[0], [first + i for first in runs for i in order])
            return builder.fmul(moved, ir.Constant(vector.native, signs * len(runs)))

        return vector(vector), generate

    return cast(Callable[[Vector], Vector], intrinsic(permute))


load: Callable[[NDArray[Any], int, int], Vector] = intrinsic(_load)
"""Read a matrix from `[row, column]` on."""
load_some: Callable[[NDArray[Any], int, int], Vector] = intrinsic(_load_some)
"""Read at most `count` elements of a vector from `start` on; the rest is zero."""
store: Callable[[NDArray[Any], int, int, Vector], None] = intrinsic(_store)
store_some: Callable[[NDArray[Any], int, int, Vector], None] = intrinsic(_store_some)
broadcast: Callable[[Real], Vector] = _broadcaster(types.float32)
"""Put a number in every element, as a single."""
broadcast_double: Callable[[Real], Vector] = _broadcaster(types.float64)
first_of: Callable[[Vector], float] = intrinsic(_first_of)
total: Callable[[Vector], np.floating[Any]] = intrinsic(_total)
add_product: Callable[[Operand, Operand, Operand], Operand] = intrinsic(_add_product)
"""Return `a + b * c` of numbers or vectors, with one rounding wherever the processor can."""


def aligned_zeros(rows: int, columns: int, kind: DTypeLike = np.float32) -> NDArray[Any]:
    """Return a matrix that starts on a cache line, so that no vector or short row straddles two."""
    block = np.zeros(rows * columns + SINGLES, kind)
    skip = -block.ctypes.data % BYTES // block.itemsize
    return block[skip : skip + rows * columns].reshape(rows, columns)
