"""A matrix's batch interface, on which both `MatrixCompleter` and the service are built.

Ids come as sequences, and values as a matrix with a row of parts for each entry; clicks have none.
An entry goes to two models. The completer learns its value, and the ranker that it was made.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix import turns
from solvers.online.matrix.completion import learning
from solvers.online.matrix.completion.model import CompletionModel
from solvers.online.matrix.completion.score import predict_all
from solvers.online.matrix.config import DEFAULTS, Config
from solvers.online.matrix.listing import Choices, Lister, Ranking, own_columns
from solvers.online.matrix.ranking.catalogue import Catalogue, CatalogueFull
from solvers.online.matrix.ranking.model import RankingModel
from solvers.online.matrix.store import axis
from solvers.online.matrix.store.axis import Axis
from solvers.online.matrix.store.ids import Id, Ids, Keys, keys_of
from solvers.online.matrix.store.memory import NUMBER
from solvers.snapshot import SnapshotError, Stored, refuse_unknown

__all__ = [
    "CatalogueFull",
    "Choices",
    "Learnt",
    "Lister",
    "MatrixModel",
    "Ranking",
    "Values",
    "grid_extent",
]

Values = NDArray[np.float64]


class Learnt(NamedTuple):
    predicted: Values
    """Just before each entry."""
    estimates: Values
    """Just after it, if they were asked for."""
    rankings: list[Ranking]


class MatrixModel:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.repeats = 0
        """Clicks on a column that their row already had, since it was made or restored."""
        self._completer = CompletionModel(config, parts=1, saved={})
        self._ranker = RankingModel(config, {}) if config.lists else None
        self._catalogue = Catalogue(config.max_cols, {})
        self._only_views = False
        """Whether it holds clicks that all had a weight: views, perhaps, with ratings to come."""

    @property
    def learnt(self) -> int:
        """How many entries the completer has learnt."""
        return self._completer.learnt

    @property
    def parts(self) -> int:
        """Numbers per value, which the first entry learnt settles; 0 for clicks."""
        return self._completer.state.config.parts

    @property
    def highest(self) -> float:
        """The highest value that it has learnt, of any part."""
        return float(self._completer.state.stats.by_part["high"].max())

    @property
    def evictions(self) -> Counter[str]:
        """Since it was made or restored. An id that both models lose counts once."""
        return self._completer.evictions | (self._ranker or self._completer).evictions

    def summary(self) -> str:
        models = self._completer.state, (self._ranker or self._completer).state
        rows = max(axis.held(state.rows) for state in models)
        cols = max(axis.held(state.cols) for state in models)
        text = f"{rows:,} rows by {cols:,} columns, rank {self.config.rank}, "
        text += f"from {self.learnt:,} {_kind(self.parts)}"
        if self._ranker and self._ranker.learnt > self.learnt:
            text += f" and {self._ranker.learnt - self.learnt:,} entries without a value"
        return text + f"; {len(self._catalogue):,} columns described" * bool(self._catalogue)

    def take_hit_counts(self, include_seen: bool) -> list[float]:
        """Return the samples, entries, hits and popular hits since the last call."""
        if self._ranker is None:
            return []
        counts: list[float] = self._ranker.tallies[int(include_seen)].tolist()
        self._ranker.tallies[:] = 0
        return counts

    def refusal(self, parts: int, weighted: bool = False) -> str | None:
        """Say why entries of so many parts cannot be learnt, if they cannot.

        `weighted` says that each has a weight, which makes one without a value a view.
        """
        if parts == 0 and weighted and self._ranker and (self.learnt or self.config.hermitian):
            return None
        if parts == 0 and self.config.hermitian:
            return "the hermitian method needs values, and cannot learn clicks"
        if parts != self.parts and self.learnt and not self._only_views:
            return f"this model holds {_kind(self.parts)}, not {_kind(parts)}"
        return None

    def learn(
        self, rows: Ids, cols: Ids, values: Values, weights: Values | None, estimate: bool
    ) -> Learnt:
        """`weights` is finite, or NaN for an entry that has none."""
        return self._learn(rows, cols, values, weights, estimate, None)

    def learn_and_list(
        self, rows: Ids, cols: Ids, values: Values, weights: Values, choices: Choices
    ) -> Learnt:
        """Like `learn`, and list for each entry's row just after the entry."""
        in_kernel = self._ranker and choices.by == "relevance"
        step, parts = choices.at_a_time if in_kernel else 1, []
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            entries = rows[part], cols[part], values[part], weights[part]
            parts.append(learnt := self._learn(*entries, True, choices if in_kernel else None))
            if not in_kernel:
                learnt.rankings.append(self.lister(choices).for_row(rows[start]))
        predicted, estimates, rankings = zip(*parts, strict=True)
        return Learnt(np.vstack(predicted), np.vstack(estimates), list(chain(*rankings)))

    def _learn(
        self,
        rows: Ids,
        cols: Ids,
        values: Values,
        weights: Values | None,
        estimate: bool,
        choices: Choices | None,
    ) -> Learnt:
        count, parts = values.shape
        weighted = weights is not None and not np.isnan(weights).any()
        may_be_views = parts > 0 and (weights is not None or self._only_views)
        are_nulls = may_be_views and bool(np.isnan(values).all())
        if not are_nulls and (refusal := self.refusal(parts, weighted)):
            raise ValueError(refusal)
        keys = _paired_keys(rows, cols)
        weights = np.full(count, np.nan) if weights is None else weights
        if are_nulls or (parts == 0 and self.parts and (self.learnt or self.config.hermitian)):
            views = turns.Entries(rows, cols, *keys, np.full((count, 1), np.nan), weights)
            rankings = self._take_turns(views, None, choices)
            return Learnt(predicted := self._predict(*keys), predicted, rankings)

        if parts != self.parts:
            self._completer = CompletionModel(self.config, parts, saved={})
            self._only_views = parts == 0 and self._ranker is not None
        self._only_views &= weighted
        predicted = np.empty((count, max(parts, 1)))
        estimates = np.empty((count if estimate else 0, max(parts, 1)))
        batch = learning.Batch(
            *keys, values, weights, predicted, estimates, np.zeros(count, np.bool_)
        )
        rankings = self._learn_both(
            turns.Entries(rows, cols, *keys, values, weights), batch, choices
        )
        if parts != 1 and not self.learnt:  # nulls alone do not settle the kind of value
            self._completer, self._only_views = CompletionModel(self.config, 1, saved={}), False
        return Learnt(predicted, estimates, rankings)

    def predict(self, rows: Ids, cols: Ids) -> Values:
        return self._predict(*_paired_keys(rows, cols))

    def predict_known(self, rows: Ids, cols: Ids) -> tuple[Values, NDArray[np.bool_]]:
        """Also tell for each pair whether the completer holds both of its ids."""
        state, (down, across) = self._completer.state, _paired_keys(rows, cols)
        known = axis.holds(state.rows, down) & axis.holds(state.cols, across)
        return self._predict(down, across), known

    def knows(self, row: Id | None = None, col: Id | None = None) -> bool:
        if row is not None and not self.holds_rows([row])[0]:
            return False
        return col is None or bool(self.holds_cols([col])[0])

    def holds_rows(self, rows: Ids) -> NDArray[np.bool_]:
        return _holds(
            self._completer.state.rows, self._ranker.state.rows if self._ranker else None, rows
        )

    def holds_cols(self, cols: Ids) -> NDArray[np.bool_]:
        return _holds(
            self._completer.state.cols, self._ranker.state.cols if self._ranker else None, cols
        )

    def lister(self, choices: Choices) -> Lister:
        return Lister(self._completer, self._ranker, self._catalogue, choices)

    def most_taken(self, row: Id) -> int:
        """Return the most entries that a row has for any one column."""
        times = own_columns(self._ranker, int(keys_of([row])[0]))[1] if self._ranker else ()
        return round(max(times, default=0))

    def rows(self) -> tuple[list[str], int]:
        """Return the ids of the rows, and how many more are held by their fingerprints alone."""
        named, keys = [], axis.held_keys(self._completer.state.rows)
        count = len(keys)
        if ranker := self._ranker:
            named, keys = ranker.named_rows(), keys[~axis.holds(ranker.state.rows, keys)]
            count = axis.held(ranker.state.rows) + len(keys)
        named += map(str, keys[keys >= 0].tolist())
        return named, count - len(named)

    def describe(self, col: Id, tags: Iterable[str] | None, hidden: bool | None) -> None:
        self._catalogue.describe(int(keys_of([col])[0]), tags, hidden)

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

        return grid.prepare_grid(self._completer.state, height, width)

    def retract(self, rows: Ids, cols: Ids) -> None:
        row_keys, col_keys = _paired_keys(rows, cols)
        self._completer.retract(row_keys, col_keys)
        if self._ranker and self.config.hermitian:  # each pair, and then its mirror image
            both = np.column_stack([row_keys, col_keys])
            self._ranker.retract(both.flatten(), both[:, ::-1].flatten())
        elif self._ranker:
            self._ranker.retract(row_keys, col_keys)

    def delete(self, rows: Ids = (), cols: Ids = ()) -> None:
        row_keys, col_keys = keys_of(rows), keys_of(cols)
        self._completer.delete(row_keys, col_keys)
        if self.config.hermitian:  # an id is both a row and a column
            col_keys = np.concatenate([row_keys, col_keys])
        if self._ranker and self.config.hermitian:
            for key in col_keys[:, None]:
                self._ranker.delete(key, key)
        elif self._ranker:
            self._ranker.delete(row_keys, col_keys)
        for key in col_keys.tolist():
            self._catalogue.describe(key, (), False)

    def fields(self) -> Stored:
        """Return the settings and the learnt state, for a snapshot. The arrays are views."""
        return {
            "config": asdict(self.config),
            **self._completer.fields(),
            "ranker": self._ranker and self._ranker.fields(),
            "catalogue": self._catalogue.fields(),
            "only_views": self._only_views,
        }

    @classmethod
    def from_fields(cls, fields: Stored, amend: Callable[[Config], Config] | None = None) -> Self:
        """Go on from `fields`. `amend` may change the settings, but not rank, method or order."""
        refuse_unknown(fields, ("config", "state", "texts", "ranker", "catalogue", "only_views"))
        refuse_unknown(fields["config"], asdict(DEFAULTS))
        try:
            config = Config(**fields["config"])
        except ValueError as error:
            raise SnapshotError(
                f"a later release wrote the snapshot; in this one, {error}"
            ) from error
        config, saved = amend(config) if amend else config, fields["state"]
        ranker = fields.get("ranker") if config.lists else None
        for side, cap in (("rows", config.max_rows), ("cols", config.max_cols)):
            held = max(
                len(part[side]["keys"]) if part and part[side] else 0 for part in (saved, ranker)
            )
            if held > cap:
                raise SnapshotError(f"it has held {held:,} {side}, so --max-{side} is too low")
        model, parts = cls(config), saved["memory"]["values"].shape[1]
        model._completer = CompletionModel(config, parts, saved, fields["texts"])
        if ranker:
            model._ranker = RankingModel(config, ranker)
        elif config.lists:
            model._ranker = turns.ranker_from(model._completer)
        model._catalogue = Catalogue(config.max_cols, fields.get("catalogue", {}))
        model._only_views = bool(ranker) and fields.get("only_views", False)
        return model

    def _predict(self, row_keys: Keys, col_keys: Keys) -> Values:
        predicted = np.empty((len(row_keys), max(self.parts, 1)))
        predict_all(self._completer.state, row_keys, col_keys, predicted)
        return predicted

    def _learn_both(
        self, entries: turns.Entries, batch: learning.Batch, choices: Choices | None
    ) -> list[Ranking]:
        completer = self._completer
        completer.make_room(len(batch.row_keys))
        replaced = completer.learnt - int(completer.state.memory.cursor[NUMBER])
        rankings = self._take_turns(entries, batch, choices)
        if not self.parts:
            replaced += int(np.count_nonzero(batch.weights < 0))
            self.repeats += completer.learnt - int(completer.state.memory.cursor[NUMBER]) - replaced
        return rankings

    def _take_turns(
        self, entries: turns.Entries, batch: learning.Batch | None, choices: Choices | None
    ) -> list[Ranking]:
        if self._ranker:
            lister = self.lister(choices) if choices else None
            return turns.learn(self._ranker, self._completer, entries, batch, lister)
        if batch:
            self._completer.learn(batch, entries.rows, entries.cols)
        return []


def grid_extent(rows: Ids, cols: Ids) -> tuple[int, int]:
    """Return the height and width of the smallest grid that holds these positions."""
    return int(keys_of(rows).max()) + 1, int(keys_of(cols).max()) + 1


def _kind(parts: int) -> str:
    return {0: "clicks", 1: "plain numbers"}.get(parts, f"values of {parts} parts")


def _paired_keys(rows: Ids, cols: Ids) -> tuple[Keys, Keys]:
    if len(rows) != len(cols):
        raise ValueError(f"there are {len(rows)} rows but {len(cols)} cols; give one of each")
    return keys_of(rows), keys_of(cols)


def _holds(completers: Axis, rankers: Axis | None, ids: Ids) -> NDArray[np.bool_]:
    held = axis.holds(completers, keys := keys_of(ids))
    return held if rankers is None or held.all() else held | axis.holds(rankers, keys)
