"""Runs the completer's kernels, and between their runs makes room, which they cannot."""

from collections import Counter

from solvers.online.matrix.completion import learning, removal, schedule
from solvers.online.matrix.completion.state import build_state, state_fields
from solvers.online.matrix.config import Config
from solvers.online.matrix.store import axis, memory
from solvers.online.matrix.store.axis import Axis, Slots
from solvers.online.matrix.store.ids import Ids, Keys
from solvers.online.matrix.store.texts import Texts
from solvers.snapshot import Stored


class CompletionModel:
    def __init__(self, config: Config, parts: int, saved: Stored, texts: bytes = b"") -> None:
        self.config = config
        self.state = build_state(config, parts, saved)
        self.texts = Texts(self.state.cols, texts)
        self.evictions: Counter[str] = Counter()
        """Since it was made or restored."""
        self.kernel = (
            learning.learn_usual if learning.is_usual(self.state.config) else learning.learn
        )

    @property
    def learnt(self) -> int:
        return int(self.state.stats.overall["clock"][0])

    @property
    def next_due(self) -> int:
        """The count of entries at which the kernel must stop for work on the whole model."""
        return schedule.next_due(self.config, self.learnt)

    def make_room(self, count: int) -> None:
        """Let the memory take `count` more entries."""
        kept = memory.with_room(self.state.memory, count, self.config.max_entries)
        if kept is not self.state.memory:
            self.state = self.state._replace(memory=kept)

    def learn(self, batch: learning.Batch, rows: Ids, cols: Ids) -> None:
        """Learn a batch for which there is room. `rows` and `cols` are its ids."""
        start, end = 0, len(batch.row_keys)
        while start < end:
            stop, reason = self.kernel(self.state, batch, start, end, self.next_due)
            self.keep_texts(batch, start, stop, rows, cols)
            self.handle_stop(reason)
            start = stop

    def retract(self, row_keys: Keys, col_keys: Keys) -> None:
        removal.retract_all(self.state, row_keys, col_keys)

    def delete(self, row_keys: Keys, col_keys: Keys) -> None:
        for side, keys in ((self.state.rows, row_keys), (self.state.cols, col_keys)):
            self._erase(side, axis.slots_of(side, keys), unlearn=True)

    def fields(self) -> Stored:
        return {"state": state_fields(self.state), "texts": self.texts.saved(self.state.cols)}

    def keep_texts(
        self, batch: learning.Batch, start: int, stop: int, rows: Ids, cols: Ids
    ) -> None:
        """Keep the ids that these entries brought, before one can be evicted."""
        newcomers = start + batch.admitted[start:stop].nonzero()[0]
        self.texts.keep(self.state.cols, cols, batch.col_keys, newcomers)
        if self.config.hermitian:
            self.texts.keep(self.state.cols, rows, batch.row_keys, newcomers)

    def handle_stop(self, reason: int) -> None:
        state, config = self.state, self.config
        if reason == learning.ROWS_FULL:
            rows = self._with_room(state.rows, config.max_rows, "evicted_row")
            self.state = state._replace(rows=rows, cols=rows if config.hermitian else state.cols)
        elif reason == learning.COLS_FULL:
            cols = self._with_room(state.cols, config.max_cols, "evicted_col")
            self.state = state._replace(cols=cols)
        elif reason == learning.CLOCK_REACHED:
            schedule.run_due(state, config, self.learnt)

    def _erase(self, side: Axis, slots: Slots, unlearn: bool) -> None:
        if len(slots):
            removal.erase_all(self.state, side, slots, unlearn)
        if side is self.state.cols:
            self.texts.drop(slots)

    def _with_room(self, side: Axis, cap: int, incident: str) -> Axis:
        if len(side.ids) < cap:
            return axis.grown(side, self.config.rank, cap)
        idlest = axis.idlest(side)
        self._erase(side, idlest, unlearn=False)
        self.evictions[incident] += len(idlest)
        return side
