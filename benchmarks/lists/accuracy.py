"""How often the lists hold what came next, beside peers, and what each of our terms adds.

`--only` picks among the tables. With the peers it takes about twenty minutes.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.lists.recommenders import (
    Als,
    Counting,
    ItemNeighbours,
    Ours,
    Recommender,
    Rtrec,
    scores,
)
from benchmarks.lists.trials import Trial, trial_named
from benchmarks.report import print_table

Make = Callable[[Trial], Recommender]

SETS = ("beauty", "sports", "movielens", "movietweetings", "lastfm", "retail")

PEERS: dict[str, list[Make]] = {
    "Most popular": [partial(Counting, name="Most popular")],
    "Trending": [partial(Counting, name="Trending")],
    "implicit's ALS": [
        partial(Als, factors=32, regularization=10, alpha=2),
        partial(Als, factors=64, regularization=50, alpha=10),
        partial(Als, factors=128, regularization=100, alpha=40),
    ],
    "implicit's item neighbours": [
        partial(ItemNeighbours, kind=kind, neighbours=neighbours)
        for kind in ("CosineRecommender", "BM25Recommender")
        for neighbours in (20, 200)
    ],
    "rtrec's SLIM": [Rtrec],
}
"""Where a peer has several settings, it gets the best for each set, chosen on the test itself."""

TERMS = {
    "neighbours in sequence": ("after", "around"),
    "kindred rows": ("kindred", "kindred_near"),
    "both kinds of neighbours": ("after", "around", "kindred", "kindred_near"),
    "trends": ("slow_trend", "trend", "fast_trend"),
    "trends and popularity": ("popularity", "slow_trend", "trend", "fast_trend"),
    "factors": ("factors_now", "factors_overall"),
    "the row's own entries": ("seen", "times", "lately"),
}


def _row(title: str, *makes: Make) -> list[str]:
    return [title, *(f"{max(scores(s, make).mean() for make in makes):.3f}" for s in SETS)]


def ours() -> Iterator[list[str]]:
    found = [scores(name, Ours) for name in SETS]
    yield ["Ours", *(f"{each.mean():.3f}" for each in found)]
    yield ["Its standard error", *(f"{each.std() / np.sqrt(len(each)):.3f}" for each in found)]
    yield _row("Ours `by=rating`, the first release's lists", partial(Ours, by="rating"))


def peers() -> Iterator[list[str]]:
    own = scores("retail", partial(Counting, name="The row's own most taken")).mean()
    yield ["The row's own most taken", *(f"{own:.3f}" if s == "retail" else "" for s in SETS)]
    yield from (_row(name, *makes) for name, makes in PEERS.items())


def terms() -> Iterator[list[str]]:
    yield from (_row(f"Without {name}", partial(Ours, without=TERMS[name])) for name in TERMS)


def ratings() -> Iterator[list[str]]:
    """Liked is at or above the median rating."""
    for name in ("movielens", "movietweetings"):
        liked = np.array([question.liked for question in trial_named(name).questions])
        for title, found in {
            "as clicks": scores(name, Ours),
            "as ratings": scores(f"{name}-ratings", Ours),
            "the same, without the predicted rating": scores(
                f"{name}-ratings", partial(Ours, without=["rating"])
            ),
            "`by=rating`": scores(f"{name}-ratings", partial(Ours, by="rating")),
        }.items():
            yield [f"{name}, {title}", f"{found[liked].mean():.3f}", f"{found[~liked].mean():.3f}"]


TABLES = {
    "ours": (ours, SETS),
    "ratings": (ratings, ("Next liked", "Next disliked")),
    "terms": (terms, SETS),
    "peers": (peers, SETS),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.lists.accuracy", description=__doc__
    )
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    names = parser.parse_args().only
    warnings.simplefilter("ignore")  # the peers' advice on matrix formats and convergence
    with threadpool_limits(1):
        for name in names:
            rows, header = TABLES[name]
            print_table(f"Lists: {name}", ("", *header), rows())


if __name__ == "__main__":
    main()
