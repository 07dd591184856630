"""What lists cost: time beside River and the release, memory beside the release, and at scale."""

import os
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.complete_data import Ratings, generated, movielens, movietweetings
from benchmarks.complete_peers import as_lists, river_predictions
from benchmarks.complete_speed import least_seconds, seconds
from benchmarks.lists.trials import next_order
from benchmarks.release import HAS_RANKER, RELEASE
from benchmarks.report import Figure, print_figures
from solvers import MatrixCompleter
from tests.release.installation import CHECKOUT, Call, full_hash, install

_BATCH = 5000
_TURNS = 9


def learning_seconds(ratings: Ratings, lists: bool, clicks: bool = False) -> float:
    """Return the least of three runs, with ids as text."""
    settings: dict[str, Any] = {"lists": lists} if HAS_RANKER else {}
    rows, cols, values = as_lists(ratings)
    given = None if clicks else values
    return least_seconds(lambda: MatrixCompleter(**settings).update(rows, cols, given), 3)


def speed(released: Call, today: Call) -> Iterator[Figure]:
    """Each figure is the median of the ratios within turns, since the machine's speed drifts."""
    entries = as_lists(ratings := movielens())
    runs = (
        partial(seconds, partial(river_predictions, *entries)),
        partial(today, learning_seconds, ratings, True),
        partial(today, learning_seconds, ratings, True, True),
        partial(today, learning_seconds, ratings, False),
        partial(released, learning_seconds, ratings, False),
    )
    river, ours, clicks, plain, release = np.array(
        [[run() for run in runs] for _ in range(_TURNS)]
    ).T

    def figure(name: str, own: Any, peer: str, its: Any) -> Figure:
        rate, ratio = len(entries[0]) / np.median([own, its], axis=1), np.median(its / own)
        measure = f"ml-latest-small, {name}: entries a second"
        return Figure(measure, f"{rate[0]:,.0f} ({ratio:.2f} times)", f"{peer} {rate[1]:,.0f}")

    yield figure("with lists", ours, "River", river)
    yield figure("as clicks, with lists", clicks, "River, on the ratings,", river)
    yield figure("without lists", plain, "the release", release)


def held_bytes(ratings: Ratings, clicks: bool, prefix: str) -> tuple[int, int, int]:
    """Return what a model holds after these entries, the most on the way, and what it saves."""
    MatrixCompleter().update(["a"], ["b"], None if clicks else [1])  # loads the kernels
    tracemalloc.start()
    model = MatrixCompleter()
    for start in range(0, len(ratings), _BATCH):
        part = ratings.take(slice(start, start + _BATCH))
        ids: list[Any] = [part.rows, part.cols]
        ids = [[f"{prefix}{n}" for n in each.tolist()] for each in ids] if prefix else ids
        model.update(ids[0], ids[1], None if clicks else part.values)
    del ids, part
    held, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held, most, len(model.snapshot())


def memory(released: Call, today: Call) -> Iterator[Figure]:
    orders, large = next_order(), generated(5_000_000, 500_000, 100_000)
    retail = Ratings(orders.rows, orders.cols, np.zeros(len(orders.rows)))
    sets = {
        "ml-latest-small": (movielens(), False, ""),
        "ml-latest-small as clicks": (movielens(), True, ""),
        "MovieTweetings, text ids": (movietweetings(), False, "id-"),
        "Online Retail's clicks": (retail, True, ""),
        "Five million ratings": (large, False, ""),
        "Five million clicks, text ids": (large, True, "id-"),
    }
    for name, arguments in sets.items():
        for call in (today, released):  # what a first run loads is no part of a model
            call(held_bytes, movielens(), *arguments[1:])
        ours, its = (np.array(call(held_bytes, *arguments)) / 1e6 for call in (today, released))
        yield Figure(
            f"{name}: MB held, at most, and saved",
            ", ".join(f"{a:.1f} ({a / b:.2f} times)" for a, b in zip(ours, its, strict=True)),
            "the release " + ", ".join(f"{b:.1f}" for b in its),
        )


def at_scale(height: int, width: int) -> Iterator[Figure]:
    """Time the 300,000 entries after half a million, and after five million. Making room counts.

    The two models take turns, so that a change in the machine's speed strikes both.
    """
    ratings = generated(5_300_000, height, width)
    models = {500_000: MatrixCompleter(), 5_000_000: MatrixCompleter()}

    def learn(model: MatrixCompleter, start: int, count: int) -> None:
        for at in range(start, start + count, _BATCH):
            part = ratings.take(slice(at, at + _BATCH))
            model.update(part.rows, part.cols, part.values)

    def turn(model: MatrixCompleter, start: int) -> tuple[float, float]:
        learning = seconds(partial(learn, model, start, 50_000)) / 50_000
        rows = ratings.rows[start : start + 200].tolist()
        return learning, float(np.median([seconds(partial(model.recommend, row)) for row in rows]))

    for size, model in models.items():
        learn(model, 0, size)
    turns = [
        [turn(model, size + more) for size, model in models.items()]
        for more in range(0, 300_000, 50_000)
    ]
    for what, (small, large) in zip(
        ("an entry", "a top 10"), 1e6 * np.mean(turns, 0).T, strict=True
    ):
        yield Figure(
            f"{height:,} rows by {width:,} columns, five million entries: microseconds for {what}",
            f"{large:.1f} ({large / small:.2f} times)",
            f"at half a million {small:.1f}",
        )


def figures() -> Iterator[Figure]:
    with install(full_hash(RELEASE)).interpreter() as released, CHECKOUT.interpreter() as today:
        yield from speed(released, today)
        yield from memory(released, today)
    warm = MatrixCompleter(max_entries=100)  # loads the kernels, also those that work at the cap
    warm.update(range(200), range(200), range(200))
    warm.recommend(1)
    yield from at_scale(500_000, 100_000)
    yield from at_scale(20_000, 10_000)


def main() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print_figures("Lists: cost", figures())


if __name__ == "__main__":
    # The other processes must find the functions under this module's own name.
    from benchmarks.lists import cost

    cost.main()
