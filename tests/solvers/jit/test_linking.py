"""Kernels that call kernels, structs between them, and the helper that compiles some."""

import os
import subprocess
import sys

import pytest

from solvers.jit import subroutine

PARTS = """
from typing import NamedTuple
import numpy as np
from solvers.jit import by_reference, kernel

class Inner(NamedTuple):
    scale: np.float32
    on: bool

@by_reference
class Outer(NamedTuple):
    inner: Inner
    sums: np.ndarray

@kernel
def add(outer: Outer, count: int) -> int:
    outer.sums[1, 0] += outer.inner.scale * count if outer.inner.on else 0
    return count + 1

@kernel
def twice(outer: Outer) -> None:
    add(outer, add(outer, 3))
"""
MAIN = """
import logging, sys
import numpy as np
from solvers.jit import helper, progress
import parts

logging.basicConfig(level="INFO", format="%(message)s", stream=sys.stdout)
progress._EVERY_SECONDS = 0
if sys.argv[1:]:  # this process leaves `add` to a helper, for as long as there is one
    helper.QUEUE.may_start, helper._SERVE = True, sys.argv[1] or helper._SERVE
    finish = helper.QUEUE.finish

    def finish_later(needed):
        with helper.QUEUE._change:
            helper.QUEUE._change.wait_for(lambda: not helper.QUEUE._waiting)
        finish(needed)

    helper.QUEUE.finish = finish_later
else:
    helper.QUEUE.may_start = False
parts.twice(outer := parts.Outer(parts.Inner(np.float32(0.5), True), np.ones((2, 2))))
print(outer.sums.tolist(), *(bool(each.stats.cache_hits) for each in (parts.twice, parts.add)))
"""
SUMS = "[[1.0, 1.0], [4.5, 1.0]]"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "home"), "NUMBA_CACHE_DIR": ""}

    def lines(*arguments):
        command = [sys.executable, "-c", MAIN, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).splitlines()

    return lines


def test_a_caller_from_the_cache_brings_back_a_callee_that_has_gone(run, tmp_path):
    assert run() == [
        "compiling kernels, which later runs will find in the cache",
        "compiled 1 of about 2 functions",
        "compiled 2 of about 2 functions",
        f"{SUMS} False False",
    ]
    for file in tmp_path.glob("__pycache__/parts.add*"):
        file.unlink()
    assert run()[-1] == f"{SUMS} True False"


def test_the_helper_compiles_a_callee(run):
    assert run("")[-2:] == ["compiled 2 of about 2 functions", f"{SUMS} False True"]


def test_the_work_of_a_helper_that_dies_is_done_all_the_same(run):
    dying = "import sys; print(flush=True); sys.stdin.buffer.read(1)"
    assert run(dying)[-1] == f"{SUMS} False False"


def test_python_cannot_call_a_subroutine():
    with pytest.raises(TypeError, match="only kernels can call <lambda>"):
        subroutine(lambda: 1)()
