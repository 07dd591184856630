"""Replays the samples of a key through the ordinary job, and asks for forecasts on the way."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from streamer.cli.evaluate.alternatives import Numbers
from streamer.events import Rejection, Samples, Stamp, series_name
from streamer.jobs.catalog import Recipe
from streamer.jobs.denoise.job import DenoiseJob
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.results import Complex, Number, SampleResult
from streamer.time_units import DAY

_UNSCORED_SHARE, _MOST_UNSCORED = 0.15, 750
_LARGEST_BATCH = 20_000
_SHORTEST_HORIZON, _LONGEST_HORIZON = 12, 360


class Ahead(NamedTuple):
    """A forecast."""

    origin: int
    """The newest sample that it knew."""
    points: Numbers
    """A row for each step: the time, the value and the ends of the band."""


@dataclass
class Replayed:
    """What the job gave for the samples of one series. Of a complex number it has the real part."""

    stamps: list[Stamp] = field(default_factory=list)
    rows: list[tuple[float, ...]] = field(default_factory=list)
    """The time, value, prediction, band and anomaly."""
    alerts: list[bool] = field(default_factory=list)
    labels: list[bool] = field(default_factory=list)
    forecasts: list[Ahead] = field(default_factory=list)
    step: float = 0.0


@dataclass
class Replay:
    series: defaultdict[str, Replayed] = field(default_factory=lambda: defaultdict(Replayed))
    rejections: list[Rejection] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def unscored(count: int) -> int:
    """Return how many samples of a series only warm the model up."""
    return min(int(_UNSCORED_SHARE * count), _MOST_UNSCORED)


def replay(
    samples: Samples,
    labels: NDArray[np.bool_],
    settings: DenoiseSettings,
    forecasts: int,
    found: Replay,
) -> None:
    """Add the series of one key to `found`, each with up to so many `forecasts`."""
    job = cast(DenoiseJob, Recipe(replace(settings, horizon=0, delay=0)).new_job())
    starts = np.flatnonzero(np.diff(samples.origins, prepend=-1))  # a record stays in one batch
    chosen = np.linspace(unscored(len(starts)), len(starts) - 1, forecasts).astype(int)
    asked = set(starts[chosen].tolist())
    ends = sorted({*asked, *starts[::_LARGEST_BATCH].tolist(), len(samples)})
    for start, end in zip([0, *ends], ends, strict=False):
        batch = samples.take(range(start, end))
        outcome = job.process(batch)
        found.rejections += outcome.rejections
        _keep(cast(list[SampleResult], outcome.results), batch, labels[start:end], found)
        for name in job.names() if end in asked else ():
            _ask(job, name, found.series[name], settings.horizon, len(starts))
    found.notes += job.summary()


def _keep(
    results: list[SampleResult], batch: Samples, labels: NDArray[np.bool_], found: Replay
) -> None:
    """Pair each result with its sample. Samples that were rejected have none."""
    positions = defaultdict(list)
    for at in reversed(range(len(batch))):
        positions[series_name(batch.keys[at], batch.channels[at])].append(at)
    for result in results:
        if result.filled:
            continue
        while batch.stamps[at := positions[result.key].pop()] != result.time:
            pass
        series, value = found.series[result.key], result.value if batch.weights[at] else None
        numbers = value, result.predicted, result.lower, result.upper, result.anomaly
        series.rows.append((batch.times.item(at), *map(_real, numbers)))
        series.stamps.append(result.time)
        series.alerts.append(result.alert)
        series.labels.append(labels.item(at))


def _ask(job: DenoiseJob, name: str, series: Replayed, horizon: int, count: int) -> None:
    view = job.view(name, horizon or min(_LONGEST_HORIZON, max(count // 10, 1)))
    assert view
    step = view.step or 0.0
    ahead = view.forecast[: horizon or max(round(DAY / step) if step else 0, _SHORTEST_HORIZON)]
    points = [tuple(map(_real, (cast(float, p.time), p.value, p.lower, p.upper))) for p in ahead]
    series.forecasts.append(Ahead(len(series.rows) - 1, np.array(points)))
    series.step = step


def _real(number: Number) -> float:
    return math.nan if number is None else number.re if isinstance(number, Complex) else number
