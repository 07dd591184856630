"""Checks that the files of one run belong together."""

import logging
from dataclasses import fields

from streamer.errors import UserError
from streamer.events import DEFAULT_KEY, Events, Samples, series_name
from streamer.formats.fields.columns import Columns
from streamer.formats.fields.names import folded
from streamer.quoting import listed, printable, quoted
from streamer.transports.local.path_keys import FILE_FOLDER, FILE_NAME

log = logging.getLogger(__name__)

_ESSENTIAL = {"key": "key or model", "time": "time", "values": "value"}
_SAMPLES_COMPARED = 1000

_Parts = dict[str, list[str]]


class SameParts:
    """Compares the columns that were chosen in each file with those of the first."""

    def __init__(self, kind: type[Events]) -> None:
        self._kind = kind
        self._first: tuple[str, _Parts] | None = None
        self._reported: set[str] = set()

    def check(self, name: str, columns: Columns, path_key: list[str]) -> None:
        """Refuse a file that differs in having a key, a time or a value; warn of any other part."""
        if columns.op and not (columns.values or columns.says_interest()):
            return  # deletions and descriptions go with any entries
        parts = _parts(columns)
        parts["key"] = path_key + parts["key"]
        if self._first and columns.channels and not columns.row and self._kind is not Samples:
            raise UserError(
                f"the rows of {printable(name)} are named by their numbers, as in the other files; "
                "give --row-column, or join the files"
            )
        first_name, first = self._first = self._first or (name, parts)
        differing = [p for p in parts if [*map(folded, parts[p])] != [*map(folded, first[p])]]
        for part in differing:
            here, there = (listed(each[part]) or "none" for each in (parts, first))
            difference = (
                f"the {_ESSENTIAL.get(part, part)} is {here} in {printable(name)}, "
                f"but {there} in {printable(first_name)}"
            )
            if part in _ESSENTIAL and not (parts[part] and first[part]):
                raise UserError(f"{difference}; name the columns by options, or run them apart")
            if part not in self._reported:
                self._reported.add(part)
                log.warning("%s; they are learnt together all the same", difference)


def _parts(columns: Columns) -> _Parts:
    """Return the names of the columns that play each part. Channels may come in any order."""
    names = columns.heading.names
    parts = {
        field.name: [names[at] for at in getattr(columns, field.name)]
        for field in fields(columns)
        if field.type == tuple[int, ...] and field.name != "ignored"
    }
    return parts | {"values": sorted(parts["values"])} if columns.channels else parts


class OneAfterAnother:
    """Warns once if a file does not carry on the series of the one before, as another sensor's."""

    def __init__(self) -> None:
        self._last: tuple[str, Samples] | None = None
        self._has_warned = False

    def check(self, name: str, samples: Samples) -> None:
        """Take each batch that has any samples, in order."""
        last, self._last = self._last, (name, samples)
        if last is None or last[0] == name or self._has_warned:
            return
        last_name, before = last
        ends = dict(_times(before, range(len(before))[-_SAMPLES_COMPARED:]))
        starts = dict(_times(samples, range(len(samples))[:_SAMPLES_COMPARED][::-1]))
        for series in sorted(starts.keys() & ends.keys()):
            if starts[series] < ends[series]:
                problem = f"begins before {printable(last_name)} ends"
            elif starts[series] != starts[series] and samples.keys[0] == DEFAULT_KEY:
                problem = f"has no times or key, and so carries on {printable(last_name)}"
            else:
                continue
            log.warning(
                "%s: the series %s %s; if each file is a series of its own, give --key-column "
                "%s or %s; else give the files oldest first",
                *(printable(name), quoted(series), problem, FILE_NAME, FILE_FOLDER),
            )
            self._has_warned = True
            return


def _times(samples: Samples, positions: range) -> list[tuple[str, float]]:
    return [
        (series_name(samples.keys[at], samples.channels[at]), samples.times.item(at))
        for at in positions
    ]
