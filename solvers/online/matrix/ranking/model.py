"""Runs the ranker's kernels, and between their runs makes room, which they cannot."""

from collections import Counter
from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix.completion.model import CompletionModel
from solvers.online.matrix.config import Config
from solvers.online.matrix.ranking import learning, removal
from solvers.online.matrix.ranking.sampling import POPULAR_HITS
from solvers.online.matrix.ranking.scratch import new_scratch
from solvers.online.matrix.ranking.state import NAMED, RANK, build_ranker, ranker_fields
from solvers.online.matrix.store import axis, memory
from solvers.online.matrix.store.axis import KEY, Slots
from solvers.online.matrix.store.history import compacted
from solvers.online.matrix.store.ids import Ids, Keys
from solvers.online.matrix.store.memory import Values
from solvers.online.matrix.store.texts import Texts
from solvers.snapshot import Stored

_FORGET_ONE_IN = 16  # forgetting reads the whole history, so many entries go at once


class RankingModel:
    def __init__(self, config: Config, saved: Stored) -> None:
        rest = dict(saved)
        row_texts, texts = rest.pop("row_texts", b""), rest.pop("texts", b"")
        self.config = config
        self.state = build_ranker(config, rest)
        self.texts = Texts(self.state.cols, texts)
        self._row_texts = Texts(self.state.rows, row_texts)
        self.evictions: Counter[str] = Counter()
        """Since it was made or restored, as are the `tallies`."""
        self.tallies = np.zeros((2, POPULAR_HITS + 1))
        if self.learnt - self.state.totals["oldest"][0] > config.max_entries:
            removal.forget_oldest(self.state, config.max_entries)

    @classmethod
    def from_completer(cls, completer: CompletionModel) -> Self:
        """Return a ranker that has learnt the entries which a completer remembers."""
        model, state = cls(completer.config, {}), completer.state
        rows, cols, values = memory.remembered(state.memory)
        if _are_sorted_by_id(rows, state.cols.ids[cols, KEY]):
            order = np.random.RandomState(0).permutation(len(rows))  # the same in any NumPy
            rows, cols, values = rows[order], cols[order], values[order]
        # The completer has been fitted to these entries, so its ratings would seem too good.
        blank = CompletionModel(completer.config, 0, {})
        keys = state.rows.ids[rows, KEY], state.cols.ids[cols, KEY]
        weights, texts = np.full(len(rows), np.nan), completer.texts.of(state.cols, cols)
        for _ in model.learn(blank, *keys, values.copy(), weights, [""] * len(rows), texts):
            pass
        model.state.rows.terms[model.state.rows.ids[:, KEY] < 0, NAMED] = 0
        model.tallies[:] = 0
        return model

    @property
    def learnt(self) -> int:
        return int(self.state.totals["clock"][0])

    def learn(
        self,
        completer: CompletionModel,
        row_keys: Keys,
        col_keys: Keys,
        values: Values,
        weights: NDArray[np.float64],
        rows: Ids,
        cols: Ids,
    ) -> Iterator[int]:
        """Learn entries, and yield each position up to which the completer must then follow."""
        admitted = np.zeros((2, len(row_keys)), np.bool_)
        batch = learning.Batch(row_keys, col_keys, values, weights, admitted, self.tallies)
        start = texts_from = 0
        while start < len(row_keys):
            start, reason = learning.learn(self.state, completer.state, batch, start)
            if reason != learning.SAMPLE_DUE:
                new_rows, new_cols = (new[texts_from:start].nonzero()[0] for new in admitted)
                self._row_texts.keep(self.state.rows, rows, row_keys, texts_from + new_rows)
                self.texts.keep(self.state.cols, cols, col_keys, texts_from + new_cols)
                texts_from = start
                if reason != learning.FINISHED:
                    self._make_room(reason)
            yield start

    def named_rows(self) -> list[str]:
        rows = self.state.rows
        return self._row_texts.of(rows, np.flatnonzero(rows.terms[:, NAMED]))

    def retract(self, row_keys: Keys, col_keys: Keys) -> None:
        removal.retract_all(self.state, row_keys, col_keys)

    def delete(self, row_keys: Keys, col_keys: Keys) -> None:
        """One id at a time, so that slots are freed in the same order however a stream is cut."""
        for key in row_keys[axis.holds(self.state.rows, row_keys), None]:
            self._erase_rows(axis.slots_of(self.state.rows, key), unlearn=True)
        for key in col_keys[axis.holds(self.state.cols, col_keys), None]:
            self._erase_cols(axis.slots_of(self.state.cols, key))

    def fields(self) -> Stored:
        return {
            **ranker_fields(self.state),
            "row_texts": self._row_texts.saved(self.state.rows),
            "texts": self.texts.saved(self.state.cols),
        }

    def _make_room(self, reason: int) -> None:
        state, config = self.state, self.config
        if reason == learning.AT_CAP:
            kept = config.max_entries - max(config.max_entries // _FORGET_ONE_IN, 1)
            removal.forget_oldest(state, kept)
        elif reason == learning.ENTRIES_FULL:
            entries = compacted(state.history.entries.items, state.rows)
            self.state = state._replace(history=state.history._replace(entries=entries))
        elif reason == learning.POSTINGS_FULL:
            postings = compacted(state.history.postings.items, state.cols)
            self.state = state._replace(history=state.history._replace(postings=postings))
        elif reason == learning.ROWS_FULL and len(state.rows.ids) < config.max_rows:
            self._resize(axis.grown(state.rows, 0, config.max_rows), state.cols)
        elif reason == learning.COLS_FULL and len(state.cols.ids) < config.max_cols:
            self._resize(state.rows, axis.grown(state.cols, RANK, config.max_cols))
        elif reason == learning.ROWS_FULL:
            self._erase_rows(idlest := axis.idlest(state.rows), unlearn=False)
            self.evictions["evicted_row"] += len(idlest)
        else:
            self._erase_cols(idlest := axis.idlest(state.cols))
            self.evictions["evicted_col"] += len(idlest)

    def _resize(self, rows: axis.Axis, cols: axis.Axis) -> None:
        scratch = new_scratch(len(rows.ids), len(cols.ids))
        self.state = self.state._replace(rows=rows, cols=cols, scratch=scratch)

    def _erase_rows(self, slots: Slots, unlearn: bool) -> None:
        removal.erase_rows(self.state, slots, unlearn)
        self._row_texts.drop(slots)

    def _erase_cols(self, slots: Slots) -> None:
        removal.erase_cols(self.state, slots)
        self.texts.drop(slots)


def _are_sorted_by_id(rows: Slots, col_keys: Keys) -> bool:
    """Tell whether entries came from a file sorted by id, whose order says nothing of interest."""
    order = np.argsort(rows, kind="stable")
    rises = (np.diff(col_keys[order]) > 0)[np.diff(rows[order]) == 0]
    return len(rises) >= 200 and bool(rises.mean() >= 0.98)
