"""The labelled monitoring sets. The defaults were chosen on every other series of each."""

import csv
import gzip
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.data import data_file
from benchmarks.signals import Array
from streamer.events import DEFAULT_KEY, Samples
from streamer.formats.fields.times import TimeForm, read_time

Flags = NDArray[np.bool_]
SETS = ("nab", "cloud", "web")


@dataclass(frozen=True)
class Labelled:
    name: str
    times: Array
    values: Array
    labels: Flags
    kept_apart: bool
    """From the choice of the defaults."""

    def samples(self) -> Samples:
        count, times = len(self.times), self.times
        unset = np.full(count, np.nan), np.ones(count)
        keys, channels = [DEFAULT_KEY] * count, [""] * count
        return Samples(np.arange(count), keys, times, channels, times.tolist(), self.values, *unset)

    def on_grid(self, step: float) -> tuple[Array, Flags]:
        """Return a value and a label for each step; NaN where there is no sample."""
        slots = np.rint((self.times - self.times[0]) / step).astype(int)
        values, labels = np.full(slots[-1] + 1, np.nan), np.zeros(slots[-1] + 1, bool)
        values[slots], labels[slots] = self.values, self.labels
        return values, labels


def labelled_set(name: str) -> list[Labelled]:
    folder = data_file(f"alerts/{name}")
    windows = json.loads((folder / "combined_windows.json").read_text()) if name == "nab" else {}
    found = []
    for at, file in enumerate(sorted(windows or (path.name for path in folder.glob("*.csv*")))):
        times, values, labels = _read(folder / file)
        for start, end in windows.get(file, ()):
            labels |= (_seconds(start) <= times) & (times <= _seconds(end))
        found.append(Labelled(file.partition(".csv")[0], times, values, labels, at % 2 == 1))
    return found


def _read(path: Path) -> tuple[Array, Array, Flags]:
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        _, *rows = csv.reader(file)
    times = [_seconds(row[0]) for row in rows]
    values = [float(row[1] or "nan") for row in rows]
    labels = [len(row) > 2 and float(row[2] or 0) > 0 for row in rows]
    return np.array(times), np.array(values), np.array(labels)


def _seconds(stamp: str) -> float:
    return read_time(stamp, TimeForm())
