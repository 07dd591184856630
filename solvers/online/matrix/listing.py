"""Answers the questions about lists, from the ranker where there is one and it is wanted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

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
Model = CompletionModel | RankingModel

_NONE, _NOBODY = np.empty(0, np.int64), np.array([ABSENT], np.int64)
_COLUMNS_AT_A_TIME = 10_000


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

    @property
    def at_a_time(self) -> int:
        """How many lists to make together, so that long ones take little memory."""
        return max(_COLUMNS_AT_A_TIME // max(self.offset + self.n, 1), 1)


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
        self._length = int(choices.offset) + int(choices.n)
        among = None if choices.candidates is None else np.unique(keys_of(choices.candidates))
        if choices.tags is not Choices.tags and (tags := checked_tags(choices.tags)):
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
        return self._for_keys(_NOBODY if row is None else keys_of([row]))[0]

    def for_rows(self, rows: Ids) -> Iterator[Ranking]:
        keys = keys_of(rows)
        for start in range(0, len(keys), self._choices.at_a_time):
            yield from self._for_keys(keys[start : start + self._choices.at_a_time])

    def _for_keys(self, keys: Keys) -> list[Ranking]:
        if self._ranker and self._choices.by == "relevance":
            return self._by_relevance(self._ranker, self.room_for(keys))
        return list(map(self._rated_for, keys.tolist()))

    def _rated_for(self, key: int) -> Ranking:
        wanted = self._filter
        if self._ranker:  # it alone knows of views and dislikes
            keys, times = own_columns(self._ranker, key)
            barred = keys[times == 0] if wanted.include_seen else keys
            wanted = wanted._replace(excluded=np.union1d(wanted.excluded, barred))
        return self._page(self._by_rating(key, wanted, self._length))

    def for_visitor(self, cols: Ids) -> Ranking:
        if self._ranker is None or self._choices.by != "relevance":
            raise ValueError(
                "a visitor's list is picked by relevance, so it needs a model with lists"
            )
        visited = keys_of(cols)
        made = self.room_for(_NOBODY)._replace(
            visitor=axis.slots_of(self._ranker.state.cols, visited)
        )
        return self._by_relevance(self._ranker, made, visited)[0]

    def similar(self, col: Id) -> Ranking:
        key, state = keys_of([col]), self._completer.state
        ranker = (
            self._ranker if self._ranker and axis.holds(self._ranker.state.cols, key)[0] else None
        )
        model = ranker or self._completer
        known, (slots, scores, _) = axis.slots_of(model.state.cols, key), _heap(model, self._length)
        if not len(known) or not len(slots):
            return []
        if ranker:
            found = similar.taken_alike(ranker.state, state, known[0], self._filter, slots, scores)
        else:
            found = similar.rated_alike(state, known[0], self._filter, slots, scores)
        return self._page(_named(model, slots[:found], scores[:found]))

    def _by_rating(self, key: int, wanted: Filter, length: int) -> Ranking:
        model, (slots, ranked_by, scores) = self._completer, _heap(self._completer, length)
        found = len(slots) and by_rating.best_columns(
            model.state, key, wanted, slots, ranked_by, scores
        )
        return _named(model, slots[:found], scores[:found])

    def room_for(self, row_keys: Keys, new_columns: int = 0) -> lists.Lists:
        """Return what the ranker's kernel fills. So many columns may come before it is done."""
        assert self._ranker
        size = min(self._length, axis.held(self._ranker.state.cols) + new_columns)
        room, starts = size * len(row_keys), np.zeros(len(row_keys) + 1, np.int64)
        answers = np.empty(size), np.empty(room, np.int64), np.empty(room), starts
        return lists.Lists(row_keys, _NONE, self._filter, self._length, *answers)

    def read(
        self, made: lists.Lists, start: int, stop: int, visited: Keys = _NONE
    ) -> list[Ranking]:
        """Return some lists that the kernel has made. A short one is filled as of now."""
        assert self._ranker
        starts, rankings = made.starts[start : stop + 1].tolist(), []
        span = slice(starts[0], starts[-1])
        listed = _named(self._ranker, made.slots[span], made.scores[span])
        for at, (first, end) in enumerate(pairwise(starts), start):
            picked = listed[first - span.start : end - span.start]
            if len(picked) < self._length:
                key = made.row_keys.item(at)
                picked += self._forgotten(self._ranker, key, visited, picked)
            rankings.append(self._page(picked))
        return rankings

    def _by_relevance(
        self, ranker: RankingModel, made: lists.Lists, visited: Keys = _NONE
    ) -> list[Ranking]:
        if made.slots.size:
            lists.most_relevant(ranker.state, self._completer.state, made, 0, len(made.row_keys))
        return self.read(made, 0, len(made.row_keys), visited)

    def _forgotten(self, ranker: RankingModel, key: int, visited: Keys, picked: Ranking) -> Ranking:
        """Fill a short list with columns that only the completer holds, as happens past a cap."""
        wanted, completer = self._filter, self._completer.state
        keys = wanted.among if wanted.narrowed else axis.held_keys(completer.cols)
        keys = keys[~axis.holds(ranker.state.cols, keys)]
        if not len(keys):
            return []
        among = np.setdiff1d(keys, _NONE if wanted.include_seen else visited)
        more = self._by_rating(
            key, wanted._replace(narrowed=True, among=among), self._length - len(picked)
        )
        # Scores of clicks only order the columns, and these are to come last.
        share = picked[-1][1] if picked and not completer.config.parts else 1.0
        return [(col, share * score) for col, score in more]

    def _page(self, picked: Ranking) -> Ranking:
        """What picked the columns of a page need not be the score that orders them."""
        return sorted(picked[self._choices.offset :], key=itemgetter(1), reverse=True)


def _heap(model: Model, length: int) -> tuple[Slots, Scores, Scores]:
    size = min(length, axis.held(model.state.cols))
    return np.empty(size, np.int64), np.empty(size), np.empty(size)


def _named(model: Model, slots: Slots, scores: Scores) -> Ranking:
    return list(zip(model.texts.of(model.state.cols, slots), scores.tolist(), strict=True))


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
        if not isinstance(number, int | np.integer) or number < 0:
            raise ValueError(f"{name} must be 0 or more, and whole, not {number!r}")
    if choices.by not in ORDERS:
        raise ValueError(f"by must be one of {', '.join(ORDERS)}, not {choices.by!r}")
    if choices.include_seen not in (True, False):
        raise ValueError(f"include_seen must be True or False, not {choices.include_seen!r}")
