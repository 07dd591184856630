"""Does a key hide several series? They would be taken for one very noisy series."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from streamer.formats.fields import names
from streamer.formats.fields.cells import Content, content_of
from streamer.formats.fields.times import looks_like_epoch
from streamer.formats.review.doubts import Doubt, Level, ignoring, options_of
from streamer.formats.review.profile import FEWEST_ROWS, NEARLY_ALL, Column, Profile, is_regular
from streamer.formats.settings import NO_COLUMN, FormatSettings

_SHARED = 0.25
"""The share of rows that repeat a time, from which on it is no accident."""
_JUMP = 4
"""How much further a value moves at a change of label than within one."""
_JUDGED_VALUES = 4
_MANY_KEYS = 200
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]*day)?", re.IGNORECASE)
_STATES = frozenset((*names.LABEL, *names.QUALITY, *names.CALENDAR_PARTS, *names.UNIT))


def key_doubts(profile: Profile, settings: FormatSettings) -> Iterator[Doubt]:
    if NO_COLUMN in settings.key_column:
        return
    key, is_guess = profile.at(profile.columns.key), not settings.key_column
    if is_guess and (problem := _names_no_series(profile)):
        is_empty = bool(key) and not profile.columns.heading.named and not key[0].is_filled
        level = Level.EVIDENT if is_empty else Level.SLIGHT
        yield Doubt(level, problem, {"key_column": (NO_COLUMN,)}, {"key_column": options_of(key)})
    elif found := _hidden(profile, is_guess):
        level, problem, labels = found
        parts = [*labels, *key] if labels[0].folded == "id" else [*key, *labels]
        keep = ignoring(settings, *labels)
        if labels[0].at in profile.columns.values:
            keep = {"key_column": options_of(key) or (NO_COLUMN,)}
        yield Doubt(
            level if is_guess else Level.SLIGHT, problem, {"key_column": options_of(parts)}, keep
        )


def _names_no_series(profile: Profile) -> str | None:
    key = profile.at(profile.columns.key)
    if len(profile) < FEWEST_ROWS or len(key) > 1:
        return None
    if key and not key[0].is_filled and not profile.columns.heading.named:
        return f"{key[0].label} is mostly empty, so it names no series"
    texts = key[0].texts if key else [str(text) for text in profile.keys]
    are_times = (content_of(text) is Content.DATE or looks_like_epoch(text) for text in texts)
    if len(profile.series) >= NEARLY_ALL * len(profile) and all(are_times):
        return f"{key[0].label if key else 'the Kafka key'} is a time, so each sample is a series"
    # After Debezium's ExtractNewRecordState, for one, the Kafka key is the row's primary key.
    if not key and len(profile.series) == len(profile) >= _MANY_KEYS:
        is_serial = all(content_of(text) is Content.SERIAL for text in texts)
        if is_serial or (
            all(map(str.isdecimal, texts))
            and texts == sorted(texts, key=lambda text: (len(text), text))
        ):
            return "no Kafka key has come twice, so it may name the record and no series"
    return None


def _hidden(profile: Profile, is_guess: bool) -> tuple[Level, str, list[Column]] | None:
    """Return the best evidence that some columns tell the rows of one key apart."""
    splits, has_key = _splits(profile), bool(profile.columns.key)
    labels = [each for each, count in splits.items() if len(profile.series) < count < len(profile)]
    # Only the times themselves can put a key in doubt that the user gave.
    spare = profile.spare if is_guess else []
    dividing = [each for each in labels if is_guess and 2 * splits[each] <= len(profile)]
    dividing = [each for each in dividing if each.folded not in _STATES]
    for each in (each for each in spare if each.folded == "id"):
        # Beside a key, an id that comes in runs may be that of a batch.
        is_key = each in dividing and not each.comes_in_runs
        # An id that comes twice because its whole row does is that of a record.
        if is_key if has_key else splits[each] < len(set(map(repr, profile.rows))):
            return Level.EVIDENT, f"{each.label} repeats, so it names series", [each]
    if parts := _told_apart(profile, labels):
        named = " with ".join(each.label for each in parts[:4])
        return Level.GRAVE, f"rows share their times, and {named} tells them apart", parts
    for each in dividing:
        if clock := _restarted_by(profile, each):
            return Level.GRAVE, f"{clock.label} starts again whenever {each.label} changes", [each]
        if _levels_differ(profile, each) and not _WEEKDAY.fullmatch(each.texts[0]):
            level = Level.GRAVE if names.is_id(each.name) else Level.SLIGHT
            return level, f"the values jump whenever {each.label} changes", [each]
    # The one row that a pipe shows at its start can divide nothing yet.
    is_first = len(profile) == 1 and not has_key and not any(profile.keys)
    for each in spare:
        if (is_first or each in dividing) and _may_name_series(profile, each):
            return Level.SLIGHT, f"{each.label} may tell series apart", [each]
    return None


def _splits(profile: Profile) -> dict[Column, int]:
    """Count the series that each possible label would give. The likeliest come first."""
    values = profile.at(profile.columns.values)
    numbers = [each for each in values if len(values) > 1 and each.is_whole]
    counts = {
        each: _kinds(profile.keys, each.texts)
        for each in (*profile.spare, *numbers)
        # The hour that repeats at the end of summer time is no second series.
        if not (each.folded in names.ZONE and each.comes_in_runs)
    }
    order = sorted(counts, key=lambda c: (c in numbers, not names.is_id(c.name), counts[c]))
    return {each: counts[each] for each in order}


def _may_name_series(profile: Profile, label: Column) -> bool:
    if label.folded == "id" or names.is_thing(label.name):
        return True
    is_text = names.is_measured(label.name) and label.content is Content.TEXT
    is_text = is_text and label.folded not in (*_STATES, *names.ZONE)
    if not is_text or _takes_turns(profile, label):
        return is_text and not _WEEKDAY.fullmatch(label.texts[0])
    # Rows at even steps are one series, whatever is noted beside them.
    return not profile.columns.key and not (profile.columns.time and is_regular(profile.seconds))


def _told_apart(profile: Profile, labels: list[Column]) -> list[Column]:
    """Return the labels that differ between nearly all rows of the same key and time."""
    if not _share_times(profile):
        return []
    moments, count = _moments(profile), len(profile)
    for each in labels:
        is_label = each.content is Content.TEXT or not names.is_measured(each.name)
        is_label = is_label or names.is_id(each.name)
        if is_label and _kinds(moments, each.texts) >= 0.95 * count:
            return [each]
    # Labels that are numbers give themselves away: every time has the same few of them.
    most = max(Counter(moments).values())
    few = [each for each in labels if each.distinct <= most]
    marks = profile.joined([each.at for each in few])
    is_complete = len(set(marks)) <= most and _kinds(moments, marks) == count
    return few if is_complete and len(set(moments)) > 2 else []


def _restarted_by(profile: Profile, label: Column) -> Column | None:
    """Return the time, or a counter, if the block of each label goes through it anew."""
    if not label.comes_in_runs or len(profile) < FEWEST_ROWS:
        return None
    changes = np.array(list(map(str.__ne__, label.texts, label.texts[1:])))
    if changes.sum() >= label.distinct:
        return None
    columns = profile.columns
    counters = (
        each for each in profile.at([*columns.values, *columns.unused()]) if each.counts_rows()
    )
    for clock in profile.at(columns.time[:1]) or counters:
        steps = np.diff(profile.seconds if columns.time else clock.numbers)
        is_ordered = (steps[~changes] >= 0).all() and (steps[changes] < 0).all()
        if is_ordered and -steps[changes].sum() > steps[~changes].sum() / 4:
            return clock
    return None


def _takes_turns(profile: Profile, label: Column) -> bool:
    """Tell whether the rows of a key go through the labels again and again, in the same order."""
    texts = [label.texts[row] for row in max(profile.series, key=len)]
    period = len(set(texts))
    same = sum(map(str.__eq__, texts, texts[period:]))
    is_periodic = same >= max(FEWEST_ROWS, NEARLY_ALL * (len(texts) - period))
    return is_periodic and 2 * sum(map(str.__ne__, texts, texts[1:])) > len(texts)


def _levels_differ(profile: Profile, label: Column) -> bool:
    """Tell whether a value lies far from the one before, yet near the last with the same label."""
    rows, before, alike = [], [], []
    for series in profile.series:
        last: dict[str, int] = {}
        for previous, row in zip([series[0], *series], series, strict=False):
            if last.get(label.texts[row], previous) != previous:
                rows.append(row)
                before.append(previous)
                alike.append(last[label.texts[row]])
            last[label.texts[row]] = row
    # A switch explains its load too, but changes less often than sensors take turns.
    if len(rows) < max(FEWEST_ROWS / 2, len(profile) / (10 if names.is_id(label.name) else 3)):
        return False
    values = [each for each in profile.at(profile.columns.values) if each is not label]
    for numbers in (each.numbers for each in values[:_JUDGED_VALUES] if each.distinct > 2):
        moves = np.abs(numbers[rows] - numbers[[before, alike]])
        moves = moves[:, ~np.isnan(moves).any(axis=0)]
        if moves.size and np.median(moves[0]) > _JUMP * moves.min(axis=0).mean() > 0:
            return True
    return False


def _moments(profile: Profile) -> list[Hashable]:
    return list(zip(profile.keys, profile.joined(profile.columns.time), strict=True))


def _share_times(profile: Profile) -> bool:
    return bool(profile.columns.time) and len(set(_moments(profile))) <= (1 - _SHARED) * len(
        profile
    )


def _kinds(first: Sequence[Hashable], second: Sequence[Hashable]) -> int:
    return len(set(zip(first, second, strict=True)))
