"""The job behind `lowrank denoise --batch`."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable

import numpy as np

from solvers.hankel.trajectory import Array
from solvers.methods import ROBUST_METHODS
from solvers.online.series.batch import Pmap
from solvers.robust.problem import FAULT_SCORE
from solvers.robust.scaling import MEDIAN_TO_DEVIATION, medians, resolution, standardise
from streamer.errors import UserError
from streamer.events import Reason, Samples, series_name
from streamer.formats.fields.codes import MissingCodes
from streamer.formats.output.stamps import date_order, stamp_like
from streamer.jobs.batch.alerts import Watch, watch
from streamer.jobs.batch.fitting import Fitted, fit_hankel, fit_robust
from streamer.jobs.batch.frames import Frame, lay_out
from streamer.jobs.batch.holding import HoldingJob, Refused, Report
from streamer.jobs.denoise.sensor import sensor_of
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.job import Outcome
from streamer.quoting import quoted
from streamer.results import Forecast, SampleResult, number
from streamer.time_units import read_duration

_FEWEST_SAMPLES = 4
_NO_BAND = None, None, None  # for `predicted`, `lower` and `upper`


class BatchSeriesJob(HoldingJob[Samples]):
    """Every estimate uses the whole series, so nothing is `predicted`."""

    def __init__(self, settings: DenoiseSettings) -> None:
        super().__init__(settings.max_series, "no room for a new series; raise --max-series")
        self._settings = settings
        self._robust = settings.method in ROBUST_METHODS
        self._step = read_duration("step", settings.step)
        self._sensor, self._codes = sensor_of(settings), MissingCodes(settings.missing)
        self._watchers = Pmap(sensor=self._sensor)

    def _models_of(self, events: Samples) -> Iterable[Hashable]:
        return zip(events.keys, events.channels, strict=True)

    def _refused(self, events: Samples) -> Refused:
        unfit = ~np.isnan(events.imaginary) & self._robust
        return unfit, Reason.BAD_VALUE, "complex samples need a Hankel method, such as pmap"

    def _fit(self, events: Samples, outcome: Outcome) -> list[Report]:
        is_empty, events = np.isnan(events.values), self._codes.drop(events, outcome.incidents)
        together = self._robust or self._settings.joint
        groups = defaultdict(list)
        for position, (key, channel) in enumerate(zip(events.keys, events.channels, strict=True)):
            groups[key, "" if together else channel].append(position)
        by_event: list[list[SampleResult]] = [[] for _ in range(len(events))]
        reports, failures = [], []
        for (key, channel), positions in groups.items():
            name = series_name(key, channel)
            frame = lay_out(events, positions, is_empty, self._step, outcome.incidents)
            try:
                fitted = self._fit_frame(frame)
            except ValueError as error:
                failures.append(f"cannot fit {quoted(name)}: {error}")
                fitted = Fitted(frame.values.copy(), f"left as it is ({error})")
                outcome.incidents["not_fitted"] += 1
            reports.append(Report(name, fitted.details, fitted.iterations, fitted.converged))
            for values in (fitted.estimates, fitted.forecast):
                _clip(values, *self._sensor.bounds)
            watched = watch(frame, self._watchers, outcome.incidents)
            _publish(events, key, frame, fitted, watched, by_event)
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
            return Fitted(frame.values.copy(), "too short to fit")
        if self._robust:
            fitted = fit_robust(frame.values, self._settings)
        else:
            fitted = fit_hankel(frame.values, frame.weights, self._settings)
        fitted.estimates[~frame.weights.any(axis=1)] = np.nan
        return fitted


def _clip(values: Array | None, low: float, high: float) -> None:
    if values is not None:
        for part in (values.real, values.imag) if np.iscomplexobj(values) else (values,):
            np.clip(part, low, high, out=part)


def _publish(
    events: Samples,
    key: str,
    frame: Frame,
    fitted: Fitted,
    watched: list[list[Watch]],
    by_event: list[list[SampleResult]],
) -> None:
    """Add each event's result, after those that fill the gap before it."""
    names = [series_name(key, channel) for channel in frame.channels]
    estimates, noise = fitted.estimates.tolist(), _noise(frame, fitted).tolist()
    is_complex = np.iscomplexobj(frame.values)
    newest: dict[int, SampleResult] = {}
    orders = (date_order(events.stamps[at], events.times[at]) for at in frame.places)
    order = next((each for each in orders if each is not None), None)
    for position, (row, slot) in frame.places.items():
        for gap, time in frame.fills.get(position, ()):
            stamp, seconds = stamp_like(events.stamps[position], time, order)
            for name, own, seen in zip(names, estimates, watched, strict=True):
                filled = SampleResult(name, stamp, None, number(own[gap]), *_NO_BAND, None, False)
                filled.filled, filled.seconds = True, seconds
                filled.baseline, filled.anomaly, filled.alert = seen[gap]
                by_event[position].append(filled)
        value: complex = float(events.values[position])
        if is_complex:
            value = complex(value, np.nan_to_num(events.imaginary[position]))
        stamp, estimate = events.stamps[position], estimates[row][slot]
        score = abs(value - estimate) / noise[row]
        judged = score if math.isfinite(score) else None, score > FAULT_SCORE
        result = SampleResult(
            names[row], stamp, number(value), number(estimate), *_NO_BAND, *judged
        )
        result.baseline, result.anomaly, result.alert = watched[row][slot]
        newest[row], result.seconds = result, float(events.seconds[position])
        by_event[position].append(result)
    if fitted.forecast is not None:
        horizon = fitted.forecast.shape[1]
        times = frame.grid.times_at(range(1, horizon + 1))
        for row, result in newest.items():
            result.seconds_ahead = times or [math.nan] * horizon
            result.forecast = [
                Forecast(stamp_like(result.time, time, order)[0], number(value), None, None)
                for time, value in zip(
                    result.seconds_ahead, fitted.forecast[row].tolist(), strict=True
                )
            ]


def _noise(frame: Frame, fitted: Fitted) -> Array:
    """Return the deviation of each channel's residual, at least that of rounding errors."""
    residual = MEDIAN_TO_DEVIATION * medians(np.abs(frame.values - fitted.estimates))
    readings = frame.values.real.T
    least = np.maximum(resolution(readings) / 2, 1e-3 * standardise(readings)[2])
    return np.asarray(np.maximum(residual, least))
