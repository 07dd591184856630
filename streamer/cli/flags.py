"""Gives a command one flag for each field of its settings."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from streamer.cli.values import Setting, settings_of
from streamer.options import flag

Command = TypeVar("Command", bound=Callable[..., None])

_SHORT = {"output": ["-o"]}
_METAVARS = {int: "N", float: "X", Path: "PATH"}


def with_flags(
    sections: Mapping[str, type], name: str | None = None
) -> Callable[[Command], Command]:
    """Pass the flags to the command's `**given`, as None where the user gave none."""

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters.values()
        own = [parameter for parameter in parameters if parameter.kind != parameter.VAR_KEYWORD]
        flags = [
            _parameter(setting, heading)
            for heading, section in sections.items()
            for setting in settings_of(section, name)
        ]
        command.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in [*own, *flags]}
        return command

    return decorate


def _parameter(setting: Setting, heading: str) -> inspect.Parameter:
    text = setting.option.help
    if setting.option.choices:
        text += f" One of {', '.join(setting.option.choices)}."
    if setting.default not in (None, (), False):
        text += f" Default: {setting.default}"
    option = typer.Option(
        flag(setting.name),
        *_SHORT.get(setting.name, ()),
        help=text,
        metavar=" " if setting.type is bool else _METAVARS.get(setting.type, "TEXT"),
        show_default=False,
        rich_help_panel=heading,
    )
    # Values stay text here: `values.build` checks them, whichever way they came.
    kind: Any = bool if setting.type is bool else list[str] if setting.repeats else str
    return inspect.Parameter(
        setting.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )
