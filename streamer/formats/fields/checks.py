"""Checks the chosen columns against a file's first rows, so that a bad guess is not learnt."""

import re
from collections import Counter
from collections.abc import Sequence

from streamer.formats.fields.cells import Content, content_of
from streamer.formats.fields.columns import Columns
from streamer.formats.fields.names import TIME, TIME_ENDINGS, folded, is_measured
from streamer.formats.fields.times import looks_like_epoch
from streamer.formats.limits import Unreadable
from streamer.interest import is_usual

_VERDICT = re.compile(r"true|yes|like|up|(?P<against>false|no|dislike|down|\d/(?:5|10))", re.I)

Cells = Sequence[Sequence[object]]


def hidden_key(columns: Columns, rows: Cells) -> str | None:
    """Return the name of an `id` that tells series apart; refuse if another column does.

    Without this, several series in one file would be taken for one very noisy series.
    """
    times = [tuple(str(cells[at]) for at in (*columns.time, *columns.key)) for cells in rows]
    for at in columns.unused():
        ids = [str(cells[at]) for cells in rows]
        name, repeats = columns.heading.names[at], len(set(ids)) < len(ids)
        if folded(name) == "id" and repeats and not columns.key:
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
    names = " with ".join(map(columns.label, labels[:4]))
    return Unreadable(
        f"rows share their times, and {names} tells them apart; give --key-column for each column "
        f"that names the series{also}, or --key-column none"
    )


def possible_key(columns: Columns, rows: Cells) -> str | None:
    """Return a column left over that could name series, though the first rows cannot prove it."""
    for at in columns.unused() if rows and not columns.key else ():
        name = columns.heading.names[at]
        is_label = is_measured(name) and content_of(rows[0][at]) is Content.TEXT
        distinct = len({str(cells[at]) for cells in rows})
        if (is_label or folded(name) == "id") and (len(rows) == 1 or 1 < distinct <= len(rows) / 2):
            return columns.label(at)
    return None


def hidden_event(columns: Columns, rows: Cells) -> str | None:
    """Return a column left over that holds the usual types of events, as an option names it."""
    for at in columns.unused() if rows and not (columns.event or columns.liked) else ():
        if sum(is_usual(cells[at]) for cells in rows) >= 0.9 * len(rows):
            return columns.heading.names[at]
    return None


def has_other_weights(columns: Columns, rows: Cells) -> bool:
    """Tell whether the column that is named as the weight holds something else, such as "2 kg"."""
    contents = Counter(content_of(cells[at]) for cells in rows for at in columns.weight)
    del contents[Content.MISSING]
    return contents.total() >= 10 and 2 * contents[Content.NUMBER] < contents.total()


def require_plain_clicks(columns: Columns, rows: Cells) -> None:
    """Refuse to take entries for clicks while a column of numbers or verdicts is left over."""
    for at in columns.unused():
        name = columns.heading.names[at]
        if folded(name) in TIME or folded(name).endswith(TIME_ENDINGS) or not is_measured(name):
            continue
        cells = [row[at] for row in rows[:50]]
        verdicts = [_VERDICT.fullmatch(str(cell).strip()) for cell in cells]
        if all(verdicts) and any(verdict and verdict["against"] for verdict in verdicts):
            raise Unreadable(
                f"{columns.label(at)} may say that an item was disliked; give it as --value-column "
                "(with 4/5 written as 4), or give --value-column none to read the entries as clicks"
            )
        numbers = sum(content_of(c) is Content.NUMBER and not looks_like_epoch(c) for c in cells)
        if 2 * numbers > len(cells):
            raise Unreadable(
                f"no column is named as the value, but {columns.label(at)} holds numbers; give "
                "--value-column, or --value-column none to read the entries as clicks"
            )
