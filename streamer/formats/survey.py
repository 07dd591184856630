"""Settles from the rows of a file what no single row can say, or refuses the file."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from streamer.events import Stamp
from streamer.formats.builder import time_cell
from streamer.formats.cells import COMMA, POINT, Content, content_of, readings
from streamer.formats.columns import METRIC_FIELDS, Columns, Row
from streamer.formats.fields.times import (
    TimeForm,
    ambiguous_date,
    form_of,
    is_clock,
    looks_like_epoch,
    possible_orders,
    read_time,
)
from streamer.formats.limits import BadRecord, Unreadable
from streamer.formats.names import DATED, TIME, TIME_ENDINGS, is_measured, plain
from streamer.formats.notation import Notation, ambiguous_number

_OUTWEIGHS = 10
"""So many numbers like 1.234 outweigh one with a comma, which may be a typing error."""
_VERDICT = re.compile(r"true|yes|like|up|(?P<against>false|no|dislike|down|\d/(?:5|10))", re.I)
_OTHER_UNIT = re.compile(r"[\W_]([mµμun]s|msec|min|minutes|h|hours|days)\W*$", re.I)

Rows = list[tuple[int, Row]]
LookAhead = Callable[[str], Iterable[tuple[int, Row]]]
"""Yields the rows with their origins, from the start and as far as can be seen. Its argument is
the option that would save the wait."""
Place = Callable[[int], str]


def decimal_mark(
    head: Rows, ahead: LookAhead, place: Place, doubt_points: bool, hurry: bool
) -> str | None:
    """Return the mark that the numbers show. `doubt_points` also questions one like 1.234.

    In a `hurry`, only a doubtful comma is worth reading ahead for.
    """
    votes: Counter[str] = Counter()
    commas: list[tuple[int, str]] = []
    points = 0
    for origin, text in _number_texts(head):
        if len(found := readings(text)) == 1:
            votes.update(found.keys())
        elif found and "," in text:
            commas.append((origin, text))
        elif found:
            points += 1
    if not doubt_points and points > _OUTWEIGHS * (votes[COMMA] + len(commas)):
        return POINT
    if votes or not (commas or (points and doubt_points and not hurry)):
        return votes.most_common(1)[0][0] if votes else None
    for _, text in _number_texts(ahead("--decimal")):
        if len(found := readings(text)) == 1:
            return next(iter(found))
    is_lone = len({origin for origin, _ in commas}) == 1 and head[0][0] != head[-1][0]
    if commas and not is_lone:  # a lone one is only a bad record
        raise Unreadable(f"in {place(commas[0][0])}, {ambiguous_number(commas[0][1])}")
    return None


def has_doubtful_points(head: Rows) -> bool:
    return any(len(set(readings(text).values())) > 1 for _, text in _number_texts(head))


def _number_texts(rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, str]]:
    for origin, (columns, cells) in rows:
        for at in (*columns.values, *columns.time[:1]):
            if isinstance(cell := cells[at], str) and ("," in cell or "." in cell):
                yield origin, cell


def time_form(head: Rows, ahead: LookAhead, place: Place, notation: Notation) -> TimeForm:
    stamps: list[Stamp] = []
    for _, row in head:
        with suppress(BadRecord):
            stamps.append(notation.stamp(time_cell(*row)))
    order = notation.form.order
    orders = [possible_orders(stamp.strip()) for stamp in stamps if isinstance(stamp, str)]
    if order is None and 2 * sum(map(bool, orders)) > len(stamps):
        votes = Counter(found[0] for found in orders if len(found) == 1)
        order = votes.most_common(1)[0][0] if votes else _date_order(ahead("--date-order"), place)
    names = [plain(row.columns.heading.names[at]) for _, row in head[:1] for at in row.columns.time]
    return form_of(stamps, order, dated=len(names) == 1 and names[0] in (*DATED, "datetime"))


def other_time_unit(columns: Columns) -> str | None:
    """Return the unit other than seconds, if any, that the name of the time column ends with."""
    found = (_OTHER_UNIT.search(columns.heading.names[at]) for at in columns.time)
    return next((match[1] for match in found if match), None)


def has_times_of_day(head: Rows) -> bool:
    """Tell whether the times come without a date."""
    clocks = 0
    for _, row in head:
        with suppress(BadRecord):
            clocks += isinstance(cell := time_cell(*row), str) and is_clock(cell.strip())
    return 2 * clocks > len(head)


def _date_order(rows: Iterable[tuple[int, Row]], place: Place) -> str | None:
    doubtful = None
    for origin, row in rows:
        with suppress(BadRecord):
            if isinstance(text := time_cell(*row), str):
                orders = possible_orders(text := text.strip())
                times = {read_time(text, TimeForm(order)) for order in orders[: 1 + (not doubtful)]}
                if len(orders) == 1:
                    return orders[0]
                if len(times) > 1:
                    doubtful = origin, text
    if doubtful:
        raise Unreadable(f"in {place(doubtful[0])}, {ambiguous_date(doubtful[1])}")
    return None


def hidden_key(columns: Columns, head: Rows) -> str | None:
    """Return the name of an `id` that tells series apart; refuse if another column does.

    Without this, several series in one file would be taken for one very noisy series.
    """
    rows = [row.cells for _, row in head if row.columns.heading == columns.heading]
    times = [tuple(str(cells[at]) for at in (*columns.time, *columns.key)) for cells in rows]
    for at in columns.unused():
        ids = [str(cells[at]) for cells in rows]
        name, repeats = columns.heading.names[at], len(set(ids)) < len(ids)
        if plain(name) == "id" and repeats and not columns.key:
            return name
        if not columns.time or not repeats or 4 * len(set(times)) > 3 * len(rows):
            continue
        is_label = not is_measured(name) or content_of(rows[0][at]) is Content.TEXT
        if is_label and len(set(zip(times, ids, strict=True))) >= 0.95 * len(rows):
            raise _several_series(columns, [at])
    if columns.time and 4 * len(set(times)) <= 3 * len(rows) and len(set(times)) > 2:
        # Labels that are numbers give themselves away: every time has the same few of them.
        most = max(Counter(times).values())
        spare = [*columns.unused(), *(columns.values if len(columns.values) > 1 else ())]
        labels = [at for at in spare if 1 < len({str(cells[at]) for cells in rows}) <= most]
        marks = [tuple(str(cells[at]) for at in labels) for cells in rows]
        if len(set(marks)) <= most and len(set(zip(times, marks, strict=True))) == len(rows):
            raise _several_series(columns, labels)
    return None


def _several_series(columns: Columns, labels: list[int]) -> Unreadable:
    also = f", {' and '.join(map(columns.label, columns.key))} included" if columns.key else ""
    return Unreadable(
        f"rows share their times, and {' with '.join(map(columns.label, labels[:4]))} tells them "
        f"apart; give --key-column for each column that names the series{also}, or --key-column "
        "none"
    )


def possible_key(columns: Columns, head: Rows) -> str | None:
    """Return a column left over that could name series, though the first rows cannot prove it."""
    rows = [row.cells for _, row in head if row.columns.heading == columns.heading]
    for at in columns.unused() if rows and not columns.key else ():
        name = columns.heading.names[at]
        is_label = is_measured(name) and content_of(rows[0][at]) is Content.TEXT
        distinct = len({str(cells[at]) for cells in rows})
        if (is_label or plain(name) == "id") and (len(rows) == 1 or 1 < distinct <= len(rows) / 2):
            return columns.label(at)
    return None


def require_plain_clicks(columns: Columns, head: Rows) -> None:
    """Refuse to take entries for clicks while a column of numbers is left over."""
    rows = [row.cells for _, row in head if row.columns.heading == columns.heading][:50]
    for at in columns.unused():
        name = plain(columns.heading.names[at])
        if (
            name in TIME
            or name.endswith(TIME_ENDINGS)
            or not is_measured(columns.heading.names[at])
        ):
            continue
        cells = [cells[at] for cells in rows]
        verdicts = [_VERDICT.fullmatch(str(cell).strip()) for cell in cells]
        if all(verdicts) and any(verdict and verdict["against"] for verdict in verdicts):
            raise Unreadable(
                f"{columns.label(at)} may say that an item was disliked; write it as numbers and "
                "give --value-column, or give --value-column none to read the entries as clicks"
            )
        numbers = sum(content_of(c) is Content.NUMBER and not looks_like_epoch(c) for c in cells)
        if 2 * numbers > len(cells):
            raise Unreadable(
                f"no column is named as the value, but {columns.label(at)} holds numbers; give "
                "--value-column, or --value-column none to read the entries as clicks"
            )


def describe(columns: Columns, is_series: bool) -> str:
    """Say which columns were used."""

    def labels(positions: Iterable[int | None], most: int = 6) -> str:
        found = [columns.label(at) for at in positions if at is not None]
        return ", ".join(found[:most]) + f" and {len(found) - most:,} more" * (len(found) > most)

    names, key, unused = columns.heading.names, labels(columns.key), columns.unused()
    tags = [at for at in unused if names[at].startswith(("tags.", "labels."))]
    if key == "'key'" and "name" in names and (tags or columns.heading.scope == METRIC_FIELDS):
        key = "the metric's name and tags"
        unused = [at for at in unused if at not in tags and names[at] != "name"]
    parts = {
        "key" if is_series else "model": key,
        "time": labels(columns.time) or "none, so samples are consecutive" * is_series,
        "row": labels([columns.row]),
        "col": labels([columns.col]),
        "value": labels(columns.values) or "none, so entries are clicks",
        "weight": labels([columns.weight]),
        "op": labels([columns.op]),
        "not used": labels(unused),
    }
    return "; ".join(f"{part}: {text}" for part, text in parts.items() if text)
