"""Runs the kernels on one matrix, and does between their runs what they cannot: make room."""

from collections import Counter
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix import learning, removal
from solvers.online.matrix.arrays import describe
from solvers.online.matrix.completion import calibration
from solvers.online.matrix.completion.score import predict_all
from solvers.online.matrix.config import Config
from solvers.online.matrix.ranking import scan
from solvers.online.matrix.state import State, build_state, empty_state, state_fields
from solvers.online.matrix.store import axis, memory
from solvers.online.matrix.store.axis import KEY, Axis
from solvers.online.matrix.store.ids import Id, Ids, Keys, join_texts, keys_of, split_texts, text_of
from solvers.online.matrix.store.index import ABSENT

Values = NDArray[np.float64]
Ranking = list[tuple[str, float]]

_NEVER = -1


class Engine:
    """What `MatrixCompleter` and the service share. Values are always rows of parts here."""

    def __init__(self, config: Config, state: State | None = None) -> None:
        self.config = config
        self.state = state or empty_state(config, parts=1)
        self.evictions: Counter[str] = Counter()
        """Since it was made or restored."""
        self._texts: dict[int, str] = {}
        """The ids of the columns whose keys are fingerprints, by slot."""

    @property
    def learnt(self) -> int:
        """How many entries it has learnt."""
        return int(self.state.totals["clock"][0])

    @property
    def parts(self) -> int:
        """Numbers per value, which the first entry learnt settles; 0 for clicks."""
        return self.state.rules.parts

    def refusal(self, parts: int) -> str | None:
        """Say why values of so many parts cannot be learnt, if they cannot."""
        if parts == 0 and self.config.hermitian:
            return "the hermitian method needs values, and cannot learn clicks"
        if parts != self.parts and self.learnt:
            return f"this model holds {describe(self.parts)}, not {describe(parts)}"
        return None

    def learn(self, rows: Ids, cols: Ids, values: Values, estimate: bool) -> tuple[Values, Values]:
        """Return the predictions before each entry and, if asked for, the estimates after it."""
        count, parts = values.shape
        if refusal := self.refusal(parts):
            raise ValueError(refusal)
        row_keys, col_keys = _paired_keys(rows, cols)
        if parts != self.parts:
            self.state = empty_state(self.config, parts)
        predicted = np.empty((count, max(parts, 1)))
        estimates = np.empty((count if estimate else 0, max(parts, 1)))
        batch = learning.Batch(
            row_keys, col_keys, values, predicted, estimates, np.zeros(count, np.bool_)
        )
        self._reserve(count)
        learn = learning.learn_usual if learning.is_usual(self.state.rules) else learning.learn
        start = 0
        while start < count:
            stop, reason = learn(self.state, batch, start, count, self._next_refit())
            admitted = start + batch.admitted[start:stop].nonzero()[0]
            self._keep_texts(cols, col_keys, admitted)
            if self.config.hermitian:
                self._keep_texts(rows, row_keys, admitted)
            self._attend(reason)
            start = stop
        if parts != 1 and not self.learnt:
            self.state = empty_state(self.config, parts=1)
        return predicted, estimates

    def predict(self, rows: Ids, cols: Ids) -> Values:
        predicted = np.empty((len(rows), max(self.parts, 1)))
        predict_all(self.state, *_paired_keys(rows, cols), predicted)
        return predicted

    def knows_row(self, row: Id) -> bool:
        return len(_known(self.state.rows, [row])) > 0

    def knows_col(self, col: Id) -> bool:
        return len(_known(self.state.cols, [col])) > 0

    def recommend(self, row: Id | None, n: int, candidates: Ids | None = None) -> Ranking:
        """Rank the columns for a row; None stands for any newcomer."""
        among = None if candidates is None else np.unique(_known(self.state.cols, candidates))
        slots, scores = self._heap(n)
        if not len(slots):
            return []
        key = ABSENT if row is None else int(keys_of([row])[0])
        found = scan.best_columns(self.state, key, among, slots, scores)
        return self._ranked(slots[:found], scores[:found])

    def similar(self, col: Id, n: int) -> Ranking:
        known = _known(self.state.cols, [col])
        slots, scores = self._heap(n)
        if not len(slots) or not len(known):
            return []
        found = scan.nearest_columns(self.state.cols, known[0], slots, scores)
        return self._ranked(slots[:found], scores[:found])

    def retract(self, rows: Ids, cols: Ids) -> None:
        removal.retract_all(self.state, *_paired_keys(rows, cols))

    def delete(self, rows: Ids = (), cols: Ids = ()) -> None:
        for side, ids in ((self.state.rows, rows), (self.state.cols, cols)):
            self._erase(side, _known(side, ids), unlearn=True)

    def fields(self) -> dict[str, Any]:
        """Return the settings and the learnt state, for a snapshot."""
        texts = map(self._texts.__getitem__, self._slots_with_text())
        return {
            "config": asdict(self.config),
            "state": state_fields(self.state),
            "texts": join_texts(texts),
        }

    @classmethod
    def from_fields(cls, fields: dict[str, Any], config: Config) -> Self:
        """Go on from `fields` under `config`, whose rank, method and order must be theirs."""
        for side, cap in (("rows", config.max_rows), ("cols", config.max_cols)):
            if (ids := fields["state"][side]) and len(ids["keys"]) > cap:
                raise ValueError(
                    f"has held {len(ids['keys']):,} {side}, so --max-{side} is too low"
                )
        engine = cls(config, build_state(config, fields["state"]))
        texts = split_texts(fields["texts"])
        engine._texts = dict(zip(engine._slots_with_text(), texts, strict=False))
        return engine

    def _slots_with_text(self) -> list[int]:
        slots: list[int] = np.flatnonzero(self.state.cols.records[:, KEY] < ABSENT).tolist()
        return slots

    def _keep_texts(self, ids: Ids, keys: Keys, admitted: NDArray[np.intp]) -> None:
        if len(admitted) and len(positions := admitted[keys[admitted] < 0]):
            slots = _slots(self.state.cols, keys[positions]).tolist()
            texts = (text_of(ids[at]) for at in positions.tolist())
            self._texts.update(zip(slots, texts, strict=True))

    def _heap(self, n: int) -> tuple[NDArray[np.int64], Values]:
        if n < 0:
            raise ValueError(f"n must be 0 or more, not {n}")
        size = min(n, axis.held(self.state.cols))
        return np.empty(size, np.int64), np.empty(size)

    def _ranked(self, slots: NDArray[np.int64], scores: Values) -> Ranking:
        keys = self.state.cols.records[slots, KEY].tolist()
        return [
            (self._texts[slot] if key < 0 else str(key), -loss)
            for loss, slot, key in sorted(
                zip((-scores).tolist(), slots.tolist(), keys, strict=True)
            )
        ]

    def _reserve(self, count: int) -> None:
        kept, cap = self.state.memory, self.config.max_entries
        if len(kept.pairs) < min(kept.cursor[memory.NUMBER] + count + 1, cap):
            self.state = self.state._replace(memory=memory.grown(kept, count + 1, cap))

    def _attend(self, reason: int) -> None:
        state, config = self.state, self.config
        if reason == learning.ROWS_FULL:
            rows = self._with_room(state.rows, config.max_rows, "evicted_row")
            self.state = state._replace(rows=rows, cols=rows if config.hermitian else state.cols)
        elif reason == learning.COLS_FULL:
            cols = self._with_room(state.cols, config.max_cols, "evicted_col")
            self.state = state._replace(cols=cols)
        elif reason == learning.CLOCK_REACHED:
            self._refit()

    def _refit(self) -> None:
        if self.learnt in calibration.REVIEWS:
            calibration.review(self.state)
        starts, balances = (
            self.learnt == self.config.spectral_start,
            self.config.method == "balanced",
        )
        if starts or balances:
            from solvers.online.matrix.completion import spectral  # it loads SciPy

            if starts:
                spectral.start_from_svd(self.state)
            if balances:
                spectral.rebalance(self.state)

    def _erase(self, side: Axis, slots: NDArray[np.int64], unlearn: bool) -> None:
        if len(slots):
            removal.erase_all(self.state, side, slots, unlearn)
        if side is self.state.cols:
            for slot in slots.tolist():
                self._texts.pop(slot, None)

    def _with_room(self, side: Axis, cap: int, incident: str) -> Axis:
        if len(side.records) < cap:
            return axis.grown(side, self.config.rank, cap)
        idlest = axis.idlest(side)
        self._erase(side, idlest, unlearn=False)
        self.evictions[incident] += len(idlest)
        return side

    def _next_refit(self) -> int:
        """Return the clock reading at which the model is next worked on as a whole."""
        learnt = self.learnt
        due = [at for at in (*calibration.REVIEWS, self.config.spectral_start) if at > learnt]
        if self.config.method == "balanced":
            # Balancing reads every factor, so it comes less often as the model grows. The ids are
            # at most twice the entries, and the clock does not depend on where batches end.
            period = 1 << min(max(learnt.bit_length() - 7, 0), 14)
            due.append((learnt // period + 1) * period)
        return min(due, default=_NEVER)


def _paired_keys(rows: Ids, cols: Ids) -> tuple[Keys, Keys]:
    if len(rows) != len(cols):
        raise ValueError(f"there are {len(rows)} rows but {len(cols)} cols; give one of each")
    return keys_of(rows), keys_of(cols)


def _slots(side: Axis, keys: Keys) -> NDArray[np.int64]:
    slots = np.empty_like(keys)
    scan.slots_of(side, keys, slots)
    return slots


def _known(side: Axis, ids: Ids) -> NDArray[np.int64]:
    slots = _slots(side, keys_of(ids))
    return slots.compress(slots != ABSENT)
