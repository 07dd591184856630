"""The decorators that turn functions into compiled kernels.

Arithmetic runs as it is written. With any fast-math flag, rounding would depend on the processor
and on what the process compiled before, and two workers would not agree. See `simd`.

Compiled code cannot allocate arrays, and so counts no references: a model's state is some twenty
arrays, and counting them would cost more than many a call does.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler

from solvers.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use. It is cached and releases the GIL."""
    return _cached(function)


def brief(function: Function) -> Function:
    """Like `kernel`, but keep the GIL: getting it back from a busy thread would take longer."""
    return _cached(function, nogil=False)


def monomorphic(function: Function) -> Function:
    """Like `kernel`, for one whose callers always pass the same types, layouts included.

    Numba works out the types at each call, which for a model's state takes twenty times as long
    as the call itself. Here that is done once, and nothing checks the later calls.
    """
    compiled: Any = kernel(function)
    entry_point = None

    @wraps(function)
    def call(*arguments: object) -> object:
        nonlocal entry_point
        if entry_point is None:
            entry_point = compiled.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    call.checked = compiled  # type: ignore[attr-defined]
    return cast(Function, call)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels can call. It cannot return an array."""
    return cast(Function, _compile(function, no_cpython_wrapper=True))


def inlined(function: Function) -> Function:
    """Like `subroutine`, for one that is too short to be worth a call."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, forceinline=True))


def _cached(function: Function, **options: object) -> Function:
    compiled = _compile(function, **options)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _compile(function: Function, **options: object) -> Any:
    options = {"nogil": True, "error_model": "numpy", "_nrt": False} | options
    return numba.njit(pipeline_class=_Compiler, no_cfunc_wrapper=True, **options)(function)


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Function) -> object:
        kind = _Subroutine if self.state.flags.no_cpython_wrapper else codegen.JITCodeLibrary
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Subroutine(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Becomes machine code only within a kernel, and not again at each level of calls."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # sets a copy aside for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()
