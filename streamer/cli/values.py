"""Turns flags, TOML values and `LOWRANK_*` variables into checked settings."""

import dataclasses
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args, get_origin

from streamer.errors import UserError
from streamer.options import TRUTH, Option, flag

Settings = TypeVar("Settings")

_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number"}


class Setting(NamedTuple):
    name: str
    type: type
    repeats: bool
    default: Any
    option: Option


def settings_of(section: type, command: str | None = None) -> Iterator[Setting]:
    """Yield the fields of a settings dataclass that users of `command` can set."""
    for field in dataclasses.fields(section):
        option = field.metadata.get("option")
        if option and (not option.only or command in option.only.split()):
            plain: Any = next(iter(get_args(field.type)), field.type)
            yield Setting(field.name, plain, get_origin(field.type) is tuple, field.default, option)


def build(
    section: type[Settings], given: Mapping[str, Any], command: str | None = None
) -> Settings:
    """Take each setting from `given`, else from the environment, else its default."""
    values = {}
    for setting in settings_of(section, command):
        variable = f"LOWRANK_{setting.name.upper()}"
        if given.get(setting.name) is not None:
            value, source = given[setting.name], flag(setting.name)
        elif text := os.environ.get(variable):
            value, source = text.split(",") if setting.repeats else text, variable
        else:
            continue
        if setting.repeats:
            items = value if isinstance(value, list) else [value]
            values[setting.name] = tuple(_checked(setting, item, source) for item in items)
        else:
            values[setting.name] = _checked(setting, value, source)
    return section(**values)


def _checked(setting: Setting, given: object, source: str) -> Any:
    option = setting.option
    try:
        value = _converted(setting.type, given)
    except (KeyError, ValueError):
        expected = _EXPECTED.get(setting.type, "text")
        raise UserError(f"{source} must be {expected}, not {given!r}") from None
    if option.choices:
        for choice in option.choices:
            if choice.lower() == value.lower():
                return choice
        raise UserError(f"{source} must be one of {', '.join(option.choices)}, not {value!r}")
    if option.minimum is not None and value < option.minimum:
        raise UserError(f"{source} must be at least {option.minimum:,}, not {value:,}")
    if option.maximum is not None and value > option.maximum:
        raise UserError(f"{source} can be at most {option.maximum:,}, not {value:,}")
    return value


def _converted(kind: type, given: object) -> Any:
    if not isinstance(given, str | int | float | Path):
        raise ValueError
    if kind is bool:
        return TRUTH[str(given).lower()]
    value = kind(str(given))  # by way of text, so that neither 2.5 nor true passes for an integer
    if isinstance(given, bool) or (kind is float and not math.isfinite(value)):
        raise ValueError
    return value
