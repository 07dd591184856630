"""Low-rank solvers: arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from solvers.online.matrix.completer import MatrixCompleter
    from solvers.online.series.denoiser import SeriesDenoiser

__all__ = ["MatrixCompleter", "SeriesDenoiser"]

_MODULES = {
    "MatrixCompleter": "solvers.online.matrix.completer",
    "SeriesDenoiser": "solvers.online.series.denoiser",
}


def __getattr__(name: str) -> object:
    """Import a model on first use, so that a program loads only the kernels that it runs."""
    if name not in _MODULES:
        raise AttributeError(f"module 'solvers' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
