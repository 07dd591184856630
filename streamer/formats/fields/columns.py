"""Decides which column of a table, or field of a record, plays which part."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from streamer.events import MAX_PARTS, Events, Reason, Samples
from streamer.formats.fields import names
from streamer.formats.fields.cells import Content, read_id
from streamer.formats.fields.names import as_path, folded, is_measured
from streamer.formats.limits import MAX_CHANNELS, BadRecord
from streamer.formats.settings import BY_TIME, KAFKA_TIME, NO_COLUMN, FormatSettings
from streamer.quoting import listed, quoted

METRIC_FIELDS = "fields."
"""The scope of a Telegraf metric, in which every number is a channel whatever its name."""

_NUMERIC = (Content.NUMBER, Content.EPOCH, Content.MISSING)

ContentAt = Callable[[int], Content]


class Heading(NamedTuple):
    """The names of a table's columns or a record's fields, and how options may refer to them."""

    names: tuple[str, ...]
    named: bool = True
    """False if the names are only the columns' numbers."""
    numbered: bool = False
    """Whether the columns have an order, so that an option can count them."""
    scope: str = ""
    """The path of the part of a record that holds this event; the rest is its context."""
    keyed: bool = False
    """Whether a Kafka key can stand in for the key or the row."""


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
    weight: tuple[int, ...] = ()
    row: tuple[int, ...] = ()
    col: tuple[int, ...] = ()
    op: tuple[int, ...] = ()
    event: tuple[int, ...] = ()
    liked: tuple[int, ...] = ()
    tags: tuple[int, ...] = ()
    hidden: tuple[int, ...] = ()
    labels: tuple[int, ...] = ()
    dated: bool = False
    """Whether the name of the time column says that it holds dates."""
    evidence: tuple[tuple[int, Content], ...] = ()
    """The kinds of content that decided this choice, which holds for any record with the same."""

    def unused(self) -> list[int]:
        used = {*self.key, *self.time, *self.values, *self.weight, *self.row, *self.col, *self.op}
        used |= {*self.event, *self.liked, *self.tags, *self.hidden, *self.labels}
        return [at for at in range(len(self.heading.names)) if at not in used]

    def says_interest(self) -> bool:
        """Whether entries have a type or a weight, and so need no value."""
        return bool(self.event or self.liked or self.weight)

    def label(self, at: int) -> str:
        name = self.heading.names[at]
        return quoted(name) if name and self.heading.named else f"column {at + 1}"


class Row(NamedTuple):
    columns: Columns
    cells: Sequence[object]


def find_columns(
    kind: type[Events], heading: Heading, content: ContentAt, settings: FormatSettings
) -> Columns:
    """Choose by the options, then by the usual names, then by content; or raise `BadRecord`."""
    search = _Search(heading, content)
    columns = _of_samples(search, settings) if kind is Samples else _of_entries(search, settings)
    return replace(columns, evidence=tuple(search.seen.items()))


class _Search:
    """Finds columns by option, name or content. A column that is taken is not found again."""

    def __init__(self, heading: Heading, content: ContentAt) -> None:
        self.heading = heading
        self.inner = [name.removeprefix(heading.scope) for name in heading.names]
        self.folded = [folded(name) if heading.named else "" for name in self.inner]
        self.free = dict.fromkeys(range(len(heading.names)))
        self.seen: dict[int, Content] = {}
        self._content = content

    def content(self, at: int) -> Content:
        if at not in self.seen:
            self.seen[at] = self._content(at)
        return self.seen[at]

    def take(self, positions: Iterable[int]) -> tuple[int, ...]:
        taken = tuple(positions)
        for at in taken:
            self.free.pop(at, None)
        return taken

    def holding(self, *contents: Content) -> list[int]:
        return [at for at in self.free if self.content(at) in contents]

    def in_scope(self, at: int) -> bool:
        return self.heading.names[at].startswith(self.heading.scope)

    def called(self, usual: Sequence[str]) -> list[int]:
        """Return the free columns with one of these names, best first."""
        found = [at for at in self.free if self.folded[at] in usual]
        return sorted(found, key=lambda at: (not self.in_scope(at), usual.index(self.folded[at])))

    def best(self, usual: Sequence[str], flag: str) -> tuple[int, ...]:
        found = self.called(usual)
        twins = [at for at in found if self.folded[at] == self.folded[found[0]]]
        if len(twins) > 1 and self.in_scope(twins[0]) == self.in_scope(twins[1]):
            alike = listed([self.heading.names[at] for at in twins])
            raise BadRecord(Reason.MALFORMED, f"{alike} are named alike; choose with {flag}")
        return self.take(found[:1])

    def given(
        self, options: Sequence[str | None], flag: str, required: bool = True
    ) -> tuple[int, ...]:
        found: list[int] = []
        for option in options:
            if option is None or option in (NO_COLUMN, KAFKA_TIME):
                continue
            if (at := self._match(option)) is not None:
                found.append(at)
            elif required:
                raise self.missing(f"{flag} {quoted(option)} is not there")
        return self.take(dict.fromkeys(found))

    def missing(self, problem: str) -> BadRecord:
        count = len(self.heading.names)
        among = f"among {listed(list(self.heading.names))}" if count else "in an empty record"
        if not self.heading.named:
            among = f"in {count} column{'s' * (count != 1)} without a header"
        return BadRecord(Reason.MISSING_FIELD, f"{among}, {problem}")

    def _match(self, option: str) -> int | None:
        every, path = self.heading.names, as_path(option)
        for wanted, among in ((option, every), (path, every), (path, self.inner)):
            if wanted in among:
                return among.index(wanted)
        if self.heading.numbered and option.isdecimal() and 0 < int(option) <= len(every):
            return int(option) - 1
        alike = [at for at, name in enumerate(self.folded) if name and name == folded(path)]
        return alike[0] if len(alike) == 1 else None


