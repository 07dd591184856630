import os
import shutil
import subprocess
import sys

import pytest

INNER = "from solvers.jit import subroutine\n@subroutine\ndef inner(x):\n    return x + {}\n"
OUTER = """
from inner import inner
from solvers.jit import kernel

@kernel
def outer(x):
    return inner(x)

print(outer(1), "loaded" if outer.stats.cache_hits else "compiled")
"""
# Root ignores permissions, so writes are refused in the process itself.
READ_ONLY = """
import os, sys

def refuse(event, args):
    writes = event == "os.mkdir" or (event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(args[0]).startswith(sys.argv[1]):
        raise PermissionError(args[0])

sys.addaudithook(refuse)
import outer
"""


@pytest.fixture
def run(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    (package / "inner.py").write_text(INNER.format(1))
    (package / "outer.py").write_text(OUTER)
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "home"), "NUMBA_CACHE_DIR": ""}

    def output(read_only="/nothing"):
        command = [sys.executable, "-B", "-c", READ_ONLY, read_only]
        return subprocess.check_output(command, cwd=package, env=env, text=True).strip()

    return output


def test_a_read_only_install_uses_its_cache_and_works_without_one(run, tmp_path):
    assert run(read_only=tmp_path) == "2 compiled"
    assert run() == "2 compiled"
    assert run(read_only=tmp_path) == "2 loaded"

    shutil.rmtree(tmp_path / "package/__pycache__")
    assert run(read_only=tmp_path / "package") == "2 compiled"
    assert run(read_only=tmp_path / "package") == "2 loaded"


def test_a_change_to_a_kernel_in_another_file_takes_effect(run, tmp_path):
    assert run() == "2 compiled"
    (tmp_path / "package/inner.py").write_text(INNER.format(2))
    assert run() == "3 compiled"


def test_old_code_does_not_run_after_a_save_that_broke_off(run, tmp_path):
    assert run() == "2 compiled"
    (code,) = (tmp_path / "package/__pycache__").glob("*.nbc")
    old = code.read_bytes()
    (tmp_path / "package/inner.py").write_text(INNER.format(2))
    assert run() == "3 compiled"
    code.write_bytes(old)
    assert run() == "3 compiled"


def test_a_cache_that_names_a_module_which_has_gone_is_stale(run, tmp_path):
    package = tmp_path / "package"
    (package / "pairs.py").write_text("import typing\nclass Pair(typing.NamedTuple):\n    x: int\n")
    with_a_pair = OUTER.replace("inner(x)", "inner(x[0])").replace("outer(1)", "outer(Pair(1))")
    (package / "outer.py").write_text("from pairs import Pair" + with_a_pair)
    assert run() == "2 compiled"
    (package / "pairs.py").rename(package / "moved.py")
    (package / "outer.py").write_text("from moved import Pair" + with_a_pair)
    assert run() == "2 compiled"
