"""Low-rank solvers: arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from solvers.online.matrix.completer import MatrixCompleter
    from solvers.online.series.denoiser import SeriesDenoiser

__all__ = ["MatrixCompleter", "SeriesDenoiser"]

_HOMES = {
    "MatrixCompleter": "solvers.online.matrix.completer",
    "SeriesDenoiser": "solvers.online.series.denoiser",
}


def __getattr__(name: str) -> object:
    # Loading Numba takes a while, and a user of one model should not pay for the other.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
