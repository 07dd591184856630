"""The completer's batch interface, on which both `MatrixCompleter` and the service are built.

Ids come as sequences, and values as a matrix with a row of parts for each entry; clicks have none.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix import learning, removal
from solvers.online.matrix.completion import schedule
from solvers.online.matrix.completion.score import predict_all
from solvers.online.matrix.config import DEFAULTS, Config
from solvers.online.matrix.ranking import scan
from solvers.online.matrix.state import State, build_state, state_fields
from solvers.online.matrix.store import axis, memory
from solvers.online.matrix.store.axis import KEY, Axis, Slots
from solvers.online.matrix.store.ids import Id, Ids, Keys, join_texts, keys_of, split_texts, text_of
from solvers.online.matrix.store.index import ABSENT
from solvers.snapshot import SnapshotError, Stored, refuse_unknown

Values = NDArray[np.float64]
Ranking = list[tuple[str, float]]


class MatrixModel:
    """Runs the kernels on one matrix, and between their runs makes room, which they cannot."""

    def __init__(self, config: Config, state: State | None = None) -> None:
        self.config = config
        self.evictions: Counter[str] = Counter()
        """Since it was made or restored."""
        self._state = state or build_state(config, parts=1, saved={})
        self._texts: dict[int, str] = {}
        """The ids of the columns whose keys are fingerprints, by slot."""

    @property
    def learnt(self) -> int:
        """How many entries it has learnt."""
        return int(self._state.stats.overall["clock"][0])

    @property
    def parts(self) -> int:
        """Numbers per value, which the first entry learnt settles; 0 for clicks."""
        return self._state.config.parts

    @property
    def highest(self) -> float:
        """The highest value that it has learnt, of any part."""
        return float(self._state.stats.by_part["high"].max())

    def summary(self) -> str:
        return (
            f"{axis.held(self._state.rows):,} rows by {axis.held(self._state.cols):,} columns, "
            f"rank {self.config.rank}, from {self.learnt:,} {_kind(self.parts)}"
        )

    def refusal(self, parts: int) -> str | None:
        """Say why values of so many parts cannot be learnt, if they cannot."""
        if parts == 0 and self.config.hermitian:
            return "the hermitian method needs values, and cannot learn clicks"
        if parts != self.parts and self.learnt:
            return f"this model holds {_kind(self.parts)}, not {_kind(parts)}"
        return None

    def learn(self, rows: Ids, cols: Ids, values: Values, estimate: bool) -> tuple[Values, Values]:
        """Return the predictions before each entry and, if asked for, the estimates after it."""
        (count, parts), config = values.shape, self.config
        if refusal := self.refusal(parts):
            raise ValueError(refusal)
        row_keys, col_keys = _paired_keys(rows, cols)
        state = self._state if parts == self.parts else build_state(config, parts, saved={})
        kept = memory.with_room(state.memory, count, config.max_entries)
        self._state = state if kept is state.memory else state._replace(memory=kept)
        predicted = np.empty((count, max(parts, 1)))
        estimates = np.empty((count if estimate else 0, max(parts, 1)))
        admitted = np.zeros(count, np.bool_)
        batch = learning.Batch(row_keys, col_keys, values, predicted, estimates, admitted)
        learn = learning.learn_usual if learning.is_usual(state.config) else learning.learn
        start = 0
        while start < count:
            until = schedule.next_due(config, self.learnt)
            stop, reason = learn(self._state, batch, start, count, until)
            newcomers = start + admitted[start:stop].nonzero()[0]
            self._keep_texts(cols, col_keys, newcomers)
            if config.hermitian:
                self._keep_texts(rows, row_keys, newcomers)
            self._handle_stop(reason)
            start = stop
        if parts != 1 and not self.learnt:  # nulls alone do not settle the kind of value
            self._state = build_state(config, parts=1, saved={})
        return predicted, estimates

    def predict(self, rows: Ids, cols: Ids) -> Values:
        predicted = np.empty((len(rows), max(self.parts, 1)))
        predict_all(self._state, *_paired_keys(rows, cols), predicted)
        return predicted

    def knows(self, row: Id | None = None, col: Id | None = None) -> bool:
        if row is not None and not len(_known(self._state.rows, [row])):
            return False
        return col is None or len(_known(self._state.cols, [col])) > 0

    def recommend(self, row: Id | None, n: int, candidates: Ids | None = None) -> Ranking:
        """Rank the columns for a row; None stands for any newcomer."""
        among = None if candidates is None else np.unique(_known(self._state.cols, candidates))
        slots, scores = self._heap(n)
        if not len(slots):
            return []
        key = ABSENT if row is None else int(keys_of([row])[0])
        found = scan.best_columns(self._state, key, among, slots, scores)
        return self._ranked(slots[:found], scores[:found])

    def similar(self, col: Id, n: int) -> Ranking:
        known = _known(self._state.cols, [col])
        slots, scores = self._heap(n)
        if not len(slots) or not len(known):
            return []
        found = scan.nearest_columns(self._state.cols, known[0], slots, scores)
        return self._ranked(slots[:found], scores[:found])

    def off_grid(self, rows: Ids, cols: Ids) -> NDArray[np.bool_]:
        """Mark the pairs that are not positions: whole numbers from 0, below the caps."""
        (down, across), config = _paired_keys(rows, cols), self.config
        return (down < 0) | (across < 0) | (down >= config.max_rows) | (across >= config.max_cols)

    def prepare_grid(self, height: int, width: int) -> Callable[[], NDArray[np.float32]]:
        """Return slow work that completes an ordered model, and may run while it learns on.

        The result is (height, width, parts): the remembered entries, and predictions for the rest.
        A row or column without any entry is interpolated between the nearest that have one.
        """
        from solvers.online.matrix.completion import grid  # it loads SciPy

        return grid.prepare_grid(self._state, height, width)

    def retract(self, rows: Ids, cols: Ids) -> None:
        removal.retract_all(self._state, *_paired_keys(rows, cols))

    def delete(self, rows: Ids = (), cols: Ids = ()) -> None:
        for side, ids in ((self._state.rows, rows), (self._state.cols, cols)):
            self._erase(side, _known(side, ids), unlearn=True)

    def fields(self) -> Stored:
        """Return the settings and the learnt state, for a snapshot."""
        texts = join_texts(map(self._texts.__getitem__, self._slots_with_text()))
        return {"config": asdict(self.config), "state": state_fields(self._state), "texts": texts}

    @classmethod
    def from_fields(cls, fields: Stored, amend: Callable[[Config], Config] | None = None) -> Self:
        """Go on from `fields`. `amend` may change the settings, but not rank, method or order."""
        refuse_unknown(fields, ("config", "state", "texts"))
        refuse_unknown(fields["config"], asdict(DEFAULTS))
        try:
            config = Config(**fields["config"])
        except ValueError as error:
            raise SnapshotError(
                f"a later release wrote the snapshot; in this one, {error}"
            ) from error
        config, saved = amend(config) if amend else config, fields["state"]
        for side, cap in (("rows", config.max_rows), ("cols", config.max_cols)):
            if saved[side] and (held := len(saved[side]["keys"])) > cap:
                raise SnapshotError(f"it has held {held:,} {side}, so --max-{side} is too low")
        model = cls(config, build_state(config, saved["memory"]["values"].shape[1], saved))
        texts = split_texts(fields["texts"])
        model._texts = dict(zip(model._slots_with_text(), texts, strict=False))
        return model

    def _slots_with_text(self) -> list[int]:
        slots: list[int] = np.flatnonzero(self._state.cols.ids[:, KEY] < ABSENT).tolist()
        return slots

    def _keep_texts(self, ids: Ids, keys: Keys, newcomers: NDArray[np.intp]) -> None:
        if len(newcomers) and len(positions := newcomers[keys[newcomers] < 0]):
            slots = axis.slots_of(self._state.cols, keys[positions]).tolist()
            texts = (text_of(ids[at]) for at in positions.tolist())
            self._texts.update(zip(slots, texts, strict=True))

    def _heap(self, n: int) -> tuple[Slots, Values]:
        if n < 0:
            raise ValueError(f"n must be 0 or more, not {n}")
        size = min(n, axis.held(self._state.cols))
        return np.empty(size, np.int64), np.empty(size)

    def _ranked(self, slots: Slots, scores: Values) -> Ranking:
        keys = self._state.cols.ids[slots, KEY].tolist()
        order = sorted(zip((-scores).tolist(), slots.tolist(), keys, strict=True))
        return [(self._texts[slot] if key < 0 else str(key), -loss) for loss, slot, key in order]

    def _handle_stop(self, reason: int) -> None:
        state, config = self._state, self.config
        if reason == learning.ROWS_FULL:
            rows = self._with_room(state.rows, config.max_rows, "evicted_row")
            self._state = state._replace(rows=rows, cols=rows if config.hermitian else state.cols)
        elif reason == learning.COLS_FULL:
            cols = self._with_room(state.cols, config.max_cols, "evicted_col")
            self._state = state._replace(cols=cols)
        elif reason == learning.CLOCK_REACHED:
            schedule.run_due(state, config, self.learnt)

    def _erase(self, side: Axis, slots: Slots, unlearn: bool) -> None:
        if len(slots):
            removal.erase_all(self._state, side, slots, unlearn)
        if side is self._state.cols:
            for slot in slots.tolist():
                self._texts.pop(slot, None)

    def _with_room(self, side: Axis, cap: int, incident: str) -> Axis:
        if len(side.ids) < cap:
            return axis.grown(side, self.config.rank, cap)
        idlest = axis.idlest(side)
        self._erase(side, idlest, unlearn=False)
        self.evictions[incident] += len(idlest)
        return side


def grid_extent(rows: Ids, cols: Ids) -> tuple[int, int]:
    """Return the height and width of the smallest grid that holds these positions."""
    return int(keys_of(rows).max()) + 1, int(keys_of(cols).max()) + 1


def _kind(parts: int) -> str:
    return {0: "clicks", 1: "plain numbers"}.get(parts, f"values of {parts} parts")


def _paired_keys(rows: Ids, cols: Ids) -> tuple[Keys, Keys]:
    if len(rows) != len(cols):
        raise ValueError(f"there are {len(rows)} rows but {len(cols)} cols; give one of each")
    return keys_of(rows), keys_of(cols)


def _known(side: Axis, ids: Ids) -> Slots:
    return axis.slots_of(side, keys_of(ids))
