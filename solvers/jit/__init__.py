"""Compiles kernels. All use of Numba, and so of its internals, is in this package.

It extends classes that Numba does not promise to keep, so pyproject.toml pins the version.
"""

from solvers.jit.decorators import brief, inlined, kernel, monomorphic, subroutine
from solvers.jit.structs import by_reference

__all__ = ["brief", "by_reference", "inlined", "kernel", "monomorphic", "subroutine"]
