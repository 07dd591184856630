"""Each kernel against the plain dense computation that it stands for."""

from collections import namedtuple
from functools import cache

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from solvers.fields import MemoryMap, declared
from solvers.jit import kernel
from solvers.online.series import dense
from solvers.online.series.alerts import peaks
from solvers.online.series.calendar import outlook
from solvers.online.series.calendar.profiles import Moment
from solvers.online.series.pmap import trajectory
from solvers.online.series.pmap.refit import refit
from solvers.online.series.predictor import features, joint, regression, season
from solvers.online.series.predictor.features import FEATURES
from solvers.online.series.state import NEW_CHANNEL, State
from solvers.online.series.storage import Storage

Views = namedtuple("Views", declared(State()))

SHAPES = [(3, 2), (9, 5), (40, 7), (64, 32), (256, 64)]


as_kernel = cache(kernel)


def call(subroutine, *arguments):
    return as_kernel(subroutine.py_func)(*arguments)


def hankel(series, lag):
    """The trajectory matrices of the rows of `series`, side by side."""
    return np.hstack([sliding_window_view(row, lag).T for row in np.atleast_2d(series)])


def averaged(matrix):
    flipped = matrix[::-1]
    return np.array([flipped.diagonal(k).mean() for k in range(1 - len(matrix), matrix.shape[1])])


def orthonormal(random, rank, lag):
    return np.ascontiguousarray(np.linalg.qr(random.normal(size=(lag, rank)))[0].T)


def state_of(values, weights, lag, rank):
    """A full window in units of the noise, with a random basis and a fit of zero."""
    channels, window = values.shape
    storage = Storage(channels, window, lag, 0, rank, fixed_rank=1, decay=1)
    whole = storage.memory.view(storage.map.dtype)[0]
    state = Views(*(whole[name] for name in Views._fields))
    state.head["held"] = state.head["count"] = window
    state.head["rows"] = lag
    state.channels["unit"] = state.channels["noise"] = state.channels["fit_error"] = 1
    state.values[:], state.weights[:] = values, weights
    state.basis[:] = orthonormal(np.random.default_rng(1), rank, lag)
    return state


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("length", "lag"), SHAPES)
@pytest.mark.parametrize("channels", [1, 3])
def test_lag_covariance(random, length, lag, channels):
    series, out = random.normal(size=(channels, length)), np.empty((lag, lag))
    call(trajectory.lag_covariance, series, out)
    assert_allclose(out, hankel(series, lag) @ hankel(series, lag).T, atol=1e-10)


@pytest.mark.parametrize(("length", "lag"), SHAPES)
def test_average_of_a_projection(random, length, lag):
    rank = min(lag - 1, 6)
    series, basis = random.normal(size=length), orthonormal(random, rank, lag)
    projection, out, work = np.empty((lag, lag)), np.empty(length), np.empty(6 * lag)
    call(trajectory.projector, basis, rank, projection, work)
    call(trajectory.average_projection, projection, series, out, work)
    assert_allclose(out, averaged(basis.T @ basis @ hankel(series, lag)), atol=1e-12)


def test_subspace_iteration_reaches_the_singular_vectors(random):
    matrix = hankel(np.sin(np.arange(200) / 3) + random.normal(0, 0.1, 200), 20)
    basis = orthonormal(random, 2, 20)
    for _ in range(10):
        call(trajectory.iterate_subspace, matrix @ matrix.T, basis, 2, np.empty(40))
    left = np.linalg.svd(matrix)[0][:, :2]
    assert_allclose(basis.T @ basis, left @ left.T, atol=1e-10)


def test_subspace_iteration_makes_a_basis_from_nothing():
    basis = np.zeros((4, 9))
    call(trajectory.iterate_subspace, np.zeros((9, 9)), basis, 4, np.empty(36))
    assert_allclose(basis @ basis.T, np.eye(4), atol=1e-10)


def test_the_recurrence_continues_a_series_of_that_rank():
    series = 0.99 ** np.arange(60) * np.cos(np.arange(60) / 2) + 0.5
    left, recurrence = np.linalg.svd(hankel(series[:-1], 12))[0][:, :3], np.empty(11)
    call(trajectory.linear_recurrence, left @ left.T, recurrence)
    assert recurrence @ series[-12:-1] == pytest.approx(series[-1])


