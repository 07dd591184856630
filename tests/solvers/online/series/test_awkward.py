"""Series that are not smooth signals in white noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.signals import rmse
from solvers import SeriesDenoiser
from tests.solvers.online.series.signals import eventful, noise, sinusoids

TIME = np.arange(3000)


def denoised(values):
    return SeriesDenoiser().update(values)


@pytest.mark.parametrize("factor", [1e-9, 1e12, -3.0, 1e-200, 1e200])
def test_scaling_the_input_scales_the_output(factor):
    values = eventful(1500)[:, 0]
    plain, scaled = denoised(values), denoised(factor * values)
    assert_allclose(scaled.estimate / factor, plain.estimate, atol=1e-4)
    assert_array_equal(scaled.outlier, plain.outlier)


def test_a_large_offset_changes_nothing_else():
    values = sinusoids(1500)[1]
    assert_allclose(denoised(values + 1e9).estimate - 1e9, denoised(values).estimate, atol=1e-3)


@pytest.mark.parametrize(
    "values",
    [0.0 * TIME, 0.0 * TIME + 7.1, 0.1 * TIME, 1e12 - 3.0 * TIME, np.sin(TIME / 7)],
    ids=["zeros", "constant", "line", "line far out", "sinusoid"],
)
def test_a_series_without_noise_is_reproduced(values):
    denoiser = SeriesDenoiser()
    result = denoiser.update(values[:-10])
    step = np.abs(np.diff(values)).max()
    assert_allclose(result.estimate, values[:-10], rtol=0, atol=0.1 * step)
    assert_allclose(result.estimate[600:], values[600:-10], rtol=0, atol=5e-3 * step)
    assert_allclose(denoiser.forecast(10).value, values[-10:], rtol=0, atol=0.1 * step)
    assert not result.outlier.any()


def test_a_few_values_in_the_thousands_leave_the_rest_alone():
    random = np.random.default_rng(0)
    wild = random.random(3000) < 0.01
    result = denoised(np.where(wild, 5000.0, random.integers(1, 21, 3000)))
    assert_array_equal(result.outlier[10:], wild[10:])
    assert np.abs(result.estimate[10:] - 10.5).max() < 15


@pytest.mark.parametrize("deviation", [0.0, 0.1])
@pytest.mark.parametrize("height", [2.0, -50.0, 1e6])
def test_a_step_is_flagged_and_then_followed(height, deviation):
    clean = np.where(TIME[:900] < 700, 0, height)
    result = denoised(clean + noise(900, deviation))
    assert np.flatnonzero(result.outlier).tolist() == [700]
    assert np.abs(result.estimate - clean)[701:].max() < 0.3


def test_a_wild_first_value_does_no_lasting_harm():
    clean, noisy = sinusoids(1500)
    noisy[0] = 1e9
    assert rmse((denoised(noisy).estimate - clean)[600:]) < 0.11


@pytest.mark.parametrize("rate", [0.15, 4.0])
def test_counts_are_smoothed_and_seldom_flagged(rate):
    clean = rate * (1 + 0.6 * np.sin(TIME / 100))
    counts = np.random.default_rng(0).poisson(clean)
    result = denoised(counts)
    assert rmse(result.estimate - clean) < 0.7 * rmse(counts - clean)
    assert result.outlier.mean() < 0.005


def test_a_coarse_sensor_is_smoothed_and_seldom_flagged():
    clean = 20 + 2 * np.sin(TIME / 150)
    values = np.round(clean + noise(3000, 0.2))
    result = denoised(values)
    assert rmse(result.estimate - clean) < 0.65 * rmse(values - clean)
    assert result.outlier.mean() < 0.005


def test_a_sensor_that_repeats_its_readings_is_seldom_flagged():
    assert denoised(np.repeat(noise(600).cumsum(), 5)).outlier.mean() < 0.02


def test_a_regular_spike_is_learnt_and_an_extra_one_is_flagged():
    clean = np.where(TIME % 60 == 30, 5.0, 0.0)
    values = clean + noise(3000, 0.2)
    values[2500] += 5
    result = denoised(values)
    assert (1000 + np.flatnonzero(result.outlier[1000:])).tolist() == [2500]
    assert result.predicted[2970] == pytest.approx(5, abs=1)


def test_bursts_are_followed_and_the_calm_between_is_smoothed():
    bursting = TIME % 700 > 620
    clean = 3 * np.sin(TIME / 2) * bursting
    errors = denoised(clean + noise(3000)).estimate - clean
    assert rmse(errors[bursting]) < 0.45
    assert rmse(errors[~bursting]) < 0.15


def test_louder_noise_is_smoothed_too():
    clean = np.sin(TIME / 30)
    errors = denoised(clean + noise(3000, np.where(TIME < 1500, 0.1, 0.5))).estimate - clean
    assert rmse(errors[1700:]) < 0.2


def test_missing_values_at_the_start_and_for_longer_than_the_window():
    clean, noisy = sinusoids(3000)
    noisy[:700] = noisy[1200:2000] = np.nan
    result = denoised(noisy)
    assert np.isnan(result.estimate[:700]).all()
    assert np.abs(result.estimate[700:]).max() < 4
    assert rmse((result.estimate - clean)[2500:]) < 0.13


def test_joint_channels_survive_leaps_of_scale():
    random = np.random.default_rng(0)
    for _ in range(500):
        rows = random.normal(size=(60, 3)) * 10.0 ** random.choice([0, 0, 0, -9, 12, 100], (60, 1))
        values = np.repeat(rows, random.integers(1, 8, 60), axis=0)
        values[1:][random.random(values[1:].shape) < 0.3] = np.nan
        assert np.isfinite(SeriesDenoiser(9, rank=1).update(values).estimate).all()


@given(
    st.lists(
        st.tuples(st.floats(-1e150, 1e150) | st.just(np.nan), st.integers(1, 30)),
        min_size=1,
        max_size=30,
    ),
    st.sampled_from([4, 16, 512]),
)
def test_any_finite_input_gives_finite_output(runs, window):
    values, denoiser = np.repeat(*zip(*runs, strict=True)), SeriesDenoiser(window, delay=2)
    result = denoiser.update(np.r_[1.0, values])
    assert np.isfinite(result.estimate).all()
    assert np.isfinite(result.delayed[2:]).all()
    assert np.isfinite(denoiser.forecast(20).value).all()
    assert not np.isinf(result.upper).any()


def test_one_earlier_step_does_not_let_a_spike_into_the_estimate():
    clean = np.sin(np.arange(600) / 8) + 8 * (np.arange(600) > 300)
    values = clean + np.random.default_rng(0).normal(0, 0.3, 600)
    values[450] += 15
    result = SeriesDenoiser().update(values)
    assert result.outlier[450]
    assert abs(result.estimate[450] - clean[450]) < 1
