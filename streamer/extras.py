"""Says how to install an optional dependency that is missing."""

import shlex
import sys
from importlib.metadata import requires
from importlib.util import find_spec
from pathlib import Path

from streamer.errors import UserError

_PROJECT = "lowrank-streamer"


def missing_extra(purpose: str, extra: str) -> UserError:
    """Return the error for a `purpose`, such as "--plot", whose `extra` is not installed."""
    return UserError(f"{purpose} needs the `{extra}` extra; run: {install_command(extra)}")


def install_command(extra: str) -> str:
    """Return a command that adds an extra to this very environment, from any folder.

    It names the extra's packages. The project is not on PyPI, so its own name would not do.
    """
    declared = (line.partition(";") for line in requires(_PROJECT) or ())
    packages = [name.strip() for name, _, marker in declared if marker.strip()[10:-1] == extra]
    if (Path(sys.prefix) / "pipx_metadata.json").exists():
        installer = ["pipx", "inject", _PROJECT]
    elif find_spec("pip") is None:  # uv makes its environments without it
        installer = ["uv", "pip", "install", "--python", sys.executable]
    else:
        installer = [sys.executable, "-m", "pip", "install"]
    return shlex.join([*installer, *packages])
