"""Answers the questions about lists, from the ranker where there is one and it is wanted."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from solvers.online.matrix.completion.model import CompletionModel
from solvers.online.matrix.config import ORDERS
from solvers.online.matrix.ranking import by_rating, lists, similar
from solvers.online.matrix.ranking.catalogue import Catalogue, checked_tags
from solvers.online.matrix.ranking.filter import Filter
from solvers.online.matrix.ranking.heap import Scores
from solvers.online.matrix.ranking.model import RankingModel
from solvers.online.matrix.store import axis
from solvers.online.matrix.store.axis import KEY, Slots
from solvers.online.matrix.store.history import LENGTH
from solvers.online.matrix.store.ids import Id, Ids, Keys, keys_of
from solvers.online.matrix.store.index import ABSENT

Ranking = list[tuple[str, float]]

_NONE = np.empty(0, np.int64)


@dataclass(frozen=True)
class Choices:
    """What is asked of a list. `MatrixCompleter.recommend` describes each field."""

    n: int = 10
    candidates: Ids | None = None
    exclude: Ids = ()
    tags: Iterable[str] = ()
    include_seen: bool = False
    by: str = "relevance"
    offset: int = 0


class Lister:
    """Makes any number of lists with the same choices, while the model does not change."""

    def __init__(
        self,
        completer: CompletionModel,
        ranker: RankingModel | None,
        catalogue: Catalogue,
        choices: Choices,
    ) -> None:
        _check(choices)
        self._completer, self._ranker, self._choices = completer, ranker, choices
        among = None if choices.candidates is None else np.unique(keys_of(choices.candidates))
        if tags := checked_tags(choices.tags):
            tagged = catalogue.tagged(tags)
            among = tagged if among is None else np.intersect1d(among, tagged, assume_unique=True)
        self._filter = Filter(
            narrowed=among is not None,
            among=_NONE if among is None else among,
            excluded=np.unique(keys_of(choices.exclude)) if len(choices.exclude) else _NONE,
            hidden=catalogue.hidden(),
            include_seen=bool(choices.include_seen),
        )

    def for_row(self, row: Id | None) -> Ranking:
        """Rank the columns for a row; None stands for any newcomer."""
        key = ABSENT if row is None else int(keys_of([row])[0])
        if self._ranker and self._choices.by == "relevance":
            return self._by_relevance(self._ranker, key, _NONE)
        wanted, (slots, ranked_by, scores) = self._filter, self._heap(self._completer)
        if self._ranker:  # it alone knows of views and dislikes
            keys, times = own_columns(self._ranker, key)
            barred = keys[times == 0] if wanted.include_seen else keys
            wanted = wanted._replace(excluded=np.union1d(wanted.excluded, barred))
        state = self._completer.state
        found = len(slots) and by_rating.best_columns(state, key, wanted, slots, ranked_by, scores)
        return self._page(self._completer, found, slots, ranked_by, scores)

    def for_visitor(self, cols: Ids) -> Ranking:
        if self._ranker is None or self._choices.by != "relevance":
            raise ValueError(
                "a visitor's list is picked by relevance, so it needs a model with lists"
            )
        visited = axis.slots_of(self._ranker.state.cols, keys_of(cols))
        return self._by_relevance(self._ranker, ABSENT, visited)

    def similar(self, col: Id) -> Ranking:
        model, state = self._ranker or self._completer, self._completer.state
        known = axis.slots_of(model.state.cols, keys_of([col]))
        slots, scores, _ = self._heap(model)
        if not len(known) or not len(slots):
            return []
        if self._ranker:
            found = similar.taken_alike(
                self._ranker.state, state, known[0], self._filter, slots, scores
            )
        else:
            found = similar.rated_alike(state, known[0], self._filter, slots, scores)
        return self._page(model, found, slots, scores, scores)

    def _by_relevance(self, ranker: RankingModel, key: int, visited: Slots) -> Ranking:
        slots, relevances, scores = self._heap(ranker)
        found = len(slots) and lists.most_relevant(
            ranker.state,
            self._completer.state,
            key,
            visited,
            self._filter,
            slots,
            relevances,
            scores,
        )
        return self._page(ranker, found, slots, relevances, scores)

    def _heap(self, model: CompletionModel | RankingModel) -> tuple[Slots, Scores, Scores]:
        size = min(self._choices.offset + self._choices.n, axis.held(model.state.cols))
        return np.empty(size, np.int64), np.empty(size), np.empty(size)

    def _page(
        self,
        model: CompletionModel | RankingModel,
        found: int,
        slots: Slots,
        picked_by: Scores,
        scores: Scores,
    ) -> Ranking:
        """One number picks the columns of a page, and another may order them."""
        page = np.lexsort((slots[:found], -picked_by[:found]))[self._choices.offset :]
        page = page[np.argsort(-scores[page], kind="stable")]
        names = model.texts.of(model.state.cols, slots[page])
        return list(zip(names, scores[page].tolist(), strict=True))


def own_columns(ranker: RankingModel, row_key: int) -> tuple[Keys, Scores]:
    """Return the keys of a row's columns, and how often it took each; 0 if it dislikes it."""
    state = ranker.state
    if not len(row := axis.slots_of(state.rows, np.array([row_key]))):
        return _NONE, np.empty(0)
    slots = np.empty(state.rows.ids[row[0], LENGTH], np.int64)
    count = lists.own_columns(state, row[0], slots, times := np.empty(len(slots)))
    return state.cols.ids[slots[:count], KEY], times[:count]


def _check(choices: Choices) -> None:
    for name, number in (("n", choices.n), ("offset", choices.offset)):
        if not isinstance(number, Integral) or number < 0:
            raise ValueError(f"{name} must be 0 or more, and whole, not {number!r}")
    if choices.by not in ORDERS:
        raise ValueError(f"by must be one of {', '.join(ORDERS)}, not {choices.by!r}")
    if choices.include_seen not in (True, False):
        raise ValueError(f"include_seen must be True or False, not {choices.include_seen!r}")
