"""Runs the ranker's kernels, and between their runs makes room, which they cannot."""

from collections import Counter

import numpy as np

from solvers.online.matrix.config import Config
from solvers.online.matrix.ranking import learning, removal
from solvers.online.matrix.ranking.sampling import POPULAR_HITS
from solvers.online.matrix.ranking.scratch import new_scratch
from solvers.online.matrix.ranking.state import NAMED, RANK, build_ranker, ranker_fields
from solvers.online.matrix.store import axis
from solvers.online.matrix.store.axis import Slots
from solvers.online.matrix.store.history import compacted
from solvers.online.matrix.store.ids import Ids, Keys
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

    @property
    def learnt(self) -> int:
        return int(self.state.totals["clock"][0])

    def keep_texts(
        self, batch: learning.Batch, start: int, stop: int, rows: Ids, cols: Ids
    ) -> None:
        """Keep the ids that these entries brought, before one can be evicted."""
        new_rows, new_cols = (start + new[start:stop].nonzero()[0] for new in batch.admitted)
        self._row_texts.keep(self.state.rows, rows, batch.row_keys, new_rows)
        self.texts.keep(self.state.cols, cols, batch.col_keys, new_cols)

    def handle_stop(self, reason: int) -> None:
        if reason != learning.FINISHED:
            self._make_room(reason)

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
