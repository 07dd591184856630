"""The ranker's loop over a batch: test the list now and then, remember the entry, step on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import by_reference, inlined, kernel
from solvers.jit.intrinsics import prefetch
from solvers.online.matrix.completion.learning import is_observed
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.ranking import sampling, strength
from solvers.online.matrix.ranking.factors import fit_factors
from solvers.online.matrix.ranking.state import NAMED, RANK, Ranker
from solvers.online.matrix.ranking.trend import count_entry
from solvers.online.matrix.store import axis, history, index
from solvers.online.matrix.store.axis import LAST_SEEN, Axis, room, slot_of
from solvers.online.matrix.store.history import START, UNIT, has_room, span
from solvers.online.matrix.store.ids import Keys
from solvers.online.matrix.store.index import ABSENT
from solvers.online.matrix.store.memory import Values

# Why `learn` returned.
FINISHED, SAMPLE_DUE, ROWS_FULL, COLS_FULL, ENTRIES_FULL, POSTINGS_FULL, AT_CAP = range(7)

_REPEAT_REACH = 8  # entries within which another for the same column adds only what it has more
_START_LENGTH = 0.3
_MOST_IMPORTANCE = 3.0  # of one sample, so that a few heavy entries do not set the weights
_AHEAD = 4  # entries between a prefetch and its use


@by_reference
class Batch(NamedTuple):
    row_keys: Keys
    col_keys: Keys
    values: Values
    weights: NDArray[np.float64]
    """NaN where none was given. Such an entry weighs 1, or nothing if its value is missing."""
    admitted: NDArray[np.bool_]
    """Two rows: whether the text of the entry's row is to be kept, and that of its column."""
    tallies: sampling.Tallies


@kernel
def learn(ranker: Ranker, batch: Batch, start: int, stop: int, sampled: bool) -> tuple[int, int]:
    """Learn entries from `start` to `stop`, and return where it stopped and why.

    It stops before an entry that is due for `sample`, unless that is the first, and `sampled`.
    """
    rows, cols, totals = ranker.rows, ranker.cols, ranker.totals[0]
    for at in range(start, stop):
        _look_ahead(ranker, batch, at)
        weight, value = _weight_and_value(batch, at)
        if weight == 0:
            continue
        row, col = slot_of(rows, batch.row_keys[at]), slot_of(cols, batch.col_keys[at])
        reason = _lacking(ranker, row, col)
        if reason != FINISHED:
            return at, reason
        units, is_liked = strength.judge(ranker, weight, value)
        if is_liked:
            context = sampling.context_of(ranker, row)
            if sampling.is_due(ranker, context) and not (sampled and at == start):
                return at, SAMPLE_DUE
            sampling.count_liked(ranker, context)
        strength.follow(ranker, weight, value)
        if row == ABSENT:
            row = _admit(ranker, rows, batch.row_keys[at], 0)
        else:
            sampling.follow_pauses(ranker, row)
        if col == ABSENT:
            col, batch.admitted[1, at] = _admit(ranker, cols, batch.col_keys[at], RANK), True
        batch.admitted[0, at], rows.terms[row, NAMED] = not rows.terms[row, NAMED], 1
        totals.clock += 1
        rows.ids[row, LAST_SEEN] = totals.clock
        count_entry(ranker, col, _remember(ranker, row, col, units))
        fit_factors(ranker, row)
    return stop, FINISHED


@kernel
def sample(ranker: Ranker, completer: State, batch: Batch, at: int) -> None:
    """Test the list on the next entry. The completer must have learnt just those before."""
    weight, value = _weight_and_value(batch, at)
    importance = min(strength.judge(ranker, weight, value)[0] / UNIT, _MOST_IMPORTANCE)
    row, col = slot_of(ranker.rows, batch.row_keys[at]), slot_of(ranker.cols, batch.col_keys[at])
    sampling.sample(ranker, completer, row, col, importance, batch.tallies)


@inlined
def _weight_and_value(batch: Batch, at: int) -> tuple[float, float]:
    weight = batch.weights[at]
    if np.isnan(weight):
        weight = 1.0 if is_observed(batch.values, at) else 0.0
    return weight, batch.values[at, 0] if batch.values.shape[1] else np.nan


@inlined
def _look_ahead(ranker: Ranker, batch: Batch, at: int) -> None:
    """Prefetch in three stages: the index cells, the slots, and the ends of their runs."""
    if at + 3 * _AHEAD < len(batch.row_keys):
        _prefetch(ranker.rows, ranker.history.entries, batch.row_keys, at)
        _prefetch(ranker.cols, ranker.history.postings, batch.col_keys, at)


@inlined
def _prefetch(side: Axis, runs: history.Runs, keys: Keys, at: int) -> None:
    index.prefetch_cell(side.by_key, keys[at + 3 * _AHEAD])
    slot = index.likely_row(side.by_key, keys[at + 2 * _AHEAD])
    prefetch(side.ids, slot, 0)
    axis.prefetch_slot(side, slot)
    slot = index.likely_row(side.by_key, keys[at + _AHEAD])
    if slot != ABSENT:
        prefetch(runs.items, span(side, slot)[1], 0)
        prefetch(runs.items, span(side, slot)[1] - _REPEAT_REACH, 0)


@inlined
def _lacking(ranker: Ranker, row: int, col: int) -> int:
    """Return what must be done before an entry can be learnt, or FINISHED."""
    if ranker.totals[0].clock - ranker.totals[0].oldest >= ranker.config.max_entries:
        return AT_CAP
    if row == ABSENT and not room(ranker.rows):
        return ROWS_FULL
    if col == ABSENT and not room(ranker.cols):
        return COLS_FULL
    if not has_room(ranker.history.entries, ranker.rows, row):
        return ENTRIES_FULL
    return FINISHED if has_room(ranker.history.postings, ranker.cols, col) else POSTINGS_FULL


@inlined
def _admit(ranker: Ranker, side: Axis, key: int, rank: int) -> int:
    slot = axis.admit(side, key, rank, ranker.config.seed, _START_LENGTH)
    side.ids[slot, LAST_SEEN] = ranker.totals[0].clock
    return slot


@inlined
def _remember(ranker: Ranker, row: int, col: int, units: int) -> int:
    """Append an entry, and return its credit.

    A view, a cart and a purchase in quick succession earn the column the credit of the purchase,
    and a row that sends one entry again and again earns it no more than once.
    """
    entries, postings = ranker.history.entries, ranker.history.postings
    position = history.extend(entries, ranker.rows, row)
    place, credited = position - ranker.rows.ids[row, START], 0
    for at in range(position - min(place, _REPEAT_REACH), position):
        earlier = entries.items[np.uint64(at)]
        if earlier.col == col and (earlier.strength > 0) == (units > 0):
            credited = max(credited, abs(earlier.strength))
    credit = max(abs(units) - credited, 0) * (1 if units > 0 else -1)
    entry = entries.items[position]
    entry.col, entry.stamp = col, ranker.totals[0].clock & 0xFFFFFFFF
    entry.strength, entry.credit = units, credit
    posting = postings.items[history.extend(postings, ranker.cols, col)]
    posting.row, posting.place = row, place if credit > 0 else ~place
    return credit
