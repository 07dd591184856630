"""Chooses the key, time and values of samples."""

from streamer.events import Reason
from streamer.formats.fields import names
from streamer.formats.fields.cells import Content, read_id
from streamer.formats.fields.columns import METRIC_FIELDS, Columns
from streamer.formats.fields.names import is_measured
from streamer.formats.fields.roles.search import Search, weight_column
from streamer.formats.fields.roles.time import is_dated, time_columns
from streamer.formats.limits import MAX_CHANNELS, BadRecord
from streamer.formats.settings import FormatSettings

_NUMERIC = (Content.NUMBER, Content.EPOCH, Content.MISSING)


def sample_columns(search: Search, settings: FormatSettings) -> Columns:
    heading = search.heading
    key = search.given(settings.key_column, "--key-column", required=heading.numbered)
    if not (key or heading.keyed):  # a record may lack some parts of its key, but not all
        search.given(settings.key_column, "--key-column")
    time = search.given_time(settings.time_column)
    weight = search.given([settings.weight_column], "--weight-column", required=heading.numbered)
    labels = search.given([settings.label_column], "--label-column", required=heading.numbered)
    several = len(settings.value_column) > 1
    values = search.given(settings.value_column, "--value-column", heading.numbered or not several)
    fields: tuple[int, ...] = ()
    if heading.scope == METRIC_FIELDS:
        fields = search.take(filter(search.in_scope, list(search.free)))
    if settings.time_column is None:
        time = time_columns(search)
    if not settings.value_column and not fields:
        prophet = ("y",) if "ds" in search.folded else ()
        values = search.best((*names.SAMPLE_VALUE, *prophet), "--value-column")
    if not settings.key_column:
        key = _key(search, has_values=bool(values))
    if values and settings.weight_column is None:
        weight = weight_column(search)
    if not values and not settings.value_column:
        measured = [
            at for at in search.free if search.in_scope(at) and is_measured(search.inner[at])
        ]
        numeric = (*_NUMERIC, Content.QUANTITY)
        values = tuple(at for at in fields or measured if search.content(at) in numeric)
        if heading.named and not fields:
            values = tuple(at for at in values if search.content(at) is not Content.EPOCH) or values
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
    if heading.has_siblings:
        channels = tuple(read_id((heading.scope + name).rstrip(".")) for name in channels)
    dated = is_dated(search, time)
    return Columns(heading, key, time, values, channels, weight, labels=labels, dated=dated)


def _key(search: Search, has_values: bool) -> tuple[int, ...]:
    """Find the key. A numeric `sensor` may be the values instead, unless those are found."""
    if not search.heading.named:
        texts = search.holding(Content.TEXT)
        return search.take(texts if len(texts) == 1 else ())
    if found := search.best(names.KEY, "--key-column"):
        return found
    parts = search.called(names.KEY_PARTS)
    if not has_values:
        numbered = search.called(names.NUMBERED_KEY_PARTS)
        parts += [at for at in numbered if search.content(at) is Content.NUMBER]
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


def _channel(search: Search, at: int) -> str:
    name = search.inner[at]
    if not search.heading.named or not name:
        return f"column {at + 1}"
    if search.heading.numbered and search.inner.count(name) > 1:
        return read_id(f"{name} (column {at + 1})")
    return "" if name == "value" else read_id(name)
