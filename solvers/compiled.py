"""The decorator that turns a function into a compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler

from solvers.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. Full fast-math would also assume away NaN, our "missing".
_VECTOR_MATH = {"reassoc", "contract", "nsz"}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cache it on disk, and release the GIL while it runs."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function that should vanish into the kernels that call it."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: object) -> Function:
    compiled = numba.njit(
        nogil=True, fastmath=_VECTOR_MATH, error_model="numpy", pipeline_class=_Compiler, **options
    )(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Makes a kernel call its own copies of other kernels.

    Each copy is optimised anew, so its sums may round differently, and Numba would use whichever
    the process loaded first. A run that compiled would then differ from one that read the cache.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                function.linkage = "internal"
        super()._optimize_final_module()


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Function) -> object:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
