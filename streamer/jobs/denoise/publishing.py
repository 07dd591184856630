"""Turns the models' arrays into result records, in input order."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.online.series.batch import Outputs
from streamer.events import Stamp
from streamer.jobs.denoise.angles import shortest
from streamer.jobs.denoise.forecasts import forecasts_of
from streamer.jobs.denoise.schedule import ABSENT, Schedule
from streamer.jobs.job import Outcome
from streamer.results import Complex, Forecast, Number, SampleResult


def results_of(
    schedule: Schedule, outputs: Outputs, delay: int, wrap: float | None, outcome: Outcome
) -> list[SampleResult]:
    """Return the results that a schedule releases, and count its errors, outliers and alerts."""
    with np.errstate(over="ignore", invalid="ignore"):
        _count_errors(schedule, outputs, wrap, outcome)
        rows = _result_for_each_row(schedule, outputs)
    if schedule.forecasts:
        has_pairs = any(track.is_complex for track in schedule.owners[0])
        _add_forecasts(rows, schedule, outputs, are_final=not (delay or has_pairs))
    if len(rows) == len(schedule.tracks) and not delay:
        results, outliers = rows, int(np.count_nonzero(outputs.outlier))
    else:
        results, outliers, delayed = [], 0, _listed(outputs.delayed)
        for step, span, made in _by_step(schedule, rows):
            outliers += sum(result.outlier for _, result in made)
            if not delay:
                results += (result for _, result in made)
                continue
            track, smoothed = schedule.tracks[step], delayed[span]
            if track.is_complex:
                smoothed = list(map(_joined, smoothed[::2], smoothed[1::2]))
            results += track.backlog.exchange(made, schedule.ages.get(step), smoothed, delay)
    outcome.incidents += Counter(outlier=outliers, alert=_alerts_opened(schedule, outputs))
    return results


def _count_errors(
    schedule: Schedule, outputs: Outputs, wrap: float | None, outcome: Outcome
) -> None:
    values, weights = schedule.readings
    squares = np.square(shortest(np.where(weights > 0, values, np.nan) - outputs.predicted, wrap))
    scored = np.isfinite(squares)
    outcome.squared_error += float(squares[scored].sum())
    if len(values) > len(schedule.tracks):  # a complex value counts once
        scored &= schedule.position_array < len(schedule.events)
    outcome.scored += int(scored.sum())


def _alerts_opened(schedule: Schedule, outputs: Outputs) -> int:
    """Count the series whose alert began. That of a complex one is on while either part's is."""
    opened = outputs.opened
    if len(opened) > len(schedule.tracks) and opened.any():
        is_complex = np.array([track.is_complex for track in schedule.tracks])
        parts = np.flatnonzero(is_complex[schedule.row_places[0]])
        real, imaginary, opened = parts[::2], parts[1::2], opened.copy()
        going_on = outputs.alert & ~opened
        opened[real] = (opened[real] | opened[imaginary]) & ~(going_on[real] | going_on[imaginary])
        opened[imaginary] = False
    return int(np.count_nonzero(opened))


def _result_for_each_row(schedule: Schedule, outputs: Outputs) -> list[SampleResult]:
    """Make a result of each real number, named for the first series of its track."""
    events, positions = schedule.events, schedule.positions
    names, stamps = [track.names[0] for track in schedule.tracks], events.stamps
    if len(positions) > len(names):
        stamps, names = 2 * stamps, [""] * len(positions)
    numbers = schedule.readings[0], *outputs[:5]
    times = [stamps[position] for position in positions]
    fields = *map(_listed, numbers), outputs.outlier.tolist(), repeat(False), repeat(None)
    alerts = _listed(outputs.baseline), _listed(outputs.anomaly), outputs.alert.tolist()
    rows = list(map(SampleResult, names, times, *fields, *alerts))
    seconds = events.seconds.take(schedule.event_of_row).tolist()
    for result, time in zip(rows, seconds, strict=True):
        result.seconds = time
    for row, (stamp, time) in schedule.fills.items():
        rows[row].time, rows[row].seconds, rows[row].filled = stamp, time, True
    return rows


def _add_forecasts(
    rows: list[SampleResult], schedule: Schedule, outputs: Outputs, are_final: bool
) -> None:
    """Results that are yet to be joined or held back get points of their own."""
    together: list[Any] = [None] * len(rows)
    if are_final:
        unknown: list[Stamp] = [None] * outputs.forecast.shape[2]
        aheads = map(schedule.forecasts.get, range(len(rows)))
        together = forecasts_of(outputs.forecast, [a.stamps if a else unknown for a in aheads])
    for row, ahead in schedule.forecasts.items():
        if (points := together[row]) is None:
            points = list(map(Forecast, ahead.stamps, *_listed(outputs.forecast[row])))
        rows[row].forecast, rows[row].seconds_ahead = points, ahead.seconds


def _by_step(
    schedule: Schedule, rows: list[SampleResult]
) -> Iterator[tuple[int, slice, list[tuple[int, SampleResult]]]]:
    """Yield each step, its rows, and its results with their channels, in input order."""
    if len(rows) == len(schedule.tracks):
        yield from ((step, slice(step, step + 1), [(0, row)]) for step, row in enumerate(rows))
        return
    first = 0
    for step, track in enumerate(schedule.tracks):
        parts, made = 2 if track.is_complex else 1, []
        for channel, name in enumerate(track.names):
            row = first + parts * channel
            result, position = rows[row], schedule.positions[row]
            if position != ABSENT or result.filled:
                result.key = name
                if track.is_complex:
                    _add_imaginary(result, rows[row + 1])
                made.append((position, channel, result))
        made.sort(key=lambda each: each[:2])
        span = slice(first, first := first + parts * len(track.names))
        yield step, span, [each[1:] for each in made]


def _add_imaginary(result: SampleResult, imaginary: SampleResult) -> None:
    for name in ("value", "estimate", "predicted", "lower", "upper", "baseline"):
        setattr(result, name, _joined(getattr(result, name), getattr(imaginary, name)))
    if result.score is not None and imaginary.score is not None:
        result.score = math.hypot(result.score, imaginary.score) / math.sqrt(2)
    result.outlier |= imaginary.outlier
    if imaginary.anomaly is not None:
        result.anomaly = max(result.anomaly or 0.0, imaginary.anomaly)
    result.alert |= imaginary.alert
    for point, other in zip(result.forecast or (), imaginary.forecast or (), strict=True):
        point.value = _joined(point.value, other.value)
        point.lower = _joined(point.lower, other.lower)
        point.upper = _joined(point.upper, other.upper)


def _joined(real: Any, imaginary: Any) -> Number:
    return None if real is None or imaginary is None else Complex(real, imaginary)


def _listed(numbers: NDArray[np.float64]) -> list[Any]:
    """Return the numbers, with None for those that are not finite."""
    shown: Any = numbers
    if not (finite := np.isfinite(numbers)).all():
        shown = numbers.astype(object)
        shown[~finite] = None
    listed: list[Any] = shown.tolist()
    return listed
