"""Machine instructions and compiler hints that Numba does not offer."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from solvers.jit.simd import INDEX, element_pointer


def _prefetch(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target = element_pointer(context, builder, signature, arguments, ir.IntType(8))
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


def _take_number(_typing: Any, counter: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, first.type.pointee(1), "monotonic")

    return counter.dtype(counter), generate


take_number: Callable[[NDArray[Any]], int] = intrinsic(_take_number)
"""Add 1 to `counter[0]` and return what it held. No two threads get the same number."""
prefetch: Callable[[NDArray[Any], int, int], None] = intrinsic(_prefetch)
"""Start fetching `array[row, column]`, or `array[row]` of a vector. Any index is harmless."""
assume: Callable[[bool], None] = intrinsic(_assume)
"""Let the compiler rely on a fact. If it is false, anything may happen."""
bit_length: Callable[[int], int] = intrinsic(_bit_length)
