"""Is an item a measurement, or are there only five? Does one id stand for many?"""

import re
from collections import Counter
from collections.abc import Iterator

from streamer.formats.fields.cells import is_missing
from streamer.formats.review.doubts import Doubt, Level
from streamer.formats.review.likeness import LIKE_RATINGS, STARS, no_id
from streamer.formats.review.profile import Column, Profile
from streamer.formats.review.proposals import propose_for_entries
from streamer.formats.settings import FormatSettings
from streamer.quoting import quoted

_NOBODY = frozenset(("0", "-1", "anonymous", "guest"))
_SEVERAL = re.compile(r"\[?\w++(?:(?:(?:[;|] ?|,|(?<=\d), (?=\d))\w++)++|(?<=\d)(?: \d++){2,}+)\]?")


def id_doubts(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    yield from _false_ids(profile, settings)
    yield from _lumped_ids(profile, settings)


def _false_ids(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    columns = profile.columns
    for option, part, positions in (
        ("row_column", "row", columns.row),
        ("col_column", "item", columns.col),
    ):
        for each in profile.at(positions) if getattr(settings, option) is None else ():
            level, what, fix = Level.GRAVE, no_id(each), {}
            # A matrix of measurements may well be small, so its values must be in doubt too.
            has_values = any(not value.comes_in_runs for value in profile.at(columns.values))
            if what == LIKE_RATINGS and (part == "row" or has_values):
                what = None
            if columns.heading.named:  # new users come in order, and some are named by the clock
                level, what = Level.SLIGHT, what if each.is_fractional else None
                if part == "item" and (finer := _finer_id(each, profile)):
                    what, fix = f"has few values, and {finer.label} many", {option: finer.option}
            elif what:
                fix = propose_for_entries(profile, settings)
                level = level if fix or each.is_fractional else Level.SLIGHT
            if what:
                problem = f"{each.label} would be the {part}, but it {what}"
                yield Doubt(level, problem, fix, {option: each.option})


def _finer_id(item: Column, profile: Profile) -> Column | None:
    """Return an unused id of which a handful of supposed items are the categories."""
    finer = (each for each in profile.spare if each.distinct > STARS >= item.distinct)
    return next((each for each in finer if item.follows_from(each) and not no_id(each)), None)


def _lumped_ids(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    """Look for one id that stands for many rows, and for one cell that holds many items."""
    for each in profile.at(profile.columns.row) if settings.row_column is None else ():
        [(usual, count)] = Counter(each.texts).most_common(1)
        is_placeholder = usual and (is_missing(usual) or usual.lower() in _NOBODY)
        if (
            is_placeholder
            and count > len(profile) / 5
            and each.distinct > STARS
            and not each.comes_in_runs
        ):
            problem = (
                f"{quoted(usual)} in {each.label} seems to mean nobody, yet is learnt as one row"
            )
            yield Doubt(Level.SLIGHT, problem, {}, {"row_column": each.option})
    for each in profile.at(profile.columns.col) if settings.col_column is None else ():
        if 2 * sum(bool(_SEVERAL.fullmatch(text)) for text in each.texts) > len(profile):
            problem = f"{each.label} seems to hold several items, which are learnt as one"
            yield Doubt(Level.SLIGHT, problem, {}, {"col_column": each.option})
