"""Loads saved state by name, so that a later release can add fields and still open old state."""

from typing import Any

from solvers.snapshot import refuse_unknown

Stored = dict[str, Any]
"""State by its stored names. A part declares its own as views of its arrays."""


def load(views: Stored, saved: Stored) -> None:
    """Copy `saved` into `views`. A field that was not saved keeps its default."""
    refuse_unknown(saved, views)
    for name, value in saved.items():
        if isinstance(value, dict):
            load(views[name], value)
        else:
            views[name][:] = value
