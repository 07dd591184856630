"""Ours and the peers behind one interface. The peers take every entry as one click."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from benchmarks.complete_data import Numbers
from benchmarks.lists.trials import Trial, trial_named
from solvers import MatrixCompleter
from solvers.online.matrix.ranking.weights import NAMES
from streamer.cli.evaluate.alternatives import Counts

TOP = 10
RETRAININGS = 20
"""How often a peer that trains offline does so along a stream."""


class Recommender(Protocol):
    def learn(self, start: int, stop: int) -> None:
        """Take these entries of the trial."""

    def recommend(self, row: int) -> list[int]: ...


class Ours:
    def __init__(self, trial: Trial, without: Iterable[str] = (), by: str = "relevance") -> None:
        """The weights of the terms `without` are held at zero, and the rest are learnt as usual."""
        self.model, self._trial, self._by = MatrixCompleter(), trial, by
        ranker = self.model._model._ranker
        assert ranker
        for term in map(NAMES.index, without):
            ranker.state.weights.means[:, :, term] = 0
            ranker.state.weights.evidence[:, :, term, term] = 1e30

    def learn(self, start: int, stop: int) -> None:
        trial, part = self._trial, slice(start, stop)
        values = None if trial.values is None else trial.values[part]
        self.model.update(trial.rows[part], trial.cols[part], values)

    def recommend(self, row: int) -> list[int]:
        listed = self.model.recommend(row, TOP, include_seen=self._trial.include_seen, by=self._by)
        return [int(col) for col, _ in listed]


class Counting:
    """One of the alternatives that `lowrank evaluate complete` shows."""

    def __init__(self, trial: Trial, name: str) -> None:
        self._trial, self._name, self._counts = trial, name, Counts(int(trial.cols.max()) + 1)

    def learn(self, start: int, stop: int) -> None:
        rows, cols = self._trial.rows[start:stop], self._trial.cols[start:stop]
        self._counts.add(rows, cols, np.ones(len(rows), np.bool_))

    def recommend(self, row: int) -> list[int]:
        return self._counts.lists(row, TOP, self._trial.include_seen)[self._name]


class _Offline:
    """Trains afresh now and then. In between, a row's list still follows its latest entries.

    A row with no entry gets the trending columns, and so do the places that a short list leaves.
    """

    def __init__(self, trial: Trial) -> None:
        self._trial, self._fallback = trial, Counting(trial, "Trending")
        self._shape = int(trial.rows.max()) + 1, int(trial.cols.max()) + 1
        self._own: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self._trained = 0

    def learn(self, start: int, stop: int) -> None:
        rows, cols = self._trial.rows, self._trial.cols
        self._fallback.learn(start, stop)
        for row, col in zip(rows[start:stop].tolist(), cols[start:stop].tolist(), strict=True):
            self._own[row][col] += 1
        if stop - self._trained >= len(rows) / RETRAININGS:
            self._train(self._trained, stop)
            self._trained = stop

    def recommend(self, row: int) -> list[int]:
        listed = []
        if own := self._own.get(row):
            entries = list(map(float, own.values())), ([0] * len(own), list(own))
            scores = self._scores(csr_matrix(entries, (1, self._shape[1])))
            if not self._trial.include_seen:
                scores[list(own)] = 0
            best = np.argpartition(-scores, TOP)[:TOP]
            listed = best[scores[best] > 0].tolist()
        rest = self._fallback.recommend(row) if len(listed) < TOP else []
        return list(dict.fromkeys([*listed, *rest]))[:TOP]

    def _matrix(self, stop: int) -> Any:
        pairs = self._trial.rows[:stop], self._trial.cols[:stop]
        return csr_matrix((np.ones(stop), pairs), self._shape)

    def _train(self, start: int, stop: int) -> None:
        raise NotImplementedError

    def _scores(self, entries: Any) -> Any:
        """Return a score for each column, given one row of the matrix."""
        raise NotImplementedError


class Als(_Offline):
    def __init__(self, trial: Trial, **settings: float) -> None:
        super().__init__(trial)
        self._settings = settings

    def _train(self, start: int, stop: int) -> None:
        from implicit.cpu.als import AlternatingLeastSquares

        self._model = AlternatingLeastSquares(random_state=0, num_threads=1, **self._settings)
        self._model.fit(self._matrix(stop), show_progress=False)

    def _scores(self, entries: Any) -> Any:
        return self._model.item_factors @ self._model.recalculate_user(0, entries)


class ItemNeighbours(_Offline):
    def __init__(self, trial: Trial, kind: str, neighbours: int) -> None:
        super().__init__(trial)
        self._kind, self._neighbours = kind, neighbours

    def _train(self, start: int, stop: int) -> None:
        from implicit import nearest_neighbours

        self._model = getattr(nearest_neighbours, self._kind)(self._neighbours, num_threads=1)
        self._model.fit(self._matrix(stop), show_progress=False)

    def _scores(self, entries: Any) -> Any:
        return (entries @ self._model.similarity).toarray()[0]


class Rtrec(_Offline):
    """rtrec's SLIM, with no decay. It refits the columns that change."""

    def __init__(self, trial: Trial) -> None:
        from rtrec.models import SLIM

        super().__init__(trial)
        # Its penalty grows with the rows, and at its default leaves the Amazon sets no neighbour.
        penalty = {"alpha": 50 / self._shape[0], "l1_ratio": 0.01}
        self._model = SLIM(min_value=0, max_value=15, nn_feature_selection=50, **penalty)

    def _train(self, start: int, stop: int) -> None:
        rows, cols = self._trial.rows[start:stop].tolist(), self._trial.cols[start:stop].tolist()
        entries = [(row, col, 1.0, 1.0) for row, col in zip(rows, cols, strict=True)]
        self._model.add_interactions(entries)
        # Its own `fit` would offer the regression only the columns that changed; this offers all.
        whole = self._model.interactions.to_csc()
        self._model.model.partial_fit_items(whole, sorted(set(cols)), progress_bar=False)
        self._similarity = self._model.model.item_similarity.tocsr(copy=True)
        self._similarity.resize(self._shape[1], self._shape[1])

    def _scores(self, entries: Any) -> Any:
        return (entries @ self._similarity).toarray()[0]


def scores(name: str, make: Callable[[Trial], Recommender]) -> Numbers:
    """Return the score of each question, from one pass over the entries."""
    trial = trial_named(name)
    recommender, learnt, found = make(trial), 0, []
    for question in trial.questions:
        if question.after > learnt:
            recommender.learn(learnt, question.after)
            learnt = question.after
        found.append(len(question.wanted.intersection(recommender.recommend(question.row))))
    return np.asarray(np.divide(found, TOP if trial.include_seen else 1), float)
