"""Streams of entries for the completer's benchmarks: public ratings, and generated ones."""

import csv
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from benchmarks.data import data_file

Numbers = NDArray[np.float64]


@dataclass(frozen=True)
class Ratings:
    rows: NDArray[np.int64]
    cols: NDArray[np.int64]
    values: Numbers

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Any) -> Self:
        return type(self)(self.rows[which], self.cols[which], self.values[which])

    def shuffled(self, seed: int = 0) -> Self:
        return self.take(np.random.default_rng(seed).permutation(len(self)))

    def split(self, seed: int = 0) -> tuple[Self, Self]:
        """Return a random 80%, in random order, and the rest."""
        mixed, cut = self.shuffled(seed), int(0.8 * len(self))
        return mixed.take(slice(cut)), mixed.take(slice(cut, None))


def movielens(shuffle_ties: bool = False) -> Ratings:
    path = data_file("ratings/ml-latest-small/ratings.csv")
    return _in_time_order(np.loadtxt(path, delimiter=",", skiprows=1), shuffle_ties)


def movietweetings(shuffle_ties: bool = False) -> Ratings:
    lines = data_file("ratings/movietweetings/ratings.dat").read_text().splitlines()
    return _in_time_order(np.array([line.split("::") for line in lines], float), shuffle_ties)


def itm_rec() -> Ratings:
    """Return the four criteria of each entry, without the repeats of a pair."""
    with data_file("ratings/itm-rec/ratings.csv").open() as lines:
        table = np.array([[float(x or "nan") for x in row[:6]] for row in [*csv.reader(lines)][1:]])
    _, firsts = np.unique(table[:, :2], axis=0, return_index=True)
    table = table[np.sort(firsts)]
    return Ratings(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2:])


def generated(count: int, height: int, width: int, seed: int = 0) -> Ratings:
    """Return half stars from biases, ten tastes and noise, with some columns far more popular."""
    random = np.random.default_rng(seed)
    rows = random.integers(height, size=count)
    cols = (width * random.random(count) ** 2).astype(np.int64)
    liking = 3.5 + random.normal(0, 0.4, height)[rows] + random.normal(0, 0.4, width)[cols]
    for strength in 0.35 / np.sqrt(np.arange(1, 11)):
        liking += strength * random.normal(size=height)[rows] * random.normal(size=width)[cols]
    return Ratings(rows, cols, np.clip(np.round(2 * random.normal(liking, 0.6)) / 2, 0.5, 5))


def rmse(predicted: Numbers, values: Numbers) -> float:
    return float(np.sqrt(np.nanmean((predicted - values) ** 2)))


def _in_time_order(table: Numbers, shuffle_ties: bool) -> Ratings:
    if shuffle_ties:
        table = table[np.random.default_rng(0).permutation(len(table))]
    table = table[np.argsort(table[:, 3], kind="stable")]
    return Ratings(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2].copy())
