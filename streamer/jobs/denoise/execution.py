"""Turns a plan into the models' steps, and their arrays into result records."""

import math
from collections.abc import Iterator
from itertools import starmap
from typing import Any

import numpy as np

from solvers.online.series import state
from solvers.online.series.driver import NEW
from solvers.online.series.regimes import BAND
from solvers.online.series.state import Array
from streamer.events import Samples
from streamer.jobs.denoise.engine import Steps
from streamer.jobs.denoise.plan import ABSENT, Plan
from streamer.jobs.denoise.track import Waiting
from streamer.jobs.job import Outcome
from streamer.results import Complex, Forecast, Number, SampleResult


def steps_of(plan: Plan, events: Samples) -> Steps:
    values, weights = _readings(plan, events)
    owner_of = {track: owner for owner, track in enumerate(dict.fromkeys(plan.tracks))}
    owners = np.fromiter(map(owner_of.__getitem__, plan.tracks), np.int64, len(plan.tracks))
    ages = np.full(len(owners), NEW)
    ages[list(plan.ages)] = list(plan.ages.values())
    models = [track.model for track in owner_of]
    return Steps(models, owners, ages, np.where(weights > 0, values, np.nan), weights)


def results_of(
    plan: Plan, events: Samples, outputs: tuple[Array, Array], delay: int, outcome: Outcome
) -> list[SampleResult]:
    """Return the results that the plan releases, and add its errors to `outcome`."""
    out, forecasts = outputs
    values, weights = _readings(plan, events)
    with np.errstate(over="ignore", invalid="ignore"):
        predicted, margin = out[:, state.PREDICTED], BAND * out[:, state.SPREAD]
        numbers = values, out[:, state.ESTIMATE], predicted, predicted - margin, predicted + margin
        squares = np.square(np.where(weights > 0, values, np.nan) - predicted)
        scored = np.isfinite(squares)
        outcome.squared_error += float(squares[scored].sum())
        paths, margins = forecasts[:, 0], BAND * forecasts[:, 1]
        ahead = paths, paths - margins, paths + margins
    flagged = out[:, state.OUTLIER] > 0
    stamps = [*events.stamps, *events.stamps, None] if plan.fills else events.stamps
    plain = len(plan.sources) == len(plan.tracks)
    lanes = list(
        map(
            SampleResult,
            [track.names[0] for track in plan.tracks] if plain else [""] * len(values),
            [stamps[source] for source in plan.sources] if plain else [None] * len(values),
            *map(_listed, (*numbers, out[:, state.SCORE])),
            flagged.tolist(),
        )
    )
    if plain:
        for step, stamp in plan.fills.items():
            lanes[step].time, lanes[step].filled = stamp, True
        for step, times in plan.stamps_ahead.items():
            lanes[step].forecast = list(map(Forecast, times, *(_listed(a[step]) for a in ahead)))
        outliers, count = int(flagged.sum()), int(scored.sum())
    else:
        real_parts = np.asarray(plan.sources) < plan.event_count
        count = int((scored & real_parts).sum())
    outcome.scored += count
    if plain and not delay:
        results = lanes
    else:
        results, outliers = [], 0
        delayed = _listed(out[:, state.DELAYED])
        for step, first, made in _by_step(plan, events, lanes, ahead, plain):
            outliers += sum(result.outlier for _, result in made)
            if delay:
                results += _hold_back(plan, step, made, delay, delayed, first)
            else:
                results += (result for _, result in made)
    if outliers:
        outcome.incidents["outlier"] += outliers
    return results


def _readings(plan: Plan, events: Samples) -> tuple[Array, Array]:
    """Return each lane's value as it was sent, and its weight, which is 0 if it is of no use."""
    sources = np.array(plan.sources)
    at = sources % plan.event_count
    real, imaginary = np.where(sources == ABSENT, np.nan, events.values[at]), events.imaginary[at]
    imaginary = np.where(np.isnan(imaginary), 0 * real, imaginary)
    values, weights = np.where(sources < plan.event_count, real, imaginary), events.weights[at]
    usable = (weights > 0) & np.isfinite(weights) & np.isfinite(values)
    return values, np.where(usable, weights, 0.0)


def _listed(numbers: Array) -> list[Any]:
    """Return the numbers, with None for those that are not finite."""
    listed: list[Any] = numbers.tolist()
    for position in np.flatnonzero(~np.isfinite(numbers)).tolist():
        listed[position] = None
    return listed


def _by_step(
    plan: Plan, events: Samples, lanes: list[SampleResult], ahead: tuple[Array, ...], plain: bool
) -> Iterator[tuple[int, int, list[tuple[int, SampleResult]]]]:
    """Yield each step, its first lane, and its results with their channels, in input order."""
    first = 0
    for step, track in enumerate(plan.tracks):
        if plain:
            yield step, step, [(0, lanes[step])]
            continue
        parts = 2 if track.is_complex else 1
        made = []
        for channel, name in enumerate(track.names):
            lane = first + parts * channel
            source = plan.sources[lane]
            if source == ABSENT and step not in plan.fills:
                continue
            result = _as_complex(*lanes[lane : lane + 2]) if parts == 2 else lanes[lane]
            result.key, result.filled = name, source == ABSENT
            result.time = plan.fills[step] if result.filled else events.stamps[source]
            if step in plan.stamps_ahead:
                columns = [_listed(array[lane]) for array in ahead]
                if parts == 2:
                    columns = [
                        list(map(_joined, real, _listed(array[lane + 1])))
                        for real, array in zip(columns, ahead, strict=True)
                    ]
                rows = zip(plan.stamps_ahead[step], *columns, strict=True)
                result.forecast = list(starmap(Forecast, rows))
            made.append((source, channel, result))
        made.sort(key=lambda each: each[:2])
        yield step, first, [each[1:] for each in made]
        first += parts * len(track.names)


def _hold_back(
    plan: Plan,
    step: int,
    made: list[tuple[int, SampleResult]],
    delay: int,
    delayed: list[Any],
    first: int,
) -> list[SampleResult]:
    """Queue a step's results on its track; return those that have waited long enough."""
    track, age = plan.tracks[step], plan.ages.get(step)
    if age is None:
        track.slots += 1
    slot = track.slots - 1 - (age or 0)
    track.waiting += (Waiting(slot, channel, result) for channel, result in made)
    if age is not None:
        return track.release(delay, None)
    if not track.is_complex:
        return track.release(delay, delayed[first : first + len(track.names)])
    parts = delayed[first : first + 2 * len(track.names)]
    return track.release(delay, list(map(_joined, parts[::2], parts[1::2])))


def _joined(real: Any, imaginary: Any) -> Number:
    return None if real is None or imaginary is None else Complex(real, imaginary)


def _as_complex(real: SampleResult, imaginary: SampleResult) -> SampleResult:
    for name in ("value", "estimate", "predicted", "lower", "upper"):
        setattr(real, name, _joined(getattr(real, name), getattr(imaginary, name)))
    if real.score is not None and imaginary.score is not None:
        real.score = math.hypot(real.score, imaginary.score) / math.sqrt(2)
    real.outlier |= imaginary.outlier
    return real
