"""Applies the entries of one model to it, and makes their results."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, repeat, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix.arrays import MAX_MAGNITUDE
from solvers.online.matrix.batch import Engine, Values
from solvers.online.matrix.store.ids import keys_of
from streamer.events import MAX_PARTS, Entries, Op, Reason, Rejection
from streamer.results import EntryResult, Ranked

# What an entry needs. Up to MAX_PARTS it is the number of parts to learn.
_PREDICT, _RETRACT, _DELETE_ROW, _DELETE_COL, _HUGE, _OFF_GRID = range(MAX_PARTS + 1, MAX_PARTS + 7)


@dataclass
class Applied:
    """What came of some entries, by their positions among them."""

    results: list[Any] = field(default_factory=list)
    """An `EntryResult` for each entry, or None for one that was rejected."""
    rejections: dict[int, Rejection] = field(default_factory=dict)
    squared_error: float = 0.0
    scored: int = 0


@dataclass
class Matrix:
    engine: Engine
    last_used: int = 0
    """The job's count of entries when this model last had one."""
    shape: tuple[int, int] = (0, 0)
    """Of an ordered model: as far as any entry has reached, one with a null value included."""

    def apply(self, entries: Entries, top: int) -> Applied:
        needs, applied = self._needs(entries), Applied()
        # A list that is refreshed after each entry leaves nothing to do in bulk.
        cuts = range(1, len(needs)) if top else (1 + np.diff(needs).nonzero()[0]).tolist()
        for start, stop in pairwise([0, *cuts, len(needs)]):
            need = int(needs[start])
            if refusal := self._refusal(need):
                applied.results += repeat(None, stop - start)
                applied.rejections |= {
                    at: entries.reject(at, *refusal) for at in range(start, stop)
                }
                continue
            run = slice(start, stop)
            if need > _PREDICT:
                applied.results += self._remove(entries, run, Op(need - _PREDICT))
            else:
                applied.results += self._learn(entries, run, need, applied)
            if top and need not in (_DELETE_ROW, _DELETE_COL):
                ranking = self.engine.recommend(entries.rows[start], top)
                applied.results[-1].top = list(starmap(Ranked, ranking))
        return applied

    def _needs(self, entries: Entries) -> NDArray[np.uint8]:
        needs, engine = entries.parts.copy(), self.engine
        values = entries.values[:, : max(needs.max(), 1)]
        if (missing := np.isnan(values)).any():
            # A model of values passes over a null by itself, which keeps the runs long.
            passes = engine.learnt and engine.parts
            needs[missing.all(axis=1) & (needs > 0)] = engine.parts if passes else _PREDICT
        if (huge := np.abs(values) > MAX_MAGNITUDE).any():
            needs[huge.any(axis=1)] = _HUGE
        if engine.config.ordered:
            rows, cols = keys_of(entries.rows), keys_of(entries.cols)
            beyond = (rows >= engine.config.max_rows) | (cols >= engine.config.max_cols)
            needs[(rows < 0) | (cols < 0) | beyond] = _OFF_GRID
        return np.where(entries.ops == Op.LEARN.value, needs, entries.ops + _PREDICT)

    def _refusal(self, need: int) -> tuple[Reason, str] | None:
        if need == _HUGE:
            return Reason.TOO_LARGE, f"the value is beyond ±{MAX_MAGNITUDE:g}"
        if need == _OFF_GRID:
            return Reason.BAD_VALUE, (
                "in a picture or with --ordered, row and col must be whole numbers from 0, "
                "below --max-rows and --max-cols"
            )
        if need <= MAX_PARTS and (refusal := self.engine.refusal(need)):
            if need and not self.engine.parts:
                refusal += "; --value-column none reads every entry as a click"
            return Reason.BAD_VALUE if need else Reason.MISSING_FIELD, refusal
        return None

    def _learn(self, entries: Entries, run: slice, need: int, applied: Applied) -> Iterator[Any]:
        rows, cols = entries.rows[run], entries.cols[run]
        given: Any = repeat(None)
        if need == _PREDICT:
            predicted = estimates = self.engine.predict(rows, cols)
        else:
            values = np.ascontiguousarray(entries.values[run, :need])
            predicted, estimates = self.engine.learn(rows, cols, values, estimate=True)
            if need:
                given = listed(values)
                errors = values - predicted
                if (missing := np.isnan(errors)).any():
                    errors = errors[~missing]
                    for at in np.flatnonzero(missing.all(axis=1)).tolist():
                        given[at] = None
                applied.squared_error += float(np.square(errors).sum())
                applied.scored += errors.size
        if self.engine.config.ordered:
            height, width = int(keys_of(rows).max()) + 1, int(keys_of(cols).max()) + 1
            self.shape = max(self.shape[0], height), max(self.shape[1], width)
        names = entries.keys[run]
        return map(EntryResult, names, rows, cols, given, listed(predicted), listed(estimates))

    def _remove(self, entries: Entries, run: slice, op: Op) -> Iterator[EntryResult]:
        rows, cols = entries.rows[run], entries.cols[run]
        if op is Op.RETRACT:
            self.engine.retract(rows, cols)
        elif op is Op.DELETE_ROW:
            self.engine.delete(rows=rows)
        else:
            self.engine.delete(cols=cols)
        for name, row, col in zip(entries.keys[run], rows, cols, strict=True):
            yield EntryResult(
                name,
                None if op is Op.DELETE_COL else row,
                None if op is Op.DELETE_ROW else col,
                value=None,
                predicted=None,
                estimate=None,
                op=op.name.lower(),
            )


def listed(values: Values) -> list[Any]:
    """Return a number for each row of one part, or a list for each row of more."""
    numbers: list[Any] = (values[:, 0] if values.shape[1] == 1 else values).tolist()
    return numbers
