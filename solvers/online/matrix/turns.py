"""Has the ranker and the completer take turns over a batch, and makes a list after each entry.

The ranker leads. It waits for the completer where it needs the ratings to be up to date: at an
entry that it samples, and for a list.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import monomorphic
from solvers.online.matrix.completion import learning as completion
from solvers.online.matrix.completion.model import CompletionModel
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.listing import Lister, Ranking
from solvers.online.matrix.ranking import learning as ranking
from solvers.online.matrix.ranking.lists import Lists, most_relevant
from solvers.online.matrix.ranking.model import RankingModel
from solvers.online.matrix.ranking.state import NAMED, Ranker
from solvers.online.matrix.store import memory
from solvers.online.matrix.store.axis import KEY, Slots
from solvers.online.matrix.store.ids import Ids, Keys
from solvers.online.matrix.store.memory import Values

# How many entries of a batch have had each step.
_RANKED, _COMPLETED, _LISTED = range(3)


class Entries(NamedTuple):
    rows: Ids
    cols: Ids
    row_keys: Keys
    col_keys: Keys
    values: Values
    weights: NDArray[np.float64]


def learn(
    ranker: RankingModel,
    completer: CompletionModel,
    entries: Entries,
    values: completion.Batch | None = None,
    lister: Lister | None = None,
) -> list[Ranking]:
    """Return the row's list after each entry, given a `lister` that goes by relevance.

    The completer learns only if it is given `values`, a batch of the same entries.
    """
    rows, cols, count = entries.rows, entries.cols, len(entries.row_keys)
    interest = ranking.Batch(*entries[2:], np.zeros((2, count), np.bool_), ranker.tallies)
    lists = lister.room_for(entries.row_keys, new_columns=count) if lister else None
    done = np.array([0, 0 if values else count, 0 if lists else count])
    rankings: list[Ranking] = []
    while min(before := done.tolist()) < count:
        models = ranker.state, completer.state, completer.kernel, completer.next_due
        ranker_stop, completer_stop = _take_turns(*models, interest, values, lists, done)
        after = done.tolist()
        ranker.keep_texts(interest, before[_RANKED], after[_RANKED], rows, cols)
        if values:
            completer.keep_texts(values, before[_COMPLETED], after[_COMPLETED], rows, cols)
        if lister and lists:  # before making room can evict a column that they name
            rankings += lister.read(lists, before[_LISTED], after[_LISTED])
        ranker.handle_stop(ranker_stop)
        completer.handle_stop(completer_stop)
    return rankings


@monomorphic
def _take_turns(
    ranker: Ranker,
    completer: State,
    complete: Callable[[State, completion.Batch, int, int, int], tuple[int, int]],
    until: int,
    interest: ranking.Batch,
    values: completion.Batch | None,
    lists: Lists | None,
    done: NDArray[np.int64],
) -> tuple[int, int]:
    """Go on from `done`. Return why each model stopped, if one did; a short list stops it too."""
    count, is_due = len(interest.row_keys), False
    while True:
        at = done[_RANKED]
        if values is not None and done[_COMPLETED] < at:
            done[_COMPLETED], reason = complete(completer, values, done[_COMPLETED], at, until)
            if reason != completion.FINISHED:
                return ranking.FINISHED, reason
        if done[_LISTED] >= at:
            if at == count:
                break
            if is_due:
                ranking.sample(ranker, completer, interest, at)
            stop = count if lists is None else at + 1
            done[_RANKED], reason = ranking.learn(ranker, interest, at, stop, is_due)
            is_due = reason == ranking.SAMPLE_DUE
            if not is_due and reason != ranking.FINISHED:
                return reason, completion.FINISHED
        elif lists is not None:
            most_relevant(ranker, completer, lists, at - 1, at)
            done[_LISTED] = at
            if lists.starts[at] - lists.starts[at - 1] < lists.length:
                break
    return ranking.FINISHED, completion.FINISHED


def ranker_from(completer: CompletionModel) -> RankingModel:
    """Return a ranker that has learnt the entries which a completer remembers."""
    ranker, state = RankingModel(completer.config, {}), completer.state
    rows, cols, values = memory.remembered(state.memory)
    if _are_sorted_by_id(rows, state.cols.ids[cols, KEY]):
        order = np.random.RandomState(0).permutation(len(rows))  # the same in any NumPy
        rows, cols, values = rows[order], cols[order], values[order]
    texts = [""] * len(rows), completer.texts.of(state.cols, cols)
    keys = state.rows.ids[rows, KEY], state.cols.ids[cols, KEY]
    # The completer has been fitted to these entries, so its ratings would seem too good.
    blank = CompletionModel(completer.config, 0, {})
    learn(ranker, blank, Entries(*texts, *keys, values.copy(), np.full(len(rows), np.nan)))
    ranker.state.rows.terms[ranker.state.rows.ids[:, KEY] < 0, NAMED] = 0
    ranker.tallies[:] = 0
    return ranker


def _are_sorted_by_id(rows: Slots, col_keys: Keys) -> bool:
    """Tell whether entries came from a file sorted by id, whose order says nothing of interest."""
    order = np.argsort(rows, kind="stable")
    rises = (np.diff(col_keys[order]) > 0)[np.diff(rows[order]) == 0]
    return len(rises) >= 200 and bool(rises.mean() >= 0.98)
