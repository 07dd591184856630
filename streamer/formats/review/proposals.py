"""Chooses columns by their content, where names and order gave none or doubtful ones."""

from collections import Counter

import numpy as np

from streamer.events import MAX_PARTS
from streamer.formats.fields import names
from streamer.formats.review.doubts import Options, ignoring, options_of
from streamer.formats.review.likeness import may_be_value, no_id, no_value
from streamer.formats.review.profile import FEWEST_ROWS, Column, Profile
from streamer.formats.settings import NO_COLUMN, FormatSettings

_MOST_DAYS = 31


def propose_for_samples(profile: Profile, settings: FormatSettings) -> Options:
    """Choose by content alone, in a table whose columns could not be found."""
    every = profile.at(range(len(profile.columns.heading.names)))
    filled = [each for each in every if each.is_filled and each.distinct > 1]
    times = [each for each in filled if each.is_time] or [each for each in filled if each.rises]
    values = [each for each in filled if each.is_numeric and each not in times[:1]]
    values = [each for each in values if not (each.is_time or each.counts_rows())]
    # What has few values is more often a flag, or a part of the date.
    values = [each for each in values if each.distinct > _MOST_DAYS and not each.rises] or values
    proposal: Options = {"time_column": times[0].option if times else NO_COLUMN}
    return proposal | {"value_column": options_of(values)} if values else {}


def propose_for_entries(profile: Profile, settings: FormatSettings) -> Options:
    """Choose the parts that no option or name does by content, in the order of the columns."""
    every = profile.at(range(len(profile.columns.heading.names)))
    free = [each for each in every if each.option not in settings.ignore_column]
    if (wide := _as_matrix(free, settings)) is not None:
        return wide
    if not all(each.folded for each in every if each.name):
        return {}  # that line was hardly a header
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
    values = [
        each
        for each in free
        if each.distinct > 1 and may_be_value(each) and not no_value(each, ids)
    ]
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


def _may_be_id(column: Column) -> bool:
    repeats = column.distinct < len(column.cells) or len(column.cells) < 10 * FEWEST_ROWS
    return column.is_filled and repeats and not no_id(column)
