"""The job behind `lowrank denoise --batch`."""

import cmath
import math
from collections import defaultdict

import numpy as np

from solvers.hankel.trajectory import Array
from solvers.robust.problem import FAULT_SCORE
from solvers.robust.scaling import MEDIAN_TO_DEVIATION, medians, resolution, standardise
from streamer.durations import read_duration
from streamer.errors import UserError
from streamer.events import Reason, Samples, series_name
from streamer.formats.output.stamps import stamp_like
from streamer.jobs.batch.fitting import Fitted, fit_hankel, fit_robust
from streamer.jobs.batch.frames import Frame, lay_out
from streamer.jobs.batch.holding import HoldingJob, Report
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.job import Outcome
from streamer.jobs.methods import ROBUST_METHODS
from streamer.quoting import quoted
from streamer.results import Complex, Forecast, Number, SampleResult

_FEWEST_SAMPLES = 4


class BatchSeriesJob(HoldingJob[Samples]):
    """Every estimate uses the whole series, so nothing is `predicted`."""

    def __init__(self, settings: DenoiseSettings) -> None:
        super().__init__()
        self._settings = settings
        self._robust = settings.method in ROBUST_METHODS
        self._step = None if settings.step is None else read_duration("step", settings.step)
        self._series: set[tuple[str, str]] = set()

    def model_count(self) -> int:
        return len(self._series)

    def _admit(self, events: Samples, outcome: Outcome) -> list[int]:
        kept = []
        is_complex = (~np.isnan(events.imaginary)).tolist()
        for position, series in enumerate(zip(events.keys, events.channels, strict=True)):
            if self._robust and is_complex[position]:
                refusal = Reason.BAD_VALUE, "complex samples need a Hankel method, such as pmap"
            elif series not in self._series and len(self._series) >= self._settings.max_series:
                refusal = Reason.OVER_CAPACITY, "no room for a new series; raise --max-series"
            else:
                self._series.add(series)
                kept.append(position)
                continue
            outcome.rejections.append(events.reject(position, *refusal))
        return kept

    def _fit(self, events: Samples, outcome: Outcome) -> list[Report]:
        together = self._robust or self._settings.joint
        groups = defaultdict(list)
        for position, (key, channel) in enumerate(zip(events.keys, events.channels, strict=True)):
            groups[key, "" if together else channel].append(position)
        by_event: list[list[SampleResult]] = [[] for _ in range(len(events))]
        reports, failures = [], []
        for (key, channel), positions in groups.items():
            name = series_name(key, channel)
            frame = lay_out(events, positions, self._step, outcome.incidents)
            try:
                fitted = self._fit_frame(frame)
            except ValueError as error:
                failures.append(f"cannot fit {quoted(name)}: {error}")
                fitted = Fitted(frame.values, f"left as it is ({error})")
                outcome.incidents["not_fitted"] += 1
            reports.append(Report(name, fitted.details, fitted.iterations, fitted.converged))
            _publish(events, key, frame, fitted, by_event)
        # One short series among many must not cost the others their results.
        if len(failures) == len(groups):
            raise UserError(failures[0])
        results = [result for results in by_event for result in results]
        if outliers := sum(result.outlier for result in results):
            outcome.incidents["outlier"] += outliers
        outcome.results = results
        return reports

    def _fit_frame(self, frame: Frame) -> Fitted:
        if frame.weights.any(axis=0).sum() < _FEWEST_SAMPLES:
            return Fitted(frame.values, "too short to fit")
        if self._robust:
            fitted = fit_robust(frame.values, self._settings)
        else:
            fitted = fit_hankel(frame.values, frame.weights, self._settings)
        fitted.estimates[~frame.weights.any(axis=1)] = np.nan
        return fitted


def _publish(
    events: Samples, key: str, frame: Frame, fitted: Fitted, by_event: list[list[SampleResult]]
) -> None:
    """Add each event's result, after those that fill the gap before it."""
    names = [series_name(key, channel) for channel in frame.channels]
    estimates, noise = fitted.estimates.tolist(), _noise(frame, fitted).tolist()
    is_complex = np.iscomplexobj(frame.values)
    newest: dict[int, SampleResult] = {}
    for position, (row, slot) in frame.places.items():
        for gap, time in frame.fills.get(position, ()):
            stamp = stamp_like(events.stamps[position], time)
            for name, own in zip(names, estimates, strict=True):
                filled = SampleResult(
                    name, stamp, None, _number(own[gap]), None, None, None, None, False
                )
                filled.filled, filled.seconds = True, time
                by_event[position].append(filled)
        value: complex = float(events.values[position])
        if is_complex:
            value = complex(value, np.nan_to_num(events.imaginary[position]))
        score = abs(value - estimates[row][slot]) / noise[row]
        newest[row] = SampleResult(
            names[row],
            events.stamps[position],
            _number(value),
            _number(estimates[row][slot]),
            predicted=None,
            lower=None,
            upper=None,
            score=score if cmath.isfinite(score) else None,
            outlier=score > FAULT_SCORE,
        )
        newest[row].seconds = float(events.seconds[position])
        by_event[position].append(newest[row])
    if fitted.forecast is not None:
        horizon = fitted.forecast.shape[1]
        times = frame.grid.times_at(range(1, horizon + 1))
        for row, result in newest.items():
            result.forecast = []
            for step, value in enumerate(fitted.forecast[row].tolist()):
                stamp = stamp_like(result.time, times[step]) if times else None
                result.forecast.append(point := Forecast(stamp, _number(value), None, None))
                point.seconds = times[step] if times else math.nan


def _noise(frame: Frame, fitted: Fitted) -> Array:
    """Return the deviation of each channel's residual, at least that of rounding errors."""
    residual = MEDIAN_TO_DEVIATION * medians(np.abs(frame.values - fitted.estimates))
    readings = frame.values.real.T
    least = np.maximum(resolution(readings) / 2, 1e-3 * standardise(readings)[2])
    return np.asarray(np.maximum(residual, least))


def _number(value: complex) -> Number:
    if not cmath.isfinite(value):
        return None
    return Complex(value.real, value.imag) if isinstance(value, complex) else value
