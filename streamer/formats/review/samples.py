"""Gathers the doubts about samples, and looks for an unused field that changes their meaning."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import cast

import numpy as np

from streamer.formats.fields import names
from streamer.formats.fields.cells import Content
from streamer.formats.fields.columns import METRIC_FIELDS
from streamer.formats.review.doubts import Doubt, Level, Options, ignoring, options_of
from streamer.formats.review.keys import key_doubts
from streamer.formats.review.profile import FEWEST_ROWS, Column, Profile
from streamer.formats.review.times import time_doubts
from streamer.formats.review.values import value_doubts
from streamer.formats.settings import FormatSettings

_MOST_UNITS = 10
_MOST_PATHS = 8


def sample_doubts(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    of_series = [*time_doubts(profile, settings)] or [*key_doubts(profile, settings)]
    yield from of_series
    # What is said of the values holds only within a series.
    if len(profile) < FEWEST_ROWS or any(doubt.level is not Level.SLIGHT for doubt in of_series):
        return
    # Telegraf's fields are all measurements, counters and boot times too.
    if not settings.value_column and profile.columns.heading.scope != METRIC_FIELDS:
        yield from value_doubts(profile, settings)
    yield from _mixed_units(profile, settings)
    yield from _unused(profile, settings)


def _mixed_units(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    key, values = profile.at(profile.columns.key), profile.at(profile.columns.values)
    for each in profile.spare:
        if not 1 < each.distinct <= _MOST_UNITS:
            continue
        if each.folded in names.UNIT and each.content is Content.TEXT:
            problem = f"the unit in {each.label} changes within a series"
            fix: Options = {"key_column": options_of([*key, each])}
        elif each.folded in names.SCALE and each.is_whole:
            problem, fix = f"{each.label} changes within a series, and is not applied", {}
        else:
            continue
        if _strays(profile, each.texts):
            is_grave = not settings.value_column and _parts_the_values(each, values[0])
            level = Level.GRAVE if is_grave else Level.SLIGHT
            yield Doubt(level, problem, fix, ignoring(settings, each))
    for each in values:
        if strays := _strays(profile, each.units):
            problem = f"{each.label} mixes units that are not converted"
            level = (
                Level.GRAVE if strays >= FEWEST_ROWS and not settings.value_column else Level.SLIGHT
            )
            yield Doubt(
                level,
                problem,
                {},
                {"value_column": options_of(values)} if level is Level.GRAVE else {},
            )


def _parts_the_values(label: Column, value: Column) -> bool:
    """Tell whether the values under two of its labels do not overlap, as °C and degC would."""
    labels, is_known = np.array(label.texts), ~np.isnan(value.numbers)
    groups = [value.numbers[is_known & (labels == text)] for text in set(label.present)]
    spans = [np.quantile(group, (0.1, 0.9)) for group in groups if len(group) > 2]
    return bool(spans) and max(low for low, _ in spans) > min(high for _, high in spans)


def _strays(profile: Profile, units: list[str]) -> int:
    """Count the rows that have another unit than most of their series."""
    counts = (Counter(filter(None, (units[row] for row in rows))) for rows in profile.series)
    return sum(count.total() - max(count.values(), default=0) for count in counts)


def _unused(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    columns = profile.columns
    values = profile.at(columns.values)
    takes_all = not settings.value_column and columns.channels != ("",)
    for each in profile.spare_lists if takes_all else ():
        if each.distinct > 1 and (paths := _paths_of_numbers(each)):
            level = Level.SLIGHT if any(value.distinct > 1 for value in values) else Level.GRAVE
            fix: Options = {"value_column": paths} if len(paths) <= _MOST_PATHS else {}
            problem = f"{each.label} holds a list with numbers, which is not used"
            yield Doubt(level, problem, fix, ignoring(settings, each))
    for each in profile.spare:
        keep = ignoring(settings, each)
        if each.distinct < 2:
            continue
        if each.is_time:
            if not columns.time and settings.time_column is None:
                problem = f"{each.label} looks like the time, and is not used"
                yield Doubt(Level.SLIGHT, problem, {"time_column": each.option}, keep)
        elif each.folded in names.QUALITY and not columns.weight:
            if each.distinct <= 4 and not each.is_fractional:
                problem = f"{each.label} may mark bad samples, which are learnt all the same"
                fix = {} if each.is_numeric else {"weight_column": each.option}
                yield Doubt(Level.SLIGHT, problem, fix, keep)
        elif takes_all and (each.is_fractional or _has_unknown_units(each)):
            problem = f"{each.label} seems to hold measurements, and is not used"
            yield Doubt(Level.SLIGHT, problem, {"value_column": options_of([*values, each])}, keep)


def _paths_of_numbers(column: Column) -> tuple[str, ...]:
    """Return the paths of a list's numbers, or of the measurements in its items."""
    items = cast(list[object], column.cells[0])
    if items and isinstance(items[0], dict):
        numbers = (name for name, cell in items[0].items() if type(cell) in (int, float))
        measured = (name for name in numbers if names.is_measured(name))
        return tuple(f"{column.option}.{name}" for name in measured if not names.may_be_time(name))
    are_numbers = {type(item) for item in items} <= {int, float}
    return tuple(f"{column.option}.{at}" for at in range(len(items))) if are_numbers else ()


def _has_unknown_units(column: Column) -> bool:
    return all(re.fullmatch(r"-?[\d.,]+ ?[^\d\s]{1,8}", text) for text in column.present)
