"""One model as the job holds it: its entries become results."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, repeat, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix.batch import (
    CatalogueFull,
    Choices,
    MatrixModel,
    Ranking,
    Values,
    grid_extent,
)
from solvers.online.matrix.config import MAX_MAGNITUDE
from streamer.events import MAX_PARTS, Entries, Op, Reason, Rejection
from streamer.jobs.job import Hits, Outcome
from streamer.quoting import printable
from streamer.results import EntryResult, Ranked, op_result

# The action for an entry. From 0 to MAX_PARTS, it is to learn a value of that many parts. An op's
# action is _PREDICT + op. A view has a weight but no value, and a null view has a null for one.
_PREDICT, _RETRACT, _DELETE_ROW, _DELETE_COL, _DESCRIBE = range(MAX_PARTS + 1, MAX_PARTS + 6)
_VIEW, _NULL_VIEW, _HUGE, _OFF_GRID = range(_DESCRIBE + 1, _DESCRIBE + 5)

Applied = tuple[list[Any], dict[int, Rejection]]
"""A result for each entry, or None for one that was rejected; and those rejections by position."""


@dataclass
class HeldMatrix:
    """A model, and what the job knows about it."""

    model: MatrixModel
    last_used: int = 0
    """The job's count of entries when this model last had one."""
    shape: tuple[int, int] = (0, 0)
    """The height and width of an ordered model. Entries with a null value count too."""

    def apply(self, entries: Entries, weights: Values, top: Choices, outcome: Outcome) -> Applied:
        """Apply the entries in order, and add their errors to `outcome`."""
        results: list[Any] = []
        rejections: dict[int, Rejection] = {}
        actions = self._actions(entries, weights)
        alone = (actions == _DESCRIBE) | ((actions == _RETRACT) & (top.n > 0))
        cuts = (1 + ((np.diff(actions) != 0) | alone[1:]).nonzero()[0]).tolist()
        for start, stop in pairwise([0, *cuts, len(actions)]):
            action, run = int(actions[start]), slice(start, stop)
            if action == _DESCRIBE:
                refusal = self._describe(entries, start)
            else:
                refusal = self._refusal(action)
            if refusal:
                results += repeat(None, stop - start)
                rejections |= {at: entries.reject(at, *refusal) for at in range(start, stop)}
                continue
            if _PREDICT < action <= _DESCRIBE:
                results += self._operate(entries, run, Op(action - _PREDICT))
            else:
                results += self._learn(entries, run, action, weights[run], top, outcome)
            if top.n and action == _RETRACT:
                results[-1].top = ranked(self.model.lister(top).for_row(entries.rows[start]))
        outcome.hits.add(Hits(*self.model.take_hit_counts(top.include_seen)))
        return results, rejections

    def _actions(self, entries: Entries, weights: Values) -> NDArray[np.uint8]:
        actions, model, weighted = entries.parts.copy(), self.model, ~np.isnan(weights)
        values = entries.values[:, : max(actions.max(), 1)]
        # A model of values takes a null or a view among its entries, which keeps the runs long.
        passes = model.learnt and model.parts
        if (missing := np.isnan(values)).any():
            nulls = missing.all(axis=1) & (entries.parts > 0)
            actions[nulls] = (
                model.parts if passes else np.where(weighted[nulls], _NULL_VIEW, _PREDICT)
            )
            actions[weighted & (entries.parts == 0)] = (
                model.parts if passes and model.config.lists else _VIEW
            )
        if (huge := np.abs(values) > MAX_MAGNITUDE).any():
            actions[huge.any(axis=1)] = _HUGE
        if model.config.ordered:
            actions[model.off_grid(entries.rows, entries.cols)] = _OFF_GRID
        return np.where(entries.ops == Op.LEARN.value, actions, entries.ops + _PREDICT)

    def _refusal(self, action: int) -> tuple[Reason, str] | None:
        if action == _HUGE:
            return Reason.TOO_LARGE, f"the value is beyond ±{MAX_MAGNITUDE:g}"
        if action == _OFF_GRID:
            return Reason.BAD_VALUE, (
                "in a picture or with --ordered, row and col must be whole numbers from 0, "
                "below --max-rows and --max-cols"
            )
        parts = 0 if action == _VIEW else action
        if parts <= MAX_PARTS and (refusal := self.model.refusal(parts, action == _VIEW)):
            if parts and not self.model.parts:
                refusal += "; --value-column none reads every entry as a click"
            elif not parts and self.model.config.lists:
                refusal += "; give a view an event type or a weight"
            return Reason.BAD_VALUE if parts else Reason.MISSING_FIELD, refusal
        return None

    def _describe(self, entries: Entries, at: int) -> tuple[Reason, str] | None:
        """Apply a description, or say why it cannot be."""
        try:
            self.model.describe(entries.cols[at], *entries.descriptions[at] or ())
        except CatalogueFull as error:
            return Reason.OVER_CAPACITY, f"{error}; delete some, or raise --max-cols"
        except ValueError as error:
            return Reason.BAD_VALUE, printable(str(error))
        return None

    def _learn(
        self,
        entries: Entries,
        run: slice,
        action: int,
        weights: Values,
        top: Choices,
        outcome: Outcome,
    ) -> Iterator[Any]:
        rows, cols = entries.rows[run], entries.cols[run]
        given: Any = repeat(None)
        if action == _PREDICT:
            predicted = estimates = self.model.predict(rows, cols)
            rankings = list(self.model.lister(top).for_rows(rows)) if top.n else []
        else:
            parts = {_VIEW: 0, _NULL_VIEW: 1}.get(action, action)
            values = np.ascontiguousarray(entries.values[run, :parts])
            held_clicks = self.model.learnt and not self.model.parts
            predicted, estimates, rankings = (
                self.model.learn_and_list(rows, cols, values, weights, top)
                if top.n
                else self.model.learn(rows, cols, values, weights, estimate=True)
            )
            if held_clicks and self.model.parts:
                outcome.incidents["values_after_views"] += 1
            if parts and not self.model.config.lists and (weighted := ~np.isnan(weights)).any():
                outcome.incidents += Counter(
                    view_without_lists=int(np.isnan(values[weighted]).all(axis=1).sum())
                )
            if 0 < action <= MAX_PARTS:
                given = as_lists(values)
                errors = values - predicted
                if (missing := np.isnan(errors)).any():
                    errors = errors[~missing]
                    for at in np.flatnonzero(missing.all(axis=1)).tolist():
                        given[at] = None
                outcome.squared_error += float(np.square(errors).sum())
                outcome.scored += errors.size
        if self.model.config.ordered:
            height, width = grid_extent(rows, cols)
            self.shape = max(self.shape[0], height), max(self.shape[1], width)
        numbers, tops = map(as_lists, (predicted, estimates)), [map(ranked, rankings)] * bool(top.n)
        return map(EntryResult, entries.keys[run], rows, cols, given, *numbers, *tops)

    def _operate(self, entries: Entries, run: slice, op: Op) -> Iterator[EntryResult]:
        rows, cols = entries.rows[run], entries.cols[run]
        if op is Op.RETRACT:
            self.model.retract(rows, cols)
        elif op is Op.DELETE_ROW:
            self.model.delete(rows=rows)
        elif op is Op.DELETE_COL:
            self.model.delete(cols=cols)
        return map(op_result, entries.keys[run], rows, cols, repeat(op))


def ranked(ranking: Ranking) -> list[Ranked]:
    return list(starmap(Ranked, ranking))


def as_lists(values: Values) -> list[Any]:
    """Return a number for each row of one part, or a list for each row of more."""
    numbers: list[Any] = (values[:, 0] if values.shape[1] == 1 else values).tolist()
    return numbers
