"""One model as the job holds it: its entries become results, and an ordered one a picture."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, repeat, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix.batch import MatrixModel, Values, grid_extent
from solvers.online.matrix.config import MAX_MAGNITUDE
from streamer.errors import UserError
from streamer.events import MAX_PARTS, Entries, Op, Reason, Rejection
from streamer.jobs.job import Outcome
from streamer.results import EntryResult, Ranked, removal_result

_WHITE = 255
# The action for an entry. From 0 to MAX_PARTS, it is to learn a value of that many parts.
_PREDICT, _RETRACT, _DELETE_ROW, _DELETE_COL, _HUGE, _OFF_GRID = range(MAX_PARTS + 1, MAX_PARTS + 7)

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

    def apply(self, entries: Entries, top: int, outcome: Outcome) -> Applied:
        """Apply the entries in order, and add their errors to `outcome`."""
        results: list[Any] = []
        rejections: dict[int, Rejection] = {}
        actions = self._actions(entries)
        # A list that is refreshed after each entry leaves nothing to do in bulk.
        cuts = range(1, len(actions)) if top else (1 + np.diff(actions).nonzero()[0]).tolist()
        for start, stop in pairwise([0, *cuts, len(actions)]):
            action = int(actions[start])
            if refusal := self._refusal(action):
                results += repeat(None, stop - start)
                rejections |= {at: entries.reject(at, *refusal) for at in range(start, stop)}
                continue
            run = slice(start, stop)
            if action > _PREDICT:
                results += self._remove(entries, run, Op(action - _PREDICT))
            else:
                results += self._learn(entries, run, action, outcome)
            if top and action not in (_DELETE_ROW, _DELETE_COL):
                ranking = self.model.recommend(entries.rows[start], top)
                results[-1].top = list(starmap(Ranked, ranking))
        return results, rejections

    def drawing(self, name: str, max_pixels: int) -> Callable[[], NDArray[np.uint8]]:
        """Return the work of drawing. Values run from 0 to 255, or to 1 if none is above that."""
        model, (height, width) = self.model, self.shape
        if not model.config.ordered:
            raise UserError(f"model {name!r} is not a picture: it was learnt without --ordered")
        if not model.learnt or not model.parts:
            raise UserError(f"model {name!r} has no pixel with a value, so nothing to draw")
        if height * width > max_pixels:
            raise UserError(
                f"the picture {name!r} would be {width:,} by {height:,}, over {max_pixels:,} "
                "pixels; set --max-rows and --max-cols to its size to reject stray pixels"
            )
        complete = model.prepare_grid(height, width)
        scale = _WHITE if model.highest <= 1 else 1

        def draw() -> NDArray[np.uint8]:
            values = complete()
            values *= scale
            return np.rint(values.clip(0, _WHITE, out=values), out=values).astype(np.uint8)

        return draw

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

    def _learn(self, entries: Entries, run: slice, action: int, outcome: Outcome) -> Iterator[Any]:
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
        return map(removal_result, entries.keys[run], rows, cols, repeat(op))


def as_lists(values: Values) -> list[Any]:
    """Return a number for each row of one part, or a list for each row of more."""
    numbers: list[Any] = (values[:, 0] if values.shape[1] == 1 else values).tolist()
    return numbers
