"""The columns of a table or the fields of a record, and the part that each plays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from streamer.formats.fields.cells import Content
from streamer.quoting import quoted

METRIC_FIELDS = "fields."
"""The scope of a Telegraf metric, in which every number is a channel whatever its name."""
_LONGEST_LABEL = 40


class Heading(NamedTuple):
    """The names of a table's columns or a record's fields, and how options may refer to them."""

    names: tuple[str, ...]
    named: bool = True
    """False if the names are only the columns' numbers."""
    numbered: bool = False
    """Whether the columns have an order, so that an option can count them."""
    scopes: tuple[str, ...] = ()
    """The paths of the parts of a record that hold this event, the innermost last."""
    keyed: bool = False
    """Whether a Kafka key can stand in for the key or the row."""
    has_siblings: bool = False
    """Whether other lists of the record hold events too, so that this one's name must be kept."""

    @property
    def scope(self) -> str:
        """The part of the record that is this event's own; the rest is its context."""
        return self.scopes[-1] if self.scopes else ""

    def inner(self, name: str) -> str:
        """Return a name without the scope that it lies in."""
        return name.removeprefix(next((s for s in self.scopes[::-1] if name.startswith(s)), ""))


@dataclass(frozen=True)
class Columns:
    """For each part, the positions in `heading.names` of the columns that play it."""

    heading: Heading
    key: tuple[int, ...] = ()
    """What names the series, or the model."""
    time: tuple[int, ...] = ()
    """One column, a date and a time of day, or a year, a month and so on."""
    values: tuple[int, ...] = ()
    channels: tuple[str, ...] = ()
    """For each value, its channel; or its column of the matrix, in a wide table of entries."""
    weight: tuple[int, ...] = ()
    row: tuple[int, ...] = ()
    stand_in: tuple[int, ...] = ()
    """What names the row where `row` is empty."""
    col: tuple[int, ...] = ()
    op: tuple[int, ...] = ()
    event: tuple[int, ...] = ()
    liked: tuple[int, ...] = ()
    tags: tuple[int, ...] = ()
    hidden: tuple[int, ...] = ()
    labels: tuple[int, ...] = ()
    ignored: tuple[int, ...] = ()
    dated: bool = False
    """Whether the name of the time column says that it holds dates."""
    evidence: tuple[tuple[int, Content], ...] = ()
    """The kinds of content that decided this choice, which holds for any record with the same."""

    def unused(self) -> list[int]:
        used = {*self.key, *self.time, *self.values, *self.weight, *self.row, *self.col, *self.op}
        used |= {*self.event, *self.liked, *self.tags, *self.hidden, *self.labels, *self.stand_in}
        return [at for at in range(len(self.heading.names)) if at not in used]

    def says_interest(self) -> bool:
        """Whether entries have a type or a weight, and so need no value."""
        return bool(self.event or self.liked or self.weight)

    def label(self, at: int) -> str:
        name = self.heading.names[at]
        if len(name) > _LONGEST_LABEL and "." in name:  # the end of a path says most
            name = "..." + name[3 - _LONGEST_LABEL :]
        return quoted(name) if name and self.heading.named else f"column {at + 1}"


class Row(NamedTuple):
    columns: Columns
    cells: Sequence[object]


def describe(columns: Columns, is_series: bool) -> str:
    """Say which columns were used."""

    def labels(positions: Iterable[int], most: int = 6) -> str:
        found = [columns.label(at) for at in positions]
        return ", ".join(found[:most]) + f" and {len(found) - most:,} more" * (len(found) > most)

    names, key, unused = columns.heading.names, labels(columns.key), columns.unused()
    tags = [at for at in unused if names[at].startswith(("tags.", "labels."))]
    if key == "'key'" and "name" in names and (tags or columns.heading.scope == METRIC_FIELDS):
        key = "the metric's name and tags"
        unused = [at for at in unused if at not in tags and names[at] != "name"]
    parts = {
        "key" if is_series else "model": key,
        "time": labels(columns.time) or "none, so samples are consecutive" * is_series,
        "row": " or else ".join(filter(None, map(labels, (columns.row, columns.stand_in)))),
        "col": labels(columns.col),
        "value": labels(columns.values) or "none, so entries are clicks",
        "event": labels((*columns.event, *columns.liked)),
        "weight": labels(columns.weight),
        "labels": labels(columns.labels),
        "op": labels(columns.op),
        "description": labels((*columns.tags, *columns.hidden)),
        "not used": labels(unused),
    }
    return "; ".join(f"{part}: {text}" for part, text in parts.items() if text)
