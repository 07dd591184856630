"""What the denoiser achieves on ordinary series."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import denoise_accuracy
from benchmarks.signals import rmse
from solvers import SeriesDenoiser
from tests.solvers.online.series.signals import noise, sinusoids


def test_the_targets_on_the_sinusoids_are_met():
    assert [figure for figure in denoise_accuracy.sinusoids() if not figure.met] == []


def test_the_targets_on_real_series_are_met(data):
    assert [figure for figure in denoise_accuracy.denoising_set() if not figure.met] == []


def test_a_given_rank_meets_the_target_too():
    clean, noisy = sinusoids(4000)
    estimate = SeriesDenoiser(window=256, lag=64, rank=6).update(noisy).estimate
    assert rmse((estimate - clean)[600:]) < 0.36 * 0.3


def test_the_first_samples_are_of_use():
    clean = np.sin(np.arange(100) / 15)
    errors = []
    for seed in range(20):
        result = SeriesDenoiser().update(clean + noise(100, seed=seed))
        assert np.isfinite(result.predicted[5:]).all()
        errors.append(result.estimate - clean)
    assert rmse(np.array(errors)[:, :20]) < 0.3
    assert rmse(np.array(errors)[:, 20:]) < 0.22


def test_the_rank_follows_the_data():
    denoiser, time, ranks = SeriesDenoiser(), np.arange(1500), []
    for clean in (sinusoids(1500)[0], np.sin(time / 4), 0 * time):
        denoiser.update(clean + noise(1500, seed=len(ranks)))
        ranks.append(denoiser.rank)
    assert ranks == [6, 2, 0]


def test_components_are_those_of_the_signal():
    denoiser = SeriesDenoiser()
    denoiser.update(sinusoids(2000)[1])
    found = denoiser.components()
    assert_allclose([each.period for each in found], [50, 17, 7.3], rtol=0.01)
    assert_allclose([each.amplitude for each in found], [1, 0.7, 0.4], atol=0.12)


def test_damping_is_measured():
    time, denoiser = np.arange(400), SeriesDenoiser()
    denoiser.update(np.exp(-0.004 * time) * np.sin(time / 3) + noise(400, 0.01))
    assert denoiser.components()[0].damping == pytest.approx(0.004, rel=0.1)


def test_a_complex_series_turns_one_way():
    clean, denoiser = np.exp(-2j * np.pi * np.arange(1500) / 20), SeriesDenoiser()
    result = denoiser.update(clean + noise((1500, 2)) @ [1, 1j])
    assert rmse(np.abs(result.estimate - clean)[600:]) < 0.15
    assert (denoiser.rank, round(denoiser.components()[0].period)) == (1, -20)
    assert_allclose(denoiser.forecast(20).value, clean[:20], atol=0.2)


def test_joint_channels_beat_separate_ones():
    clean = noise((2000, 2), 1).cumsum(axis=0) @ noise((2, 6), 0.2, seed=1)
    noisy = clean + noise(clean.shape, seed=2)
    apart = np.column_stack([SeriesDenoiser().update(column).estimate for column in noisy.T])
    together = SeriesDenoiser().update(noisy).estimate
    assert rmse((together - clean)[600:]) < 0.9 * rmse((apart - clean)[600:])


def test_the_bands_of_joint_channels_are_right_from_the_start():
    values = noise((200, 10), 1)
    result = SeriesDenoiser().update(values)
    assert np.median((result.upper - result.predicted)[10:60]) < 3
    assert (
        np.mean(np.abs(values - result.predicted)[10:] < (result.upper - result.predicted)[10:])
        > 0.9
    )


def test_weights_say_which_samples_to_trust():
    clean = sinusoids(3000)[0]
    deviations = np.random.default_rng(1).choice([0.1, 1.0], 3000)
    noisy = clean + deviations * noise(3000, 1)
    plain, weighted = (
        rmse((SeriesDenoiser().update(noisy, weights).estimate - clean)[600:])
        for weights in (None, deviations**-2)
    )
    assert weighted < 0.5 * plain


def test_a_weight_of_zero_is_missing():
    noisy, kept = sinusoids(300)[1], np.arange(300) % 7 > 0
    by_weight = SeriesDenoiser().update(np.where(kept, noisy, 1e9), kept)
    by_nan = SeriesDenoiser().update(np.where(kept, noisy, np.nan))
    assert_array_equal(by_weight.estimate, by_nan.estimate)


def test_a_new_frequency_is_followed():
    clean = np.sin(np.cumsum(np.where(np.arange(2400) < 2000, 0.2, 0.55)))
    errors = SeriesDenoiser().update(clean + noise(2400, 0.2)).estimate - clean
    assert rmse(errors[2010:2100]) < 0.2
    assert rmse(errors[2100:]) < 0.12


def test_a_half_life_drops_an_old_season_sooner():
    old, new = noise(40, 1, seed=3).repeat(3), noise(30, 1, seed=4).repeat(3)
    clean = np.r_[np.tile(old, 17), np.tile(new, 10)]
    plain, recent = (
        SeriesDenoiser(half_life=half_life).update(clean + noise(len(clean))).estimate - clean
        for half_life in (None, 100)
    )
    assert rmse(recent[2200:]) < 0.9 * rmse(plain[2200:])


def test_a_late_sample_improves_the_fit():
    clean = noise(600, 0.5).cumsum()
    values, denoiser = clean + noise(600, 0.05, seed=1), SeriesDenoiser()
    denoiser.update(np.where(abs(np.arange(600) - 580) < 8, np.nan, values))
    before = denoiser.history().estimates
    for late in range(573, 588):
        denoiser.amend(599 - late, values[late])
    gap = slice(573 - 600, 588 - 600)
    after = denoiser.history().estimates
    assert rmse(after[gap] - clean[gap]) < 0.3 * rmse(before[gap] - clean[gap])


def test_late_samples_improve_later_predictions():
    clean, noisy = sinusoids(700)
    late, errors = np.flatnonzero(np.random.default_rng(2).random(400) < 0.7), []
    for amended in ([], late):
        denoiser = SeriesDenoiser()
        denoiser.update(np.where(np.isin(np.arange(400), late), np.nan, noisy[:400]))
        for position in amended:
            denoiser.amend(399 - position, noisy[position])
        errors.append(rmse(denoiser.update(noisy[400:]).predicted - clean[400:]))
    assert errors[1] < 0.9 * errors[0]


def test_a_forecast_continues_the_signal_inside_its_band():
    clean, noisy = sinusoids(2200)
    denoiser = SeriesDenoiser()
    denoiser.update(noisy[:2000])
    ahead = denoiser.forecast(200)
    assert rmse(ahead.value - clean[2000:]) < 0.2
    assert np.mean((ahead.lower < noisy[2000:]) & (noisy[2000:] < ahead.upper)) > 0.9
    following = denoiser.update(noisy[2000])
    assert (ahead.value[0], ahead.upper[0]) == pytest.approx(
        (following.predicted[0], following.upper[0])
    )


def test_a_sharp_season_longer_than_the_lag_is_forecast():
    clean = np.tile(np.repeat(noise(50, 1), 6), 12)
    denoiser = SeriesDenoiser()
    denoiser.update(clean + noise(len(clean), 0.1, seed=1))
    assert rmse(denoiser.forecast(50).value - clean[:50]) < 0.4 * clean.std()


@pytest.mark.parametrize("kind", ["walk", "growth", "sinusoids"])
def test_a_long_forecast_stays_near_the_data(kind):
    time = np.arange(900)
    values = {
        "walk": noise(900).cumsum(),
        "growth": np.exp(time / 100) * np.sin(time / 3),
        "sinusoids": sinusoids(900)[1],
    }[kind]
    denoiser = SeriesDenoiser()
    denoiser.update(values)
    ahead = denoiser.forecast(10_000)
    assert np.abs(ahead.value).max() < 20 * np.abs(values).max()
    assert np.isfinite(ahead.upper).all()
    assert (np.diff(ahead.upper - ahead.lower) > -1e-6).all()


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"window": 2}, "window"),
        ({"window": 20, "lag": 20}, "lag"),
        ({"rank": 0}, "rank"),
        ({"window": 64, "lag": 8, "rank": 8}, "rank"),
        ({"window": 16, "delay": 16}, "delay"),
        ({"half_life": float("nan")}, "half_life"),
    ],
)
def test_a_bad_setting_is_named(settings, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        SeriesDenoiser(**settings)


@pytest.mark.parametrize(
    ("values", "weights", "message"),
    [
        ([1.0, np.inf], None, "sample 1 is infinite"),
        ([1.0, 2.0], [1.0], "weights do not match"),
        ([1.0], [-1.0], "not negative"),
        ([[1.0, 2.0]], None, "began with real samples of shape"),
        (np.array(["2024-01-01"], "datetime64[s]"), None, "not times"),
        ([1j], None, "cannot take complex"),
        (np.ones((2, 2, 2)), None, "must have shape"),
    ],
)
def test_bad_samples_are_refused_and_change_nothing(values, weights, message):
    denoiser = SeriesDenoiser()
    denoiser.update([1.0, 2.0, 3.0])
    before = denoiser.snapshot()
    with pytest.raises(ValueError, match=message):
        denoiser.update(values, weights)
    assert denoiser.snapshot() == before


def test_a_masked_value_is_missing():
    masked = np.ma.masked_equal([1.0, 1.0, -999.0, 1.0], -999)
    assert SeriesDenoiser().update(masked).estimate.tolist() == [1, 1, 1, 1]


def test_an_update_keeps_none_of_its_working_memory():
    denoiser, values = SeriesDenoiser(), np.sin(np.arange(600.0))
    denoiser.update(values)
    tracemalloc.start()
    for _ in range(50):
        denoiser.update(values[:40])
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 100_000
