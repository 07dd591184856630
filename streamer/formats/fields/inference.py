"""Infers the decimal mark and the form of the times from a file's first rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from streamer.events import Stamp
from streamer.formats.fields import times
from streamer.formats.fields.cells import AMBIGUOUS_MARK, COMMA, POINT, CellParser, possible_numbers
from streamer.formats.fields.columns import Columns, Row
from streamer.formats.fields.names import DATED, folded
from streamer.formats.fields.rowwise import time_cell
from streamer.formats.fields.units import split_unit
from streamer.formats.limits import BadRecord, Unreadable
from streamer.quoting import quoted

_OUTWEIGHS = 10
"""So many numbers like 1.234 outweigh one with a comma, which may be a typing error."""
_OTHER_UNIT = re.compile(r"[\W_]([mµμun]s|msec|min|minutes|h|hours|days)\W*$", re.I)

Head = list[tuple[int, Row]]
LookAhead = Callable[[str], Iterable[tuple[int, Row]]]
"""Yields all the rows that can be looked at, given the option that would save the wait."""
Place = Callable[[int], str]


def decimal_mark(
    head: Head, ahead: LookAhead, place: Place, doubt_points: bool, is_pipe: bool
) -> str | None:
    """Return the mark that the numbers show. `doubt_points` also questions one like 1.234.

    In a pipe, only a doubtful comma is worth reading ahead for.
    """
    votes: Counter[str] = Counter()
    commas: list[tuple[int, str]] = []
    points = 0
    for origin, text in _number_texts(head):
        if len(found := possible_numbers(text)) == 1:
            votes.update(found.keys())
        elif found and "," in text:
            commas.append((origin, text))
        elif found:
            points += 1
    if not doubt_points and points > _OUTWEIGHS * (votes[COMMA] + len(commas)):
        return POINT
    if votes or not (commas or (points and doubt_points and not is_pipe)):
        return votes.most_common(1)[0][0] if votes else None
    for _, text in _number_texts(ahead("--decimal")):
        if len(found := possible_numbers(text)) == 1:
            return next(iter(found))
    is_lone = len({origin for origin, _ in commas}) == 1 and head[0][0] != head[-1][0]
    if commas and not is_lone:  # a lone one is only a bad record
        raise Unreadable(f"in {place(commas[0][0])}, {quoted(commas[0][1])} {AMBIGUOUS_MARK}")
    return None


def has_doubtful_points(head: Head) -> bool:
    return any(len(set(possible_numbers(text).values())) > 1 for _, text in _number_texts(head))


def _number_texts(rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, str]]:
    for origin, (columns, cells) in rows:
        for at in (*columns.values, *columns.time[:1]):
            if isinstance(cell := cells[at], str) and ("," in cell or "." in cell):
                yield origin, quantity[0] if (quantity := split_unit(cell)) else cell


def time_form(head: Head, ahead: LookAhead, place: Place, parser: CellParser) -> times.TimeForm:
    stamps: list[Stamp] = []
    for _, row in head:
        with suppress(BadRecord):
            stamps.append(parser.stamp(time_cell(*row)))
    order = parser.form.order
    orders = [times.possible_orders(stamp.strip()) for stamp in stamps if isinstance(stamp, str)]
    if order is None and 2 * sum(map(bool, orders)) > len(stamps):
        votes = Counter(found[0] for found in orders if len(found) == 1)
        order = votes.most_common(1)[0][0] if votes else _date_order(ahead("--date-order"), place)
    names = [
        folded(row.columns.heading.names[at]) for _, row in head[:1] for at in row.columns.time
    ]
    return times.form_of(stamps, order, dated=len(names) == 1 and names[0] in (*DATED, "datetime"))


def other_time_unit(columns: Columns) -> str | None:
    """Return the unit other than seconds, if any, that the name of the time column ends with."""
    found = (_OTHER_UNIT.search(columns.heading.names[at]) for at in columns.time)
    return next((match[1] for match in found if match), None)


def has_times_of_day(head: Head) -> bool:
    """Tell whether the times come without a date."""
    return 2 * sum(times.is_clock(text) for _, text in _time_texts(head)) > len(head)


def _date_order(rows: Iterable[tuple[int, Row]], place: Place) -> str | None:
    problem = None
    for origin, text in _time_texts(rows):
        orders = times.possible_orders(text)
        with suppress(BadRecord):
            tried = orders[:1] if problem else orders
            readings = {times.read_time(text, times.TimeForm(order)) for order in tried}
            if len(orders) == 1:
                return orders[0]
            if len(readings) > 1:
                problem = f"in {place(origin)}, {quoted(text)} {times.AMBIGUOUS_DATE}"
    if problem:
        raise Unreadable(problem)
    return None


def _time_texts(rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, str]]:
    for origin, row in rows:
        with suppress(BadRecord):
            if isinstance(cell := time_cell(*row), str):
                yield origin, cell.strip()
