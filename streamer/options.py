"""Declares a setting once, for the command line, the environment and the TOML file alike.

A field `half_life` of a settings dataclass is `--half-life`, `LOWRANK_HALF_LIFE` and the TOML key
`half-life`. Its type is bool, int, float, str or Path, one of those or None, or `tuple[str, ...]`
for a flag that may repeat. Modules of settings import neither NumPy nor a kernel, so that
`lowrank --help` stays quick.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import field
from pathlib import Path
from typing import NamedTuple, TypeVar

from streamer.errors import UserError, as_user_error

Value = TypeVar("Value")

TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


class Option(NamedTuple):
    help: str
    minimum: float | None = None
    maximum: float | None = None
    choices: Sequence[str] = ()
    only: str = ""
    """The commands that offer it, with spaces between them; all if there are none."""


def option(
    default: Value,
    help: str,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: Sequence[str] = (),
    only: str = "",
) -> Value:
    """Return a dataclass field that users can set."""
    return field(
        default=default, metadata={"option": Option(help, minimum, maximum, choices, only)}
    )


def flag(name: str) -> str:
    """Return the command-line spelling of a field's name."""
    return "--" + name.replace("_", "-")


def read_text(path: Path) -> str:
    """Return a file of settings."""
    with as_user_error(f"cannot read {path}"), suppress(UnicodeDecodeError):
        return path.read_text(encoding="utf-8-sig")
    raise UserError(f"{path} is not UTF-8 text; save it as UTF-8")


@contextmanager
def naming_the_flag(**renamed: str) -> Iterator[None]:
    """Report a model's `ValueError`, which begins with the name of a setting, under its flag."""
    try:
        yield
    except ValueError as error:
        name, _, complaint = str(error).partition(" ")
        raise UserError(f"{flag(renamed.get(name, name))} {complaint}") from error
