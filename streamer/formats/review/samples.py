"""Is a value a counter of rows, a time or an id? Is a field that changes the meaning unused?"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import cast

import numpy as np

from streamer.formats.fields import names
from streamer.formats.fields.columns import METRIC_FIELDS
from streamer.formats.fields.units import split_unit
from streamer.formats.review.doubts import Doubt, Level, Options, ignoring, options_of
from streamer.formats.review.keys import key_doubts
from streamer.formats.review.profile import FEWEST_ROWS, NEARLY_ALL, Column, Profile
from streamer.formats.settings import NO_COLUMN, FormatSettings
from streamer.time_units import DAY

_SIGN = re.compile(r"°[CF]|[$€£¥%]")
_PADDED = re.compile(r"0\d{4,}")
_MOST_PATHS = 8


def sample_doubts(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    yield from _mixed_units(profile, settings)
    yield from key_doubts(profile, settings)
    if len(profile) < FEWEST_ROWS:
        return
    # Telegraf's fields are all measurements, counters and boot times too.
    if not settings.value_column and profile.columns.heading.scope != METRIC_FIELDS:
        yield from _false_values(profile, settings)
    yield from _unused(profile, settings)


def _false_values(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    values = profile.at(profile.columns.values)
    for each in values:
        keep: Options = {"value_column": options_of(values)}
        lacks_time = not profile.columns.time and settings.time_column is None and len(values) > 1
        what = _no_measurement(profile, each)
        leads = each.at == 0 and profile.columns.heading.numbered and not what
        if lacks_time and (each.is_time or (leads and (np.diff(each.numbers) > 0).all())):
            level = Level.GRAVE if each.is_time else Level.SLIGHT
            problem = f"{each.label} would be a value, but it looks like the time"
            yield Doubt(level, problem, {"time_column": each.option}, {"time_column": NO_COLUMN})
        elif what:
            if len(values) > 1:
                yield Doubt(Level.EVIDENT, f"{each.label} {what}", ignoring(settings, each), keep)
            elif others := [other for other in profile.spare if other.is_fractional]:
                fix = {"value_column": options_of(others)}
                yield Doubt(Level.GRAVE, f"{each.label} {what}", fix, keep)


def _no_measurement(profile: Profile, column: Column) -> str | None:
    if column.counts_rows(profile.series):
        return "counts the rows"
    times = profile.at(profile.columns.time)
    if times and column.is_whole and column.folded in names.CALENDAR_PARTS:
        return "is a part of the time"
    if times and _keeps_pace(column, times[0]):
        return "is another time"
    is_padded = len(set(map(len, column.present))) == 1 and _PADDED.fullmatch(column.present[0])
    is_label = 2 * column.distinct <= len(profile) and names.is_id(column.name) and column.is_whole
    if column.distinct == 1 and (is_padded or is_label):
        return "is an id"
    return None


def _keeps_pace(column: Column, time: Column) -> bool:
    """A counter of bytes may rise through the same numbers, but not in step with the clock."""
    if not column.is_time:  # it may be a serial date, as the time is
        step = (
            np.median(np.diff(np.unique(time.known))) if len(set(time.known)) > FEWEST_ROWS else 0
        )
        is_near = np.abs(column.numbers - time.numbers) < 2 * step
        return bool(step and time.known.min() > 1e4 * step and is_near.mean() >= NEARLY_ALL)
    if time.is_time_sized:
        return bool((np.abs(column.seconds - time.seconds) < DAY).mean() >= NEARLY_ALL)
    try:
        dates = np.array([text[:10] for text in time.texts], "datetime64[D]").astype(float)
    except ValueError:
        return False
    return bool((np.abs(column.seconds - DAY * dates) < 2 * DAY).mean() >= NEARLY_ALL)


def _mixed_units(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    key = profile.at(profile.columns.key)
    for each in profile.spare:
        if each.folded in names.UNIT and _strays(profile, each.texts):
            fix = {"key_column": options_of([*key, each])}
            problem = f"the unit in {each.label} changes within a series"
            yield Doubt(Level.GRAVE, problem, fix, ignoring(settings, each))
        elif each.folded in names.SCALE and _strays(profile, each.texts):
            problem = f"{each.label} changes within a series, and is not applied to the values"
            yield Doubt(Level.GRAVE, problem, {}, ignoring(settings, each))
    for each in profile.at(profile.columns.values):
        if strays := _strays(profile, list(map(_unit, each.texts))):
            problem = f"{each.label} mixes units that are not converted; export it in one"
            is_grave = strays >= FEWEST_ROWS and not settings.value_column
            yield Doubt(Level.GRAVE if is_grave else Level.SLIGHT, problem, {}, {})


def _unit(text: str) -> str:
    if text[:1].isdigit() and text[-1].isdigit():
        return ""
    if quantity := split_unit(text):
        return quantity[1].base
    return sign[0] if (sign := _SIGN.search(text)) else ""


def _strays(profile: Profile, units: list[str]) -> int:
    """Count the rows that have another unit than most of their series."""
    counts = (Counter(filter(None, (units[row] for row in rows))) for rows in profile.series)
    return sum(count.total() - max(count.values(), default=0) for count in counts)


def _unused(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    columns = profile.columns
    values = profile.at(columns.values)
    takes_all = not settings.value_column and columns.channels != ("",)
    for each in profile.spare_lists if takes_all else ():
        first = cast(list[object], each.cells[0])
        if first and each.distinct > 1 and {type(item) for item in first} <= {int, float}:
            level = Level.SLIGHT if any(value.distinct > 1 for value in values) else Level.GRAVE
            paths = tuple(f"{each.option}.{at}" for at in range(len(first)))
            fix: Options = {"value_column": paths} if len(paths) <= _MOST_PATHS else {}
            problem = f"{each.label} holds a list of numbers, which is not used"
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


def _has_unknown_units(column: Column) -> bool:
    return all(re.fullmatch(r"-?[\d.,]+ ?[^\d\s]{1,8}", text) for text in column.present)
