"""Names series, or models, after the path of their file."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from streamer.errors import UserError
from streamer.events import DEFAULT_KEY, Batch, Events, Samples
from streamer.formats.fields import names
from streamer.formats.fields.cells import read_id
from streamer.formats.settings import NO_COLUMN, FormatSettings
from streamer.quoting import printable
from streamer.transports.local.paths import InputPath

FILE_NAME, FILE_FOLDER = "file:name", "file:folder"
"""As a key or model column: the file's name without its ending, and the name of its folder."""


def named_by_options(file: InputPath, settings: FormatSettings) -> dict[str, str]:
    """Return the parts of the file's own path that the options ask for."""
    path, given = Path(file.path).absolute(), (*settings.key_column, settings.model_column)
    parts = {FILE_NAME: Path(path.name.removesuffix(".gz")).stem, FILE_FOLDER: path.parent.name}
    named = {name: part for name, part in parts.items() if name in given}
    if named and file.size is None:
        raise UserError(f"{file.name} is a pipe, which has no name for {min(named)} to take")
    return named


class PathKey:
    """The part of the keys that comes from a path. It stands before what the rows give."""

    def __init__(
        self, file: InputPath, kind: type[Events], settings: FormatSettings, with_folders: bool
    ) -> None:
        """`with_folders` is for a format that cannot take `key=value` folders as its columns."""
        is_series = kind is Samples
        folders, ignored = file.constants if with_folders else {}, settings.ignore_column
        offered = {name: value for name, value in folders.items() if name not in ignored}
        offered |= named_by_options(file, settings)
        settings = replace(settings, ignore_column=tuple(n for n in ignored if n not in folders))
        given = settings.key_column if is_series else tuple(filter(None, [settings.model_column]))
        usual = (*names.KEY, *names.KEY_PARTS, *names.KEY_GROUPS) if is_series else names.MODEL
        chosen = given or [name for name in offered if names.folded(name) in usual]
        self._is_given = bool(given)
        self._parts = {name: offered[name] or DEFAULT_KEY for name in chosen if name in offered}
        self.settings = settings
        """What is left for the file's own columns."""
        if given and self._parts:
            rest = tuple(name for name in given if name not in offered) or (NO_COLUMN,)
            self.settings = (
                replace(settings, key_column=rest)
                if is_series
                else replace(settings, model_column=NO_COLUMN)
            )

    def names(self, own_columns: Collection[str]) -> list[str]:
        """Return what it is made of. A column in the file needs no folder of the same name."""
        return [name for name in self._parts if self._is_given or name not in own_columns]

    def added_to(self, events: Batch, own_columns: Collection[str]) -> Batch:
        if not (used := self.names(own_columns)):
            return events
        start = read_id(printable("/".join(self._parts[name] for name in used)))
        keys = {key: start if key == DEFAULT_KEY else f"{start}/{key}" for key in set(events.keys)}
        return replace(events, keys=list(map(keys.__getitem__, events.keys)))
