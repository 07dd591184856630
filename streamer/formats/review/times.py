"""Is the time only half of it, with the date and the time of day in a column each?"""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from streamer.formats.fields import names
from streamer.formats.fields.cells import Content
from streamer.formats.fields.times import TimeForm, is_digit_date, read_time, with_colons
from streamer.formats.review.doubts import Doubt, Level, options_of
from streamer.formats.review.profile import FEWEST_ROWS, NEARLY_ALL, Column, Profile
from streamer.formats.settings import NO_COLUMN, TIME_JOINER, FormatSettings

_HHMM = r"\d|(?:[01]?\d|2[0-3])?[0-5]\d|2400"
_CLOCK = re.compile(_HHMM + r"|(?:[01]\d|2[0-3])(?:[0-5]\d){2}", re.ASCII)
_HOUR = 3600
_ROWS_A_DAY = 4
"""Fewer may well rise by chance."""


def time_doubts(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    if settings.time_column or len(profile.columns.time) != 1 or len(profile) < FEWEST_ROWS:
        return
    [time], key = profile.at(profile.columns.time), options_of(profile.at(profile.columns.key))
    is_the_date = _holds_dates(time)
    for other in (*profile.spare, *profile.at(profile.columns.values)):
        date, clock = (time, other) if is_the_date else (other, time)
        if (is_the_date or _holds_dates(date)) and _is_time_of_day(clock, date, profile):
            yield Doubt(
                Level.GRAVE,
                f"{date.label} and {clock.label} look like a date and its time of day",
                {"time_column": TIME_JOINER.join(options_of([date, clock]))},
                {"time_column": time.option, "key_column": key or (NO_COLUMN,)},
            )
            return


def _holds_dates(column: Column) -> bool:
    are_days = column.content is Content.DATE and not any(":" in text for text in column.texts)
    return are_days or all(map(is_digit_date, column.texts))


def _is_time_of_day(clock: Column, date: Column, profile: Profile) -> bool:
    """Tell whether it rises through each date, and has a zero in front or else even steps."""
    if names.is_id(clock.name) or not all(map(_CLOCK.fullmatch, clock.texts)):
        return False
    days = defaultdict(list)
    for key, day, text in zip(profile.keys, date.texts, clock.texts, strict=True):
        days[key, day].append(read_time(with_colons(text), TimeForm()))
    if _ROWS_A_DAY * len(days) > len(profile) or max(map(max, days.values())) < _HOUR:
        return False
    steps = np.concatenate([np.diff(seconds) for seconds in days.values()])
    is_padded = any(len(text) > 2 and text[0] == "0" for text in clock.texts)
    return bool(steps.min() > 0) and (is_padded or (steps == np.median(steps)).mean() >= NEARLY_ALL)
