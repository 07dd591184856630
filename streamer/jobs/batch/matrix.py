"""The job behind `lowrank complete --batch`."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from solvers.robust import Completion, complete
from solvers.robust.catalog import split
from solvers.robust.entries import Positions
from solvers.robust.shrinkage import Matrix
from streamer.errors import UserError
from streamer.events import Entries, Op, Reason
from streamer.jobs.batch.holding import HoldingJob, Refused, Report
from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.job import Outcome
from streamer.quoting import quoted
from streamer.results import EntryResult, Parts, Ranked, op_result

_MOST_CELLS = 25_000_000
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class _Table:
    """The entries of one model that still stand at the end of the input."""

    row_of: dict[str, int]
    col_of: dict[str, int]
    rows: Positions
    cols: Positions
    values: Matrix
    """One column for each part of a value."""


class BatchMatrixJob(HoldingJob[Entries]):
    """Fits each part of the values by itself. An entry with a null value asks for an estimate."""

    def __init__(self, settings: CompleteSettings, method: str) -> None:
        super().__init__(settings.max_models, "no room for a new model; raise --max-models")
        self._settings, self._method = settings, method

    def _models_of(self, events: Entries) -> Iterable[Hashable]:
        return events.keys

    def _refused(self, events: Entries) -> Refused:
        clicks = (events.parts == 0) & np.isin(events.ops, (Op.LEARN, Op.DESCRIBE))
        return (
            clicks,
            Reason.MISSING_FIELD,
            "--batch needs a value; learn clicks and descriptions without it",
        )

    def _fit(self, events: Entries, outcome: Outcome) -> list[Report]:
        groups = defaultdict(list)
        for position, model in enumerate(events.keys):
            groups[model].append(position)
        results: dict[int, EntryResult] = {}
        reports = []
        for model, positions in groups.items():
            entries = events.take(positions)
            table = _standing(entries)
            try:
                fits = [self._fit_part(table, part) for part in table.values.T]
            except ValueError as error:
                raise UserError(f"cannot fit model {quoted(model)}: {error}") from error
            made = _results(entries, table, fits)
            if self._settings.top and fits and fits[0]:
                _add_top(made, table, fits[0], self._settings.top)
            results.update(zip(positions, made, strict=True))
            reports.append(self._report(model, table, [fit for fit in fits if fit]))
        outcome.results = [results[position] for position in range(len(events))]
        return reports

    def _fit_part(self, table: _Table, values: Matrix) -> Completion | None:
        shape = len(table.row_of), len(table.col_of)
        if not (known := np.count_nonzero(~np.isnan(values))):
            return None
        if self._method == "pmap":
            from scipy.sparse import coo_array

            matrix = coo_array((values, (table.rows, table.cols)), shape)
            return complete(matrix, self._settings.rank, seed=self._settings.seed)
        cells = shape[0] * shape[1]
        if cells > _MOST_CELLS or known < _LEAST_SHARE * cells:
            raise ValueError(
                f"--method {self._method} is for a matrix of up to {_MOST_CELLS:,} cells with a "
                f"tenth or more known, and this has {known:,} of {cells:,}; use --method pmap"
            )
        dense = np.full(shape, np.nan)
        dense[table.rows, table.cols] = values
        parts = split(self._method, dense, self._settings.rank)
        left, sizes, right = np.linalg.svd(parts.low_rank, full_matrices=False)
        kept = sizes > 1e-12 * sizes[0]
        return Completion((left * sizes)[:, kept], right[kept].T, parts.iterations, parts.converged)

    def _report(self, model: str, table: _Table, fits: list[Completion]) -> Report:
        rank = max((fit.row_factors.shape[1] for fit in fits), default=0)
        details = f"{len(table.row_of):,} rows by {len(table.col_of):,} columns, rank {rank}"
        iterations = sum(fit.iterations for fit in fits)
        return Report(model, details, iterations, all(fit.converged for fit in fits))


def _standing(entries: Entries) -> _Table:
    """Keep the last value of each cell, unless a retraction or a deletion came after it."""
    last: dict[tuple[str, str], int] = {}
    row_deleted: dict[str, int] = {}
    col_deleted: dict[str, int] = {}
    valued = np.asarray(~np.isnan(entries.values).all(axis=1)).tolist()
    cells = zip(entries.rows, entries.cols, entries.ops.tolist(), strict=True)
    for position, (row, col, op) in enumerate(cells):
        if op == Op.RETRACT:
            last.pop((row, col), None)
        elif op == Op.DELETE_ROW:
            row_deleted[row] = position
        elif op == Op.DELETE_COL:
            col_deleted[col] = position
        elif valued[position]:
            last[row, col] = position
    kept = [
        position
        for (row, col), position in last.items()
        if position > max(row_deleted.get(row, -1), col_deleted.get(col, -1))
    ]
    row_of: dict[str, int] = {}
    col_of: dict[str, int] = {}
    rows = [row_of.setdefault(entries.rows[position], len(row_of)) for position in kept]
    cols = [col_of.setdefault(entries.cols[position], len(col_of)) for position in kept]
    values = entries.values[kept, : entries.parts[kept].max(initial=0)]
    return _Table(row_of, col_of, np.array(rows, np.intp), np.array(cols, np.intp), values)


def _results(entries: Entries, table: _Table, fits: list[Completion | None]) -> list[EntryResult]:
    """An unknown row or column is estimated as the mean of the known ones."""
    rows = np.array([table.row_of.get(row, -1) for row in entries.rows])
    cols = np.array([table.col_of.get(col, -1) for col in entries.cols])
    estimates = np.full((len(entries), max(len(fits), 1)), np.nan)
    for part, fit in enumerate(fits):
        if fit:
            left = np.vstack([fit.row_factors, fit.row_factors.mean(axis=0)])
            right = np.vstack([fit.col_factors, fit.col_factors.mean(axis=0)])
            estimates[:, part] = np.einsum("nk,nk->n", left[rows], right[cols])
    results = []
    columns = entries.keys, entries.rows, entries.cols, entries.ops.tolist(), entries.parts.tolist()
    for model, row, col, op, parts, value, estimate in zip(
        *columns, entries.values.tolist(), estimates.tolist(), strict=True
    ):
        learnt = EntryResult(model, row, col, _parts(value[:parts]), None, _parts(estimate))
        results.append(op_result(model, row, col, Op(op)) if op else learnt)
    return results


def _add_top(results: list[EntryResult], table: _Table, fit: Completion, count: int) -> None:
    """Rank by the first part of the value, leaving out the columns that the row has values for."""
    names = list(table.col_of)
    seen = defaultdict(list)
    for row, col in zip(table.rows.tolist(), table.cols.tolist(), strict=True):
        seen[row].append(col)
    tops: dict[int, list[Ranked]] = {}
    for result in results:
        if result.row is None or result.col is None:
            continue
        if (row := table.row_of.get(result.row, -1)) not in tops:
            factors = fit.row_factors[row] if row >= 0 else fit.row_factors.mean(axis=0)
            scores = fit.col_factors @ factors
            scores[seen[row]] = -np.inf
            best = np.argsort(-scores, kind="stable")[: min(count, len(names) - len(seen[row]))]
            tops[row] = [Ranked(names[col], float(scores[col])) for col in best]
        result.top = tops[row]


def _parts(numbers: list[float]) -> Parts:
    if all(number != number for number in numbers):
        return None
    return numbers if len(numbers) > 1 else numbers[0]
