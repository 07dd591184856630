"""Is a value of a sample a counter of rows, a time or an id?"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamer.formats.fields import names
from streamer.formats.fields.cells import Content
from streamer.formats.review.doubts import Doubt, Level, Options, ignoring, options_of
from streamer.formats.review.profile import NEARLY_ALL, Column, Profile, is_regular
from streamer.formats.settings import NO_COLUMN, FormatSettings
from streamer.time_units import DAY

_PADDED = re.compile(r"0\d{4,}")
_NAMED_COLUMNS = 3
_SMALLEST_ID = 1000
"""A smaller constant under a name like `error_code` is more often a state."""
_LATEST = 1e11


def value_doubts(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    """For values that were guessed. A channel is left out only on proof, and else warned of."""
    values = profile.at(profile.columns.values)
    keep: Options = {"value_column": options_of(values)}
    proven = {each: what for each in values if (what := _proof(profile, each))}
    others = [each for each in profile.spare if each.is_fractional]
    problem = "; ".join(f"{each.label} {proven[each]}" for each in [*proven][:_NAMED_COLUMNS])
    if 0 < len(proven) < len(values):
        yield Doubt(Level.EVIDENT, problem, ignoring(settings, *proven), keep)
    elif proven and others:
        yield Doubt(Level.GRAVE, problem, {"value_column": options_of(others)}, keep)
    lacks_time = not profile.columns.time and settings.time_column is None
    # A loose name such as `t` may have been taken for the time.
    has_count = any(
        each.is_numeric and not each.is_time_sized for each in profile.at(profile.columns.time)
    )
    lacks_date = lacks_time or (
        has_count and settings.time_column is None and not profile.columns.dated
    )
    for each in (each for each in values if len(values) > 1 and each not in proven):
        leads = each.at == 0 and profile.columns.heading.numbered
        if (each.is_time and lacks_date) or (
            leads and lacks_time and (np.diff(each.numbers) > 0).all()
        ):
            is_clock = lacks_time and each.is_time and _ticks(each.seconds)
            yield Doubt(
                Level.GRAVE if is_clock else Level.SLIGHT,
                f"{each.label} would be a value, but it looks like the time",
                {"time_column": each.option},
                {"time_column": NO_COLUMN},
            )
        elif each.counts_rows(profile.series):
            yield Doubt(
                Level.SLIGHT, f"{each.label} may count the rows", ignoring(settings, each), keep
            )
        elif each.distinct == 1 and names.is_id(each.name) and (each.known >= _SMALLEST_ID).any():
            yield Doubt(Level.SLIGHT, f"{each.label} may be an id", ignoring(settings, each), keep)


def _ticks(seconds: NDArray[np.float64]) -> bool:
    """Tell whether it moves in even steps that fit a day, as a counter of bytes does not."""
    if not is_regular(seconds):
        return False
    step = round(float(np.median(np.diff(seconds[~np.isnan(seconds)]))) * 1000)
    return step > 0 and (1000 * DAY % step == 0 or step % (1000 * DAY) == 0)


def _proof(profile: Profile, column: Column) -> str | None:
    # A meter of running hours may rise by one in each row too, but seldom from zero.
    if column.counts_rows(profile.series, share=1) and (
        column.known.min() in (0, 1) or names.is_id(column.name)
    ):
        return "counts the rows"
    if column.distinct == 1 and _PADDED.fullmatch(column.present[0]):
        return "is an id"
    if column.content is Content.QUANTITY:
        units = set(column.units) - {""}
        if units == {"s"} and column.distinct == 1:
            return "is a fixed interval"
        if len(units) > 1 and not column.comes_in_runs and len(profile.series) == 1:
            return "mixes units"
    if not profile.columns.time or not (column.rises or column.folded in names.CALENDAR_PARTS):
        return None
    if _keeps_pace(column, profile.seconds):
        return "is another time"
    return "is a part of the time" if _is_part_of(column, profile.seconds) else None


def _keeps_pace(column: Column, seconds: NDArray[np.float64]) -> bool:
    """A counter of bytes may rise through the same numbers, but not in step with the clock."""
    times = np.unique(seconds[~np.isnan(seconds)])
    if len(times) < 3:
        return False
    reach = DAY
    if not column.is_time_sized:  # both may be serial dates, which are far larger than their steps
        reach = 2 * float(np.median(np.diff(times)))
    is_near = np.abs(column.seconds - seconds) < reach
    return bool(times[0] > 1000 * reach and is_near.mean() >= NEARLY_ALL)


def _is_part_of(column: Column, seconds: NDArray[np.float64]) -> bool:
    """Tell whether it is the rows' year, hour or the like, from whichever number it counts."""
    if column.folded not in names.CALENDAR_PARTS or not column.is_whole:
        return False
    is_known = (np.abs(seconds) < _LATEST) & ~np.isnan(column.numbers)
    moments, numbers = seconds[is_known].astype("datetime64[s]"), column.numbers[is_known]

    def count(unit: str, within: str | None = None) -> NDArray[np.int64]:
        whole = moments.astype(f"datetime64[{unit}]")
        return (whole - moments.astype(f"datetime64[{within}]") if within else whole).astype(int)

    parts = {
        ("year",): (count("Y"), 100),
        ("quarter",): (count("M") // 3, 4),
        ("month",): (count("M"), 12),
        ("day",): (count("D", "M"), 31),
        ("day", "dayofyear", "doy"): (count("D", "Y"), 366),
        ("day", "weekday", "dayofweek", "dow"): (count("D"), 7),
        ("hour", "hr"): (count("h"), 24),
        ("minute",): (count("m"), 60),
        ("second",): (count("s"), 60),
    }
    return any(
        column.folded in usual and len(np.unique((numbers - part) % period)) == 1
        for usual, (part, period) in parts.items()
    )
