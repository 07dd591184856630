"""Says why a column is unlikely to hold the ids, or the values, of entries."""

import numpy as np

from streamer.formats.fields import names
from streamer.formats.fields.cells import Content
from streamer.formats.review.profile import Column

STARS = 10
"""The most values that a scale of ratings has, in whole steps."""
LIKE_RATINGS = "has only a few values, as ratings do"
_LARGEST_COUNT = 100_000
"""Whole numbers that are usually larger are ids, and no ratings or counts of plays."""


def no_id(column: Column) -> str | None:
    count = len(column.cells)
    if column.is_fractional:
        return "holds measurements"
    if column.is_time and (not column.is_numeric or 2 * column.distinct > count):
        return "holds times"
    if column.at == 0 and column.distinct == count and column.counts_rows():
        return "counts the rows"
    is_small = column.is_whole and np.abs(column.known).max() <= STARS
    return LIKE_RATINGS if is_small and count >= 10 * STARS and not column.comes_in_runs else None


def no_value(column: Column, ids: list[Column]) -> str | None:
    if not len(column.known):
        return None
    if not column.known.any():
        return "is always 0"
    if column.counts_rows():
        return "counts the rows"
    for each in ids:
        if column.follows_from(each):
            return f"follows from {each.label}, as a category or a price does"
    # Amounts have a long tail, and ids do not.
    usual, is_varied = np.median(column.known), column.distinct > STARS
    if column.is_whole and is_varied and usual >= max(_LARGEST_COUNT, column.known.max() / 3):
        return "looks like an id or a time"
    return None


def may_be_value(column: Column) -> bool:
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