@pytest.mark.parametrize(("rows", "inner", "columns"), [(1, 0, 16), (2, 5, 15), (7, 9, 37)])
def test_a_product_fills_its_corner_alone(random, rows, inner, columns):
    left, right, out = random.normal(size=(3, 40, 40))
    expected = out.copy()
    expected[:rows, :columns] = left[:rows, :inner] @ right[:inner, :columns]
    call(dense.multiply, left, right, out, rows, inner, columns)
    assert_allclose(out, expected, atol=1e-12)


def test_modulo_is_pythons(random):
    for number in [0.0, -1e-30, 604_800.0, np.nextafter(604_800, 0), *random.normal(0, 1e9, 200)]:
        assert call(dense.modulo, number, 604_800.0) == number % 604_800 % 604_800


def test_cholesky_solves(random):
    root, vector = random.normal(size=(13, 30)), random.normal(size=13)
    matrix, solution = root @ root.T, vector.copy()
    call(dense.factorise, matrix)
    call(dense.solve, matrix, solution)
    assert_allclose(solution, np.linalg.solve(root @ root.T, vector))


def test_the_coefficients_are_a_weighted_regression(random):
    channel, truth = NEW_CHANNEL.copy()[0], random.normal(size=FEATURES)
    inputs = random.normal(size=(200, FEATURES))
    variances = random.uniform(0.01, 0.1, 200)
    targets = inputs @ truth + random.normal(0, np.sqrt(variances))
    for row, target, variance in zip(inputs, targets, variances, strict=True):
        channel["predictor"]["features"] = row
        call(regression.learn, channel, channel["predictor"], target, variance)
    call(regression.refresh, channel, 1, 1.0, np.empty(FEATURES**2))
    weighted, ridges = inputs.T / variances, np.diag(regression.RIDGES[0])
    expected = np.linalg.solve(weighted @ inputs + ridges, weighted @ targets)
    assert_allclose(channel["coefficients"][regression.SLOW], expected, atol=1e-3)


def test_the_predictor_has_the_features_that_it_names(random):
    predictor, coefficients = NEW_CHANNEL.copy()[0]["predictor"], random.normal(size=FEATURES)
    estimates, residuals, continued, befores = random.normal(size=(4, 50))
    baseline = np.r_[0, random.normal(size=50)]
    for estimate, residual, next_fit, before, step in zip(
        estimates, residuals, continued, befores, np.diff(baseline), strict=True
    ):
        past = True, before, 2.0, 5.0
        fitted = call(features.advance, predictor, estimate + residual, estimate, residual, past)
        predictor["baseline_step"] = step
        predicted = call(
            features.predict, predictor, coefficients, next_fit, fitted, past, (-99.0, 99.0)
        )

    def average(series, rate):
        return rate * (1 - rate) ** np.arange(len(series)) @ series[::-1]

    level, misses = estimates[-1], estimates + residuals - np.r_[0, continued[:-1]]
    expected = {
        **{f"level {r}": level - average(estimates[:-1], r) for r in (1, 0.4, 0.12, 0.03, 0.008)},
        **{f"residual {r}": average(residuals, r) for r in (1, 0.3, 0.08)},
        **{f"miss {r}": average(misses, r) for r in (1, 0.3, 0.08)},
        "fit gap": continued[-1] - level,
        "fit step": continued[-1] - continued[-2] - 0.3 * misses[-1],
        "season step": 2 - befores[-1],
        "season next step": 3,
        "season gap": 2 - level,
        "shifted season gap": 2 + average(estimates - befores, 0.15) - level,
        "baseline step": baseline[-1] - baseline[-2],
        **{f"baseline {r}": baseline[-2] - average(baseline[:-2], r) for r in (0.4, 0.12, 0.03)},
    }
    assert dict(zip(features.NAMES, predictor["features"], strict=True)) == pytest.approx(expected)
    assert predicted == pytest.approx(level + predictor["features"] @ coefficients)


