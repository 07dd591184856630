"""The decorators that turn functions into compiled kernels.

Arithmetic runs as it is written. With any fast-math flag, rounding would depend on the processor
and on what the process compiled before, and two workers would not agree. See `solvers.lanes`.

This module and the kernel cache extend classes that Numba does not promise to keep, which is why
pyproject.toml pins its minor version.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler

from solvers.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: object) -> Function:
    """Compile `function` on first use, cache it on disk, and release the GIL while it runs."""
    compiled = _compile(function, options)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def subroutine(function: Function, **options: object) -> Function:
    """Compile a function that only kernels can call; a test must wrap it in one.

    It cannot make arrays, and so counts no references: a model's state is some twenty arrays, and
    counting them at each call would cost more than many a call does.
    """
    alone = {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, _compile(function, alone | options))


def viewing(function: Function) -> Function:
    """Like `subroutine`, for one that returns arrays made from addresses.

    It must return no slice of an argument, whose reference its caller would never give back.
    """
    return subroutine(function, _nrt=True)


def inlined(function: Function) -> Function:
    """Paste a function into the kernels that call it, so that it can return records."""
    return subroutine(function, inline="always")


def _compile(function: Function, options: dict[str, object]) -> Any:
    defaults = {"nogil": True, "error_model": "numpy"}
    decorate = numba.njit(pipeline_class=_Compiler, no_cfunc_wrapper=True, **(defaults | options))
    return decorate(function)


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
