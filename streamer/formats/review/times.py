"""Is the time only half of it, with the date and the time of day in a column each?"""

import re
from collections.abc import Hashable, Iterator

from streamer.formats.fields import names
from streamer.formats.fields.cells import Content
from streamer.formats.fields.times import is_digit_date
from streamer.formats.review.doubts import Doubt, Level, options_of
from streamer.formats.review.profile import FEWEST_ROWS, Column, Profile
from streamer.formats.settings import TIME_JOINER, FormatSettings

_HHMM = r"\d|(?:[01]?\d|2[0-3])?[0-5]\d|2400"
_CLOCK = re.compile(_HHMM + r"|(?:[01]\d|2[0-3])(?:[0-5]\d){2}", re.ASCII)
_ONE_O_CLOCK = 100
_ROWS_A_DAY = 4
"""Fewer may well rise by chance."""


def time_doubts(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    if settings.time_column or len(profile.columns.time) != 1 or len(profile) < FEWEST_ROWS:
        return
    [time] = profile.at(profile.columns.time)
    for other in (*profile.spare, *profile.at(profile.columns.values)):
        for date, clock in ((time, other), (other, time)):
            if _holds_dates(date) and _is_time_of_day(clock, date, profile):
                yield Doubt(
                    Level.GRAVE,
                    f"{date.label} and {clock.label} look like a date and its time of day",
                    {"time_column": TIME_JOINER.join(options_of([date, clock]))},
                    {"time_column": time.option},
                )
                return


def _holds_dates(column: Column) -> bool:
    return column.content is Content.DATE or all(map(is_digit_date, column.texts))


def _is_time_of_day(clock: Column, date: Column, profile: Profile) -> bool:
    """Tell whether it is like 0930 or 093000, and rises through each date of a series."""
    if names.is_id(clock.name) or not all(map(_CLOCK.fullmatch, clock.texts)):
        return False
    last: dict[Hashable, float] = {}
    for day, number in zip(zip(profile.keys, date.texts, strict=True), clock.numbers, strict=True):
        if number <= last.get(day, -1):
            return False
        last[day] = number
    return _ROWS_A_DAY * len(last) <= len(profile) and max(last.values()) >= _ONE_O_CLOCK
