"""Declares a setting once, for the command line, the environment and the TOML file alike.

A field `half_life` of a settings dataclass is `--half-life`, `LOWRANK_HALF_LIFE` and the TOML key
`half-life`. Its type is bool, int, float, str or Path, one of those or None, or `tuple[str, ...]`
for a flag that may repeat. Modules of settings import neither NumPy nor a kernel, so that
`lowrank --help` stays quick.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True)
class Option:
    help: str
    minimum: float | None
    maximum: float | None
    choices: Sequence[str]
    job: str | None


def option(
    default: Value,
    help: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: Sequence[str] = (),
    job: str | None = None,
) -> Value:
    """Return a dataclass field that users can set; `job` offers it to that command alone."""
    return field(default=default, metadata={"option": Option(help, minimum, maximum, choices, job)})


def flag(name: str) -> str:
    """Return the command-line spelling of a field's name."""
    return "--" + name.replace("_", "-")
