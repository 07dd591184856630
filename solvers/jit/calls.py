"""Finds what a compiled function may call, before anything is compiled."""

from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any


@cache
def callees(function: Callable[..., Any]) -> frozenset[Any]:
    """Return the kernels and subroutines that it names, and those that they name in turn."""
    names = function.__code__.co_names
    found = [function.__globals__.get(name) for name in names]
    modules = [each for each in found if isinstance(each, ModuleType)]
    found += [vars(module).get(name) for module in modules for name in names]
    named = [each for each in found if each is not None and hasattr(each, "py_func")]
    others = (callees(each.py_func) for each in named if each.py_func is not function)
    return frozenset(named).union(*others)
