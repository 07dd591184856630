"""Is a rating a category or a code? Is a field that changes the meaning of an entry unused?"""

import re
from collections.abc import Iterator

import numpy as np

from streamer.formats.fields import names
from streamer.formats.fields.cells import Content
from streamer.formats.review.doubts import Doubt, Level, ignoring
from streamer.formats.review.ids import id_doubts
from streamer.formats.review.likeness import STARS, may_be_value, no_value
from streamer.formats.review.profile import FEWEST_ROWS, NEARLY_ALL, Profile
from streamer.formats.settings import NO_COLUMN, FormatSettings
from streamer.interest import is_usual, plain_name

_VERDICT = re.compile(r"true|yes|like|up|(?P<against>false|no|dislike|down|\d/(?:5|10))", re.I)
_TRUE = frozenset(("true", "t", "yes", "y", "1"))
_CODES = frozenset((-1.0, -9.0, -99.0, -999.0, 99.0, 999.0))
_RATING_EVENTS = frozenset(("rate", "rated", "rating", "review"))


def entry_doubts(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    columns = profile.columns
    if settings.wide:
        return
    yield from _interest(profile, settings)
    if len(profile) >= FEWEST_ROWS and not columns.op:
        yield from id_doubts(profile, settings)
        yield from _false_value(profile, settings)
        yield from _attributes(profile, settings)
        yield from _better_values(profile, settings)
    for each in profile.spare:
        if each.folded in names.UNDONE and _TRUE & set(map(str.lower, each.present)):
            problem = f"{each.label} may say that an entry was taken back, yet all are learnt"
            yield Doubt(Level.SLIGHT, problem, {}, ignoring(settings, each))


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
        elif may_be_value(each) and columns.heading.named:
            problem = f"no column is named as the value, but {each.label} holds numbers"
        else:
            continue
        yield Doubt(Level.GRAVE, problem, {"value_column": (each.option,)}, as_clicks, "for clicks")


def _false_value(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    columns = profile.columns
    if settings.value_column or len(columns.values) != 1:
        return
    [value], ids = profile.at(columns.values), profile.at([*columns.row, *columns.col])
    if what := no_value(value, ids):
        level = Level.SLIGHT if columns.heading.named else Level.GRAVE
        problem = f"{value.label} would be the value, but it {what}"
        yield Doubt(
            level, problem, {"value_column": (NO_COLUMN,)}, {"value_column": (value.option,)}
        )


def _attributes(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    """A product has a `weight` and a `model` too."""
    columns = profile.columns
    for item in profile.at(columns.col):
        for option, positions in (("weight_column", columns.weight), ("model_column", columns.key)):
            for each in profile.at(positions) if getattr(settings, option) is None else ():
                if each.distinct > max(STARS, item.distinct / 2) and each.follows_from(item):
                    problem = f"{each.label} describes the item, and not the entry"
                    level = Level.GRAVE if each.at in columns.key else Level.SLIGHT
                    yield Doubt(level, problem, ignoring(settings, each), {option: each.option})


def _better_values(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    """Look for a code among the values, and for an unused column that is more like a rating."""
    columns, values = profile.columns, profile.at(profile.columns.values)
    for each in (
        values if len(values) == 1 and not (settings.missing or settings.value_column) else ()
    ):
        for code in _CODES & set(each.known.tolist()):
            rest = np.unique(each.known[each.known != code])
            if len(rest) > 2 and (rest[0] > 0 if code < 0 else rest[-1] <= STARS):
                problem = f"{code:g} in {each.label} seems to mean not rated, yet is learnt"
                yield Doubt(
                    Level.SLIGHT,
                    problem,
                    {"missing": (f"{code:g}",)},
                    {"value_column": (each.option,)},
                )
    if settings.value_column or not (values or columns.says_interest()):
        return
    types = {plain_name(text) for each in profile.at(columns.event) for text in each.texts}
    for each in profile.spare:
        if values:
            is_likely = each.folded in names.ENTRY_VALUE and values[0].distinct > 2 * STARS
        else:
            is_likely = each.folded in names.RESPONSE or bool(types & _RATING_EVENTS)
        if (
            is_likely
            and 1 < each.distinct <= STARS
            and each.content in (Content.NUMBER, Content.OTHER)
            and not names.is_id(each.name)
        ):
            problem = f"{each.label} may be the value, and is not used"
            yield Doubt(
                Level.SLIGHT, problem, {"value_column": (each.option,)}, ignoring(settings, each)
            )
