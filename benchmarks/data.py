"""Finds the public data sets, which are not part of the repository."""

import os
from pathlib import Path


def data_file(relative: str) -> Path:
    """Return a file under `LOWRANK_DATA`, or stop with what to set."""
    folder = os.environ.get("LOWRANK_DATA")
    if not folder or not (path := Path(folder, relative)).exists():
        raise SystemExit(f"set LOWRANK_DATA to a folder that holds {relative}; see docs/data.md")
    return path