def _of_samples(search: _Search, settings: FormatSettings) -> Columns:
    heading = search.heading
    key = search.given(settings.key_column, "--key-column", required=not heading.keyed)
    time = search.given([settings.time_column], "--time-column")
    weight = search.given([settings.weight_column], "--weight-column", required=heading.numbered)
    labels = search.given([settings.label_column], "--label-column", required=heading.numbered)
    several = len(settings.value_column) > 1
    values = search.given(settings.value_column, "--value-column", heading.numbered or not several)
    fields: tuple[int, ...] = ()
    if heading.scope == METRIC_FIELDS:
        fields = search.take(filter(search.in_scope, list(search.free)))
    if settings.time_column is None:
        time = _time(search)
    if not settings.value_column and not fields:
        prophet = ("y",) if "ds" in search.folded else ()
        values = search.best((*names.SAMPLE_VALUE, *prophet), "--value-column")
    if not settings.key_column:
        key = _key(search, has_values=bool(values))
    if values and settings.weight_column is None:
        weight = _weight(search)
    if not values and not settings.value_column:
        measured = [
            at for at in search.free if search.in_scope(at) and is_measured(search.inner[at])
        ]
        values = tuple(at for at in fields or measured if search.content(at) in _NUMERIC)
        several = heading.named or len(values) > 1
        if not heading.named and several and not time:
            raise search.missing("several could hold values; give --value-column and --time-column")
    if not values:
        nested = "; lists like these are not read" if search.holding(Content.OTHER) else ""
        raise search.missing(f"none holds values{nested or '; give --value-column'}")
    if len(values) > MAX_CHANNELS:
        detail = f"{len(values):,} channels are more than the limit of {MAX_CHANNELS:,}"
        raise BadRecord(Reason.TOO_LARGE, detail)
    channels = tuple(_channel(search, at) for at in values) if several else ("",)
    dated = _is_dated(search, time)
    return Columns(heading, key, time, values, channels, weight, labels=labels, dated=dated)


def _weight(search: _Search) -> tuple[int, ...]:
    """A name like `weight (kg)` is that of a measurement."""
    return search.take(at for at in search.called(["weight"]) if search.inner[at].isalpha())


def _is_dated(search: _Search, time: tuple[int, ...]) -> bool:
    return len(time) == 1 and search.folded[time[0]] in names.DATED


def _time(search: _Search) -> tuple[int, ...]:
    found = search.called(names.TIME)
    found = found or [at for at in search.free if search.folded[at].endswith(names.TIME_ENDINGS)]
    if len(found) == 1 and search.folded[found[0]] not in names.DATED:
        if len(search.free) > 2 and search.content(found[0]) is Content.CLOCK:
            return search.take([*search.holding(Content.DATE)[:1], *found])
        return search.take(found)
    dates = [at for at in found if search.content(at) is Content.DATE]
    dates = dates or [at for at in found if search.content(at) is not Content.CLOCK]
    dates = dates or search.holding(Content.DATE)
    clocks = search.holding(Content.CLOCK)
    if dates and search.folded[dates[0]] not in ("timestamp", "datetime"):
        hours = search.called(["hour", "hr"]) if len(search.free) > 2 else []
        return search.take([dates[0], *(clocks or hours)[:1]])
    if dates or clocks:
        return search.take((dates or clocks)[:1])
    if not search.heading.named:
        return search.take(search.holding(Content.EPOCH)[:1] if len(search.free) > 1 else ())
    calendar: list[int] = []
    for part in names.CALENDAR:
        if not (found := search.called([part])):
            break
        calendar.append(found[0])
    if len(calendar) == 1 and len(search.free) > 2:
        calendar += search.called(["quarter", "week"])[:1]
    # A capital T is as often a temperature, unless it leads a table.
    loose = [
        at
        for at in search.called(names.LOOSE_TIME)
        if search.inner[at][0] != "T" or (at == 0 and search.heading.numbered)
    ]
    return search.take(calendar or loose[:1] if len(search.free) > 1 else ())


