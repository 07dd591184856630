"""The public data, each as a stream of entries and the questions that are put along the way."""

import csv
import gzip
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.complete_data import Numbers, Ratings, movielens, movietweetings
from benchmarks.data import data_file

Whole = NDArray[np.int64]


@dataclass(frozen=True)
class Question:
    after: int
    """How many entries have been learnt when the list is asked for."""
    row: int
    wanted: frozenset[int]
    liked: bool = True


@dataclass(frozen=True)
class Trial:
    """Ids are numbered from 0, so that a peer can index a matrix with them."""

    rows: Whole
    cols: Whole
    values: Numbers | None
    questions: list[Question]
    include_seen: bool = False
    """If so, the score is the share of the list that is wanted, and not the hit rate."""


def next_item(read: Callable[..., Ratings], rated: bool = False) -> Trial:
    """Ask before every tenth entry after the first fifth. Entries of one time are shuffled."""
    ratings = read(shuffle_ties=True)
    rows, cols, values = _numbered(ratings.rows), _numbered(ratings.cols), ratings.values
    liked = values >= np.median(values)
    questions = [
        Question(at, int(rows[at]), frozenset([int(cols[at])]), bool(liked[at]))
        for at in range(len(rows) // 5, len(rows), 10)
    ]
    return Trial(rows, cols, values if rated else None, questions)


def last_item(name: str) -> Trial:
    """Hold out each user's last item, and interleave the users at random."""
    lines = data_file(f"clicks/amazon/{name}.txt").read_text().splitlines()
    sequences = [list(map(int, line.split()[1:])) for line in lines]
    rows = np.repeat(np.arange(len(lines)), [len(items) - 1 for items in sequences])
    rows = np.random.default_rng(0).permutation(rows)
    cols = np.empty_like(rows)
    cols[np.argsort(rows, kind="stable")] = [col for items in sequences for col in items[:-1]]
    questions = [Question(len(rows), row, frozenset(s[-1:])) for row, s in enumerate(sequences)]
    return Trial(rows, cols, None, questions)


def random_item() -> Trial:
    """Hold out one artist of each listener who has five or more. The plays are the values."""
    table = np.loadtxt(data_file("clicks/lastfm/plays.csv"), delimiter=",", skiprows=1)
    table = table[np.random.default_rng(0).permutation(len(table))]
    rows, cols = _numbered(table[:, 0]), _numbered(table[:, 1])
    _, firsts, counts = np.unique(rows, return_index=True, return_counts=True)
    held_out = firsts[counts >= 5]
    kept = np.delete(np.arange(len(rows)), held_out)
    questions = [Question(len(kept), int(rows[at]), frozenset([int(cols[at])])) for at in held_out]
    return Trial(rows[kept], cols[kept], table[kept, 2], questions)


def next_order() -> Trial:
    """Ask before each order after the first fifth, with the items that the customer has had."""
    with gzip.open(data_file("clicks/online-retail/orders.csv.gz"), "rt") as file:
        lines = [x for x in csv.DictReader(file) if x["CustomerID"] and int(x["Quantity"]) > 0]
    orders, rows, cols = (
        _numbered(np.array([line[name] for line in lines]))
        for name in ("InvoiceNo", "CustomerID", "StockCode")
    )
    _, firsts = np.unique(orders, return_index=True)
    together = np.argsort(firsts[orders], kind="stable")
    orders, rows, cols = orders[together], rows[together], cols[together]
    starts = np.flatnonzero(np.diff(orders, prepend=-1)).tolist()
    questions = [
        Question(start, int(rows[start]), frozenset(cols[start:stop].tolist()))
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True)
    ]
    return Trial(rows, cols, None, questions[len(questions) // 5 :], include_seen=True)


def _numbered(ids: NDArray[np.generic]) -> Whole:
    return np.unique(ids, return_inverse=True)[1].astype(np.int64)


TRIALS: dict[str, Callable[[], Trial]] = {
    "beauty": partial(last_item, "beauty"),
    "sports": partial(last_item, "sports"),
    "movielens": partial(next_item, movielens),
    "movietweetings": partial(next_item, movietweetings),
    "lastfm": random_item,
    "retail": next_order,
    "movielens-ratings": partial(next_item, movielens, rated=True),
    "movietweetings-ratings": partial(next_item, movietweetings, rated=True),
}


@cache
def trial_named(name: str) -> Trial:
    return TRIALS[name]()
