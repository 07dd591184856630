"""Applies the entries of one model to it, and makes their results."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, repeat, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix.batch import MatrixModel, Values, grid_extent
from solvers.online.matrix.config import MAX_MAGNITUDE
from streamer.events import MAX_PARTS, Entries, Op, Reason, Rejection
from streamer.results import EntryResult, Ranked

# The action for an entry. From 0 to MAX_PARTS, it is to learn a value of that many parts.
_PREDICT, _RETRACT, _DELETE_ROW, _DELETE_COL, _HUGE, _OFF_GRID = range(MAX_PARTS + 1, MAX_PARTS + 7)


@dataclass
class ModelOutcome:
    """The outcome of the entries of one model. Positions count from the first of those."""

    results: list[Any] = field(default_factory=list)
    """An `EntryResult` for each entry, or None for one that was rejected."""
    rejections: dict[int, Rejection] = field(default_factory=dict)
    squared_error: float = 0.0
    scored: int = 0


@dataclass
class HeldMatrix:
    """A model, and what the job knows about it."""

    model: MatrixModel
    last_used: int = 0
    """The job's count of entries when this model last had one."""
    shape: tuple[int, int] = (0, 0)
    """The height and width of an ordered model. Entries with a null value count too."""

    def apply(self, entries: Entries, top: int) -> ModelOutcome:
        actions, outcome = self._actions(entries), ModelOutcome()
        # A list that is refreshed after each entry leaves nothing to do in bulk.
        cuts = range(1, len(actions)) if top else (1 + np.diff(actions).nonzero()[0]).tolist()
        for start, stop in pairwise([0, *cuts, len(actions)]):
            action = int(actions[start])
            if refusal := self._refusal(action):
                outcome.results += repeat(None, stop - start)
                outcome.rejections |= {
                    at: entries.reject(at, *refusal) for at in range(start, stop)
                }
                continue
            run = slice(start, stop)
            if action > _PREDICT:
                outcome.results += self._remove(entries, run, Op(action - _PREDICT))
            else:
                outcome.results += self._learn(entries, run, action, outcome)
            if top and action not in (_DELETE_ROW, _DELETE_COL):
                ranking = self.model.recommend(entries.rows[start], top)
                outcome.results[-1].top = list(starmap(Ranked, ranking))
        return outcome

    def _actions(self, entries: Entries) -> NDArray[np.uint8]:
        actions, model = entries.parts.copy(), self.model
        values = entries.values[:, : max(actions.max(), 1)]
        if (missing := np.isnan(values)).any():
            # A model of values passes over a null by itself, which keeps the runs long.
            passes = model.learnt and model.parts
            actions[missing.all(axis=1) & (actions > 0)] = model.parts if passes else _PREDICT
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
        if action <= MAX_PARTS and (refusal := self.model.refusal(action)):
            if action and not self.model.parts:
                refusal += "; --value-column none reads every entry as a click"
            return Reason.BAD_VALUE if action else Reason.MISSING_FIELD, refusal
        return None

    def _learn(
        self, entries: Entries, run: slice, action: int, outcome: ModelOutcome
    ) -> Iterator[Any]:
        rows, cols = entries.rows[run], entries.cols[run]
        given: Any = repeat(None)
        if action == _PREDICT:
            predicted = estimates = self.model.predict(rows, cols)
        else:
            values = np.ascontiguousarray(entries.values[run, :action])
            predicted, estimates = self.model.learn(rows, cols, values, estimate=True)
            if action:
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
        names = entries.keys[run]
        return map(EntryResult, names, rows, cols, given, as_lists(predicted), as_lists(estimates))

    def _remove(self, entries: Entries, run: slice, op: Op) -> Iterator[EntryResult]:
        rows, cols = entries.rows[run], entries.cols[run]
        if op is Op.RETRACT:
            self.model.retract(rows, cols)
        elif op is Op.DELETE_ROW:
            self.model.delete(rows=rows)
        else:
            self.model.delete(cols=cols)
        for name, row, col in zip(entries.keys[run], rows, cols, strict=True):
            pair = None if op is Op.DELETE_COL else row, None if op is Op.DELETE_ROW else col
            yield EntryResult(name, *pair, None, None, None, op=op.name.lower())


def as_lists(values: Values) -> list[Any]:
    """Return a number for each row of one part, or a list for each row of more."""
    numbers: list[Any] = (values[:, 0] if values.shape[1] == 1 else values).tolist()
    return numbers
