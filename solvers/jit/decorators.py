"""The decorators that turn functions into compiled kernels.

Arithmetic runs as it is written. With any fast-math flag, rounding would depend on the processor
and on what the process compiled before, and two workers would not agree. See `simd`.

Compiled code cannot allocate arrays, and so counts no references, which would cost more than many
a call does. Nor can it use closures, `with`, `raise` or arithmetic on whole arrays.
"""

from collections.abc import Callable
from functools import wraps
from types import UnionType
from typing import Any, TypeVar, cast, get_origin

import numba

from solvers.jit.cache import KernelCache
from solvers.jit.compiler import Kernel, Subroutine

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function to machine code of its own, on first use. It is cached.

    Python calls it with the GIL released. Another kernel may call it too, if it returns None, an
    int or two: that suits a large part, which can then be compiled on another core.
    """
    return _cached(function, nogil=True)


def brief(function: Function) -> Function:
    """Like `kernel`, but keep the GIL: getting it back from a busy thread would take longer."""
    return _cached(function, nogil=False)


def monomorphic(function: Function) -> Function:
    """Like `kernel`, for one whose callers always pass the same types, layouts included.

    Numba works out the types at each call, which for a model's state takes twenty times as long
    as the call itself. Here that is done once, and nothing checks the later calls. An argument
    that is a kernel or None may differ from call to call.
    """
    compiled: Any = kernel(function)
    hints = list(function.__annotations__.values())
    varying = [at for at, hint in enumerate(hints) if get_origin(hint) in (Callable, UnionType)]
    entry_points: dict[object, Callable[..., object]] = {}

    @wraps(function)
    def call(*arguments: object) -> object:
        key = tuple([_variant(arguments[at]) for at in varying]) if varying else None
        if key not in entry_points:
            entry_points[key] = compiled.compile(tuple(map(numba.typeof, arguments)))
        return entry_points[key](*arguments)

    vars(call).update(checked=compiled, py_func=function, _numba_type_=numba.typeof(compiled))
    return cast(Function, call)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels can call. It cannot return an array."""
    return cast(Function, Subroutine(function))


def inlined(function: Function) -> Function:
    """Like `subroutine`, for one that is too short to be worth a call."""
    return cast(Function, Subroutine(function, forceinline=True))


def _cached(function: Function, nogil: bool) -> Function:
    compiled = Kernel(function, nogil=nogil)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _variant(argument: object) -> object:
    return argument if callable(argument) else type(argument)