def _key(search: _Search, has_values: bool) -> tuple[int, ...]:
    """Find the key. A numeric `sensor` may be the values instead, unless those are found."""
    if not search.heading.named:
        texts = search.holding(Content.TEXT)
        return search.take(texts if len(texts) == 1 else ())
    if found := search.best(names.KEY, "--key-column"):
        return found
    parts = search.called(names.KEY_PARTS)
    others = has_values or any(
        at not in parts and is_measured(search.inner[at]) for at in search.holding(*_NUMERIC)
    )
    parts = [
        at
        for at in parts
        if (others and search.folded[at] not in ("signal", "measurement", "field"))
        or search.content(at) not in _NUMERIC
    ]
    if parts or search.heading.keyed:
        return search.take(parts)
    # Numbers under a name like `room` may be readings; `checks` asks if they tell rows apart.
    groups = search.called(names.KEY_GROUPS)
    groups = [at for at in groups if has_values or search.content(at) is Content.TEXT]
    if groups:
        return search.take(groups)
    return search.take(at for at in search.called(["id"]) if search.content(at) is Content.TEXT)


def _channel(search: _Search, at: int) -> str:
    name = search.inner[at]
    if not search.heading.named or not name:
        return f"column {at + 1}"
    if search.heading.numbered and search.inner.count(name) > 1:
        return read_id(f"{name} (column {at + 1})")
    return "" if name == "value" else read_id(name)


def _of_entries(search: _Search, settings: FormatSettings) -> Columns:
    heading = search.heading
    op = search.take(search.called(names.OP)[:1])
    required = heading.numbered or not op  # a deletion has only one id, and no value
    row = search.given([settings.row_column], "--row-column", required and not heading.keyed)
    col = search.given([settings.col_column], "--col-column", required)
    model = search.given([settings.model_column], "--model-column", heading.numbered)
    event = search.given([settings.event_column], "--event-column", heading.numbered)
    weight = search.given([settings.weight_column], "--weight-column", heading.numbered)
    is_view = not heading.numbered and (event or weight or search.called([*names.EVENT, "weight"]))
    values = search.given(settings.value_column, "--value-column", required and not is_view)
    by_time = settings.replay == BY_TIME
    time = search.given([settings.time_column], "--time-column", required) if by_time else ()
    if len(settings.value_column) > MAX_PARTS:
        detail = f"an entry takes --value-column at most {MAX_PARTS} times"
        raise BadRecord(Reason.TOO_LARGE, detail)
    if settings.row_column is None:
        row = search.best(names.ROW, "--row-column") if heading.named else _next_id(search)
    if settings.col_column is None:
        col = search.best(names.COL, "--col-column") if heading.named else _next_id(search)
    if settings.model_column is None:
        model = search.best(names.MODEL, "--model-column")
    if by_time and settings.time_column is None:
        time = _time(search)
    if settings.event_column is None:
        event = search.take(search.called(names.EVENT)[:1])
    if settings.weight_column is None:
        weight = _weight(search)
    liked: tuple[int, ...] = ()
    if not settings.value_column:
        values = _entry_values(search)
        liked = () if values else search.take(search.called(names.LIKED)[:1])
    tags, hidden = (
        search.take(search.called([name])[:1] if op else ()) for name in ("tags", "hidden")
    )
    if (tags or hidden) and not (row or col):
        raise search.missing("none names the column to describe; give --col-column")
    if not (row or heading.keyed or (op and col)):
        raise search.missing("none names the row, such as a user; give --row-column")
    if not (col or op):
        raise search.missing("none names the column, such as an item; give --col-column")
    if by_time and required and not time:
        raise search.missing("none holds times; give --time-column, or --replay shuffled")
    return Columns(
        heading,
        key=model,
        time=time,
        values=values,
        weight=weight,
        row=row,
        col=col,
        op=op,
        event=event,
        liked=liked,
        tags=tags,
        hidden=hidden,
        dated=_is_dated(search, time),
    )


def _entry_values(search: _Search) -> tuple[int, ...]:
    if not search.heading.named:
        numbers = search.holding(Content.NUMBER)
        if len(numbers) > 1:
            raise search.missing("several could hold the value; give --value-column for each part")
        return search.take(numbers)
    is_price = bool(search.called(["currency"]))  # as in a shop's analytics events
    usual = [name for name in names.ENTRY_VALUE if not (is_price and name == "value")]
    if found := search.best(usual, "--value-column"):
        return found
    for colours in names.COLOURS:
        if len(parts := search.called(colours)) == len(colours):
            return search.take(parts)
    return ()


def _next_id(search: _Search) -> tuple[int, ...]:
    return search.take([at for at in search.free if search.content(at) is not Content.DATE][:1])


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
        "row": labels(columns.row),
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
