"""Finds the column, or columns, that hold the time."""

from itertools import takewhile

from streamer.formats.fields import names
from streamer.formats.fields.cells import Content
from streamer.formats.fields.columns import METRIC_FIELDS
from streamer.formats.fields.roles.search import Search

_MOMENTS = (Content.EPOCH, Content.DATE)


def is_dated(search: Search, time: tuple[int, ...]) -> bool:
    return len(time) == 1 and search.folded[time[0]] in names.DATED


def time_columns(search: Search) -> tuple[int, ...]:
    if own := _time_of_item(search):
        return search.take(own)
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
    # A capital T is as often a temperature, unless it leads a table.
    loose = [
        at
        for at in search.called(names.LOOSE_TIME)
        if search.inner[at][0] != "T" or (at == 0 and search.heading.numbered)
    ]
    return search.take(_calendar(search) or loose[:1] if len(search.free) > 1 else ())


def _time_of_item(search: Search) -> list[int]:
    """An item's own time comes before its record's, even under a name as loose as `t`."""
    if search.heading.scope in ("", METRIC_FIELDS):
        return []
    own = [at for at in search.called(["t"]) if search.in_scope(at)]
    is_named = any(map(search.in_scope, search.called(names.TIME)))
    return [] if is_named else [at for at in own if search.content(at) in _MOMENTS][:1]


def _calendar(search: Search) -> list[int]:
    """Find a time that is spread over a year, a month and so on."""
    parts: list[int] = []
    for part in names.CALENDAR:
        if not (found := search.called([part])):
            break
        parts.append(found[0])
    for first in search.called(("year", *names.SHORT_CALENDAR[0]))[:1]:
        row = zip(search.folded[first:], names.CALENDAR, names.SHORT_CALENDAR, strict=False)
        count = len(list(takewhile(lambda part: part[0] in (part[1], *part[2]), row)))
        if count > max(2, len(parts)):
            return list(range(first, first + count))
    if len(parts) == 1 and len(search.free) > 2:
        parts += search.called(["quarter", "week"])[:1]
    return parts
