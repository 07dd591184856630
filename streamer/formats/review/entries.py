"""Is an item a measurement? Is a rating a category? Is a field that changes the meaning unused?"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from streamer.events import MAX_PARTS
from streamer.formats.fields import names
from streamer.formats.fields.cells import Content
from streamer.formats.review.doubts import Doubt, Level, Options, ignoring, options_of
from streamer.formats.review.profile import FEWEST_ROWS, NEARLY_ALL, Column, Profile
from streamer.formats.settings import NO_COLUMN, FormatSettings
from streamer.interest import is_usual

_VERDICT = re.compile(r"true|yes|like|up|(?P<against>false|no|dislike|down|\d/(?:5|10))", re.I)
_TRUE = frozenset(("true", "t", "yes", "y", "1"))
_STARS = 10
"""The most values that a scale of ratings has, in whole steps."""
_LIKE_RATINGS = "has only a few values, as ratings do"
_LARGEST_COUNT = 100_000
"""Whole numbers that are usually larger are ids, and no ratings or counts of plays."""


def entry_doubts(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    columns = profile.columns
    if settings.wide:
        return
    yield from _interest(profile, settings)
    if len(profile) >= FEWEST_ROWS and not columns.op:
        yield from _false_ids(profile, settings)
        yield from _false_value(profile, settings)
    for each in profile.spare:
        if each.folded in names.UNDONE and _TRUE & set(map(str.lower, each.present)):
            problem = f"{each.label} may say that an entry was taken back, yet all are learnt"
            yield Doubt(Level.SLIGHT, problem, {}, ignoring(settings, each))


def propose_for_entries(profile: Profile, settings: FormatSettings) -> Options:
    """Choose the parts that no option or name does by content, in the order of the columns."""
    every = profile.at(range(len(profile.columns.heading.names)))
    free = [each for each in every if each.option not in settings.ignore_column]
    if (wide := _as_matrix(free, settings)) is not None:
        return wide
    given = {"row_column": settings.row_column, "col_column": settings.col_column}
    chosen = {
        option: [
            each
            for each in free
            if (each.option == given[option] if given[option] else each.folded in usual)
        ][:1]
        for option, usual in (("row_column", names.ROW), ("col_column", names.COL))
    }
    free = [each for each in free if not any(each in found for found in chosen.values())]
    free = [each for each in free if each.option not in settings.value_column]
    proposal: Options = {}
    for option, found in chosen.items():
        if not found and not given[option]:
            found += [each for each in free if _may_be_id(each)][:1]
            if not found:
                return {}
            free.remove(found[0])
            proposal[option] = found[0].option
    ids = [each for found in chosen.values() for each in found]
    if settings.value_column or any(each.folded in names.ENTRY_VALUE for each in free):
        return proposal
    values = [each for each in free if _may_be_value(each) and not _no_value(each, ids)]
    return proposal | {"value_column": options_of(values[:1]) or (NO_COLUMN,)}


def _as_matrix(columns: list[Column], settings: FormatSettings) -> Options | None:
    """Return the options for a table that has a column for each item, if this is one."""
    first, *cells = columns
    if len(cells) <= 2 * MAX_PARTS or any(each.present and not each.is_numeric for each in cells):
        return None
    numbers = np.concatenate([each.known for each in cells])
    proposal: Options = {"wide": True}
    if not len(numbers):
        return None
    [(code, count)] = Counter(numbers.tolist()).most_common(1)
    rest = numbers[numbers != code]
    if (len(rest) and np.abs(rest - code).min() > np.ptp(rest) > 0) or (
        code == 0 and 2 * count > len(numbers)
    ):
        proposal["missing"], numbers = (f"{code:g}",), rest
    if first.is_numeric and (first.is_fractional or first.distinct < len(first.cells)):
        proposal["row_column"] = NO_COLUMN
        if len(numbers) and not numbers.min() <= np.median(first.known) <= numbers.max():
            proposal |= ignoring(settings, first)
    return proposal


def _interest(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    """Look for the weights, types and values that were missed, or wrongly assumed."""
    columns = profile.columns
    for each in profile.at(columns.weight) if settings.weight_column is None else ():
        if len(each.present) >= 10 and each.content is not Content.NUMBER:
            problem = f"{each.label} holds no plain numbers, so it is no weight"
            yield Doubt(Level.EVIDENT, problem, {"weight_column": NO_COLUMN}, {})
    if settings.event_column is None and not (columns.event or columns.liked):
        for each in profile.spare:
            if (share := sum(map(is_usual, each.texts)) / len(profile)) >= 0.5:
                level = Level.EVIDENT if share >= NEARLY_ALL else Level.SLIGHT
                problem, keep = f"{each.label} holds types of events", {"event_column": NO_COLUMN}
                yield Doubt(level, problem, {"event_column": each.option}, keep)
    if columns.values or settings.value_column or columns.says_interest():
        return
    as_clicks = {"value_column": (NO_COLUMN,)}
    for each in profile.spare:
        verdicts = [_VERDICT.fullmatch(text.strip()) for text in each.texts[:50]]
        if all(verdicts) and any(verdict and verdict["against"] for verdict in verdicts):
            problem = f"{each.label} may say that an item was disliked"
        elif _may_be_value(each) and columns.heading.named:
            problem = f"no column is named as the value, but {each.label} holds numbers"
        else:
            continue
        yield Doubt(Level.GRAVE, problem, {"value_column": (each.option,)}, as_clicks, "for clicks")


def _false_ids(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    columns = profile.columns
    for option, part, positions in (
        ("row_column", "row", columns.row),
        ("col_column", "item", columns.col),
    ):
        for each in profile.at(positions) if getattr(settings, option) is None else ():
            level, what, fix = Level.GRAVE, _no_id(each), {}
            # A matrix of measurements may well be small, so its values must be in doubt too.
            has_values = any(not value.comes_in_runs for value in profile.at(columns.values))
            if what == _LIKE_RATINGS and (part == "row" or has_values):
                what = None
            if columns.heading.named:  # new users come in order, and some are named by the clock
                level, what = Level.SLIGHT, what if each.is_fractional else None
                if part == "item" and (finer := _finer_id(each, profile)):
                    what, fix = f"has few values, and {finer.label} many", {option: finer.option}
            elif what:
                fix = propose_for_entries(profile, settings)
            if what:
                problem = f"{each.label} would be the {part}, but it {what}"
                yield Doubt(level, problem, fix, {option: each.option})


def _finer_id(item: Column, profile: Profile) -> Column | None:
    """Return an unused id of which a handful of supposed items are the categories."""
    finer = (each for each in profile.spare if each.distinct > _STARS >= item.distinct)
    return next((each for each in finer if item.follows_from(each) and not _no_id(each)), None)


def _false_value(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    columns = profile.columns
    if settings.value_column or len(columns.values) != 1:
        return
    [value], ids = profile.at(columns.values), profile.at([*columns.row, *columns.col])
    if what := _no_value(value, ids):
        level = Level.SLIGHT if columns.heading.named else Level.GRAVE
        problem = f"{value.label} would be the value, but it {what}"
        yield Doubt(
            level, problem, {"value_column": (NO_COLUMN,)}, {"value_column": (value.option,)}
        )


def _may_be_value(column: Column) -> bool:
    if column.folded in names.TIME or column.folded.endswith(names.TIME_ENDINGS):
        return False
    is_measured = not column.name or (
        names.is_measured(column.name) and not names.is_id(column.name)
    )
    return (
        is_measured
        and column.is_filled
        and column.content is Content.NUMBER
        and not column.is_time_sized
    )


def _may_be_id(column: Column) -> bool:
    repeats = column.distinct < len(column.cells) or len(column.cells) < 10 * FEWEST_ROWS
    return column.is_filled and repeats and not _no_id(column)


def _no_id(column: Column) -> str | None:
    count = len(column.cells)
    if column.is_fractional:
        return "holds measurements"
    if column.is_time and (not column.is_numeric or 2 * column.distinct > count):
        return "holds times"
    if column.at == 0 and column.distinct == count and column.counts_rows():
        return "counts the rows"
    is_small = column.is_whole and np.abs(column.known).max() <= _STARS
    return _LIKE_RATINGS if is_small and count >= 10 * _STARS and not column.comes_in_runs else None


def _no_value(column: Column, ids: list[Column]) -> str | None:
    if not len(column.known):
        return None
    if not column.known.any():
        return "is always 0"
    if column.counts_rows():
        return "counts the rows"
    for each in ids:
        if column.follows_from(each):
            return f"follows from {each.label}, as a category or a price does"
    if column.is_whole and np.median(column.known) >= _LARGEST_COUNT:
        return "looks like an id or a time"
    return None