def test_joint_channels_regress_on_each_other(random):
    state, root = state_of(np.zeros((4, 8)), np.ones((4, 8)), 3, 1), random.normal(size=(4, 9))
    state.head["count"], state.covariance[:] = 2000, root @ root.T
    call(joint.refresh_regression, state, np.empty(100))
    shrunk = state.covariance + 0.028 * np.diag(state.covariance.diagonal())
    assert_allclose(state.regression[0], [0, *np.linalg.solve(shrunk[1:, 1:], shrunk[1:, 0])])


def test_the_running_autocorrelation(random):
    changes, sums = random.normal(size=100).astype(np.float32), np.zeros(30, np.float32)
    for count in range(1, 101):
        call(season.correlate_newest, changes[:count], sums)
    assert_allclose(sums, np.correlate(changes, changes, "full")[70:100], atol=1e-4)


@pytest.mark.parametrize("channels", [1, 2])
def test_a_refit_is_a_step_of_pmap_and_the_objective_never_rises(random, channels):
    window, lag, rank = 90, 24, 4
    time = np.arange(window)
    values = np.sin(time / 2) + np.cos(time / 5) + random.normal(0, 0.3, (channels, window))
    state = state_of(values, random.uniform(0.1, 2, values.shape), lag, rank)
    scratch = np.empty(Storage(channels, window, lag, 0, rank).working_space)
    lengths = np.minimum(np.minimum(time + 1, window - time), lag)
    pull, objectives, penalties = state.weights / lengths, [], []
    for _ in range(30):
        fit, basis = state.fit.copy(), state.basis.astype(float)
        call(refit, state, scratch)
        penalty, centre = state.head["penalty"], state.channels["centre"][:, None]
        x = (pull * values + penalty * fit) / (pull + penalty)
        matrix = hankel(x - centre, lag)
        left = np.linalg.qr(matrix @ matrix.T @ basis.T)[0]
        low_rank = left @ left.T @ matrix
        expected = [averaged(block) for block in np.hsplit(low_rank, channels)] + centre
        assert_allclose(state.fit, expected, atol=1e-5)
        misfit = np.sum(state.weights * (x - values) ** 2)
        objectives.append(misfit + penalty * np.sum((matrix - low_rank) ** 2))
        penalties.append(penalty)
    assert len(set(penalties)) == 1
    assert np.diff(objectives).max() < 1e-9 * objectives[0]
    assert objectives[-1] < 0.5 * objectives[0]


def record_of(fields):
    memory_map = MemoryMap(fields)
    return memory_map.new().view(memory_map.dtype)[0]


@pytest.mark.parametrize(("count", "length"), [(200, 8), (1000, 32), (3000, 128)])
def test_the_quantiles_are_those_of_the_blocks_maxima(random, count, length):
    statistics = random.exponential(size=(count, peaks.STATISTICS)).astype(np.float32).astype(float)
    record = record_of(peaks.Peaks())
    for row in statistics:
        call(peaks.note, record, row, False, 0.0, np.empty(peaks.BLOCKS))
    maxima = statistics[: count // length * length].reshape(-1, length, peaks.STATISTICS).max(1)
    ranks = [int(quantile * len(maxima)) for quantile in (0.5, 0.82, 0.99)]
    assert_allclose(record["quantiles"], np.sort(maxima, axis=0)[ranks].T)


def test_the_outlook_is_near_the_best_forecast_of_an_autoregression(random):
    """That is `0.8 ** h` times the last value, and its variance `1 - 0.64 ** h`."""
    values = lfilter([0.6], [1, -0.8], random.normal(size=3000))
    record, moment, found = record_of(outlook.Outlook()), Moment(0.0, True, 0.0, 0.0), []
    table, scratch, horizons = np.empty(outlook.TABLE), np.empty(100), np.array([1, 3, 10])
    for value in values:
        call(outlook.follow, record, moment, value, 0.0, 1.0)
        knots = call(outlook.tabulate, record, 0.0, 0.0, table, scratch)
        if knots == len(outlook.HORIZONS):
            found.append([call(outlook.look, table, knots, float(h), 0.0, 0.0) for h in horizons])
        call(outlook.learn, record, 1, 1800.0, scratch)
    forecasts, variances = np.array(found[-2000:]).T
    assert np.std(forecasts - np.outer(0.8**horizons, values[-2000:]), axis=1).max() < 0.3
    assert_allclose(variances.mean(axis=1), 1 - 0.64**horizons, rtol=0.3)
