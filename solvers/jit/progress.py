"""Logs how far compiling has got, since a first run would otherwise seem to hang."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from solvers.jit.calls import callees

log = logging.getLogger(__name__)

_EVERY_SECONDS = 2.0


_needed: set[Callable[..., Any]] = set()
_done: set[Callable[..., Any]] = set()
_last_said: float | None = None


@contextmanager
def compiling(function: Callable[..., Any]) -> Iterator[None]:
    global _last_said
    if _last_said is None:
        log.info("compiling kernels, which later runs will find in the cache")
        _last_said = time.monotonic()
    _needed.update(_with_its_callees(function))
    yield
    _done.add(function)
    if (now := time.monotonic()) > _last_said + _EVERY_SECONDS:
        log.info("compiled %d of about %d functions", len(_done), len(_needed))
        _last_said = now


def loaded(function: Callable[..., Any]) -> None:
    """Count a kernel from the cache, where the helper leaves its own, and all that it calls."""
    if function in _needed:
        _done.update(_with_its_callees(function))


def _with_its_callees(function: Callable[..., Any]) -> set[Callable[..., Any]]:
    return {function, *(each.py_func for each in callees(function))}
