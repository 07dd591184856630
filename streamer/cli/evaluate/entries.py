"""Replays entries through the ordinary job, asking for a list before some and scoring it.

Every answer comes before its entry is learnt. The first fifth of the entries is not scored.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from streamer.cli.evaluate.alternatives import OURS, Counts, Numbers, Whole, running_means
from streamer.events import Entries, Op, Rejection
from streamer.jobs.complete.event_types import EventTypes
from streamer.jobs.complete.job import CompleteJob
from streamer.jobs.complete.settings import CompleteSettings, new_config
from streamer.results import EntryResult

_UNSCORED_SHARE = 5  # one in so many
_LARGEST_BATCH = 20_000


@dataclass
class Lists:
    """How one way of making lists did."""

    ranks: list[int] = field(default_factory=list)
    """For each question, the place of the wanted column from 1; 0 if it was not listed."""
    listed: set[int] = field(default_factory=set)

    def hits(self) -> Numbers:
        return np.minimum(self.ranks, 1).astype(float)

    def ndcg(self) -> float:
        return float(np.mean(self.hits() / np.log2(1 + np.maximum(self.ranks, 1))))


@dataclass
class Evaluation:
    top: int
    width: int
    """How many columns the entries name."""
    asked_at: list[int] = field(default_factory=list)
    lists: dict[str, Lists] = field(default_factory=lambda: defaultdict(Lists))
    repeats: int = 0
    """Questions that were not put, because the row already had the column."""
    valued_at: Whole = field(default_factory=lambda: np.empty(0, np.intp))
    errors: dict[str, Numbers] = field(default_factory=dict)
    rejections: list[Rejection] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def evaluate(entries: Entries, settings: CompleteSettings, questions: int) -> Evaluation:
    """Score the entries of one model."""
    return _Replay(entries, settings).run(questions)


class _Replay:
    def __init__(self, entries: Entries, settings: CompleteSettings) -> None:
        self._entries, self._model = entries, entries.keys[0]
        self._job = CompleteJob(replace(settings, top=0))
        self._settings, self._top = settings, settings.top or 10
        self._rows, (self._cols, self._number_of) = (
            _numbered(entries.rows)[0],
            _numbered(entries.cols),
        )
        weights, self._values = (
            EventTypes(settings.event_weight).weights(entries),
            entries.values[:, 0],
        )
        is_null = (entries.parts > 0) & np.isnan(entries.values).all(axis=1)
        self._teaches = (entries.ops == Op.LEARN.value) & np.where(
            np.isnan(weights), ~is_null, weights != 0
        )
        self._wanted = self._teaches & ~(weights < 0)
        self._is_rated = bool((~np.isnan(self._values)).any())
        self._also_by_rating = (
            self._is_rated and settings.by != "rating" and bool(new_config(settings).lists)
        )
        self._predicted = np.full(len(entries), np.nan)
        self._counts, self._learnt = Counts(len(self._number_of)), 0
        self._found = Evaluation(self._top, len(np.unique(self._cols[self._teaches])))

    def run(self, questions: int) -> Evaluation:
        found, first = self._found, len(self._entries) // _UNSCORED_SHARE
        liked = self._wanted.copy()
        if self._is_rated:
            liked &= ~(self._values < np.nanmedian(self._values))
        eligible = first + np.flatnonzero(liked[first:])
        asked = np.random.default_rng(0).permutation(eligible)[:questions]
        for at in np.sort(asked).tolist():
            self._learn_up_to(at)
            if not self._settings.include_seen and self._counts.has(self._rows[at], self._cols[at]):
                found.repeats += 1
            else:
                self._ask(at)
        self._learn_up_to(len(self._entries))
        self._score_values(first)
        found.notes = self._job.summary()
        return found

    def _learn_up_to(self, end: int) -> None:
        for start in range(self._learnt, end, _LARGEST_BATCH):
            positions = np.arange(start, min(start + _LARGEST_BATCH, end))
            outcome = self._job.process(batch := self._entries.take(positions))
            if outcome.rejections:
                self._found.rejections += outcome.rejections
                positions = _accepted(positions, batch, outcome.rejections)
            if len(positions) == len(outcome.results):
                self._predicted[positions] = list(map(_first_prediction, outcome.results))
            positions = positions[self._teaches[positions]]
            self._counts.add(self._rows[positions], self._cols[positions], self._wanted[positions])
        self._learnt = end

    def _ask(self, at: int) -> None:
        settings, wanted = self._settings, int(self._cols[at])
        lists = {OURS: self._our_list(at, settings.by)}
        if self._also_by_rating:
            lists[f"{OURS} --by rating"] = self._our_list(at, "rating")
        lists |= self._counts.lists(int(self._rows[at]), self._top, settings.include_seen)
        self._found.asked_at.append(at)
        for name, cols in lists.items():
            self._found.lists[name].ranks.append(cols.index(wanted) + 1 if wanted in cols else 0)
            self._found.lists[name].listed.update(cols)

    def _our_list(self, at: int, by: str) -> list[int]:
        if not self._job.model_count():
            return []
        answer = self._job.recommend(self._model, self._entries.rows[at], self._top, by=by)
        return [self._number_of[ranked.col] for ranked in answer.top]

    def _score_values(self, first: int) -> None:
        valued = np.flatnonzero(~np.isnan(self._values + self._predicted))
        if (scored := valued >= first).any():
            values = self._values[valued]
            means = running_means(self._rows[valued], self._cols[valued], values)
            predictions = {OURS: self._predicted[valued], **means}
            self._found.valued_at = valued[scored]
            self._found.errors = {
                name: (values - each)[scored] for name, each in predictions.items()
            }


def _numbered(ids: list[str]) -> tuple[Whole, dict[str, int]]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(ids))}
    return np.fromiter(map(numbers.__getitem__, ids), np.intp, len(ids)), numbers


def _accepted(positions: Whole, batch: Entries, rejections: Sequence[Rejection]) -> Whole:
    return positions[~np.isin(batch.origins, [rejection.origin for rejection in rejections])]


def _first_prediction(result: object) -> float:
    assert isinstance(result, EntryResult)
    predicted = result.predicted[0] if isinstance(result.predicted, list) else result.predicted
    return np.nan if predicted is None else predicted
