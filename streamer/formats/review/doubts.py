"""A reason to think that a guess is wrong, and the options that would settle it."""

import shlex
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple

from streamer.formats.review.profile import Column
from streamer.formats.settings import FormatSettings
from streamer.options import flag
from streamer.quoting import printable

Options = dict[str, Any]
"""Values for fields of `FormatSettings`."""


class Level(Enum):
    """What becomes of a file. A stream is never refused or changed midway, and gets a warning."""

    EVIDENT = auto()
    """It is read with the first options."""
    GRAVE = auto()
    """It is refused."""
    SLIGHT = auto()
    """It is read as guessed, with a warning."""


class Doubt(NamedTuple):
    level: Level
    problem: str
    """It holds no counts, so that it stays the same as more records come."""
    fix: Options
    """What reads the input otherwise; empty if no option does."""
    keep: Options
    """What says that the guess was right."""
    kept: str = "to read it as it is"


def ignoring(settings: FormatSettings, *columns: Column) -> Options:
    return {"ignore_column": (*settings.ignore_column, *options_of(columns))}


def options_of(columns: Iterable[Column]) -> tuple[str, ...]:
    return tuple(column.option for column in columns)


def spelt(options: Options) -> str:
    """Return options as they are typed.

    >>> spelt({"key_column": ("id", "Room no"), "wide": True})
    "--key-column id --key-column 'Room no' --wide"
    """
    words: list[str] = []
    for name, value in options.items():
        for each in value if isinstance(value, tuple) else [value]:
            words += [flag(name)] if each is True else [flag(name), printable(each)]
    return shlex.join(words)
