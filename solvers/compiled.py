"""The decorator that turns a function into a compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from solvers.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. Full fast-math would also assume away NaN, our "missing".
_VECTOR_MATH = {"reassoc", "contract", "nsz"}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cache it on disk, and release the GIL while it runs."""
    return _compile(function, inline="never")


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function that should vanish into the kernels that call it."""
    return _compile(function, inline="always")


def _compile(function: Function, inline: str) -> Function:
    decorate = numba.njit(nogil=True, fastmath=_VECTOR_MATH, error_model="numpy", inline=inline)
    compiled = decorate(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)
