"""Finds the public data sets, which are not part of the repository."""

import csv
import os
from collections.abc import Iterable, Sequence
from pathlib import Path


def data_file(relative: str) -> Path:
    """Return a file under `LOWRANK_DATA`, or stop with what to set."""
    folder = os.environ.get("LOWRANK_DATA")
    if not folder or not (path := Path(folder, relative)).exists():
        raise SystemExit(f"set LOWRANK_DATA to a folder that holds {relative}; see docs/data.md")
    return path


def saved_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path
