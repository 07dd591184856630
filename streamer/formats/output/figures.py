"""What every plot needs: Matplotlib, and a file to go to."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from streamer.errors import as_user_error
from streamer.extras import missing_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise missing_extra("--plot", "plot")


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a PNG, or an SVG or PDF where the name ends so."""
    kind = path.suffix[1:].lower()
    with as_user_error(f"cannot write the plot to {path}"):
        figure.savefig(path, format=kind if kind in ("svg", "pdf") else "png", dpi=110)
