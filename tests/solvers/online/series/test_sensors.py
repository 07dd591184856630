"""Bounds, codes, angles, silence, and readings that come late to a young series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solvers import SeriesDenoiser
from tests.solvers.online.series.signals import white

WAVE = np.sin(np.arange(2000) / 20)


def published(values, **settings):
    denoiser = SeriesDenoiser(delay=4, step=600, **settings)
    result, ahead = denoiser.update(values), denoiser.forecast(300)
    arrays = result.estimate, result.predicted, result.lower, result.upper, result.delayed
    later = ahead.value, ahead.lower, ahead.upper, denoiser.history().estimates
    return np.concatenate([*(each[300:] for each in (*arrays, result.baseline)), *later])


def test_given_bounds_hold_everywhere():
    everything = published(WAVE + 0.2 * white(2000), minimum=-0.5, maximum=0.75)
    assert (everything.min(), everything.max()) == (-0.5, 0.75)


def test_a_series_that_was_never_negative_stays_so():
    assert published(np.exp(white(2000))).min() == 0
    assert published(np.r_[-0.01, np.exp(white(2000))]).min() < 0


@pytest.mark.parametrize("sign", [1, -1])
def test_a_series_that_rests_on_a_bound_keeps_to_it(sign):
    values = np.minimum(90 + 20 * WAVE + white(2000), 100)
    assert (sign * published(sign * values)).max() == 100


def test_a_staircase_has_no_bound():
    values, denoiser = np.round(np.arange(2000) / 20 + 0.2 * white(2000)), SeriesDenoiser()
    denoiser.update(values)
    assert denoiser.forecast(200).value[-1] > values.max() + 3


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_code_is_a_missing_value(kind):
    values = (20 + WAVE).astype(kind)
    values[[3, 700, 701]] = np.nan
    coded = SeriesDenoiser(missing=[-999.9, 85]).update(np.nan_to_num(values, nan=-999.9))
    assert_array_equal(coded.estimate, SeriesDenoiser().update(values).estimate)


@pytest.mark.parametrize("start", [0, -180])
@pytest.mark.parametrize("clean", [30 * WAVE, np.arange(2000) * 1.5], ids=["swinging", "turning"])
def test_angles_are_denoised_across_the_seam(clean, start):
    clean = clean + start
    values, denoiser = (clean + 8 * white(2000) - start) % 360 + start, SeriesDenoiser(wrap=360)
    result = denoiser.update(values)
    errors = (result.estimate - clean + 180) % 360 - 180
    assert np.std(errors[300:]) < 5
    assert start <= result.estimate[300:].min() < result.estimate.max() < start + 360
    assert not result.alert.any()
    assert_allclose(denoiser.history().values, values[-512:], atol=1e-9)


def test_a_held_value_is_the_estimate_and_no_fault():
    values = 20 + white(1500)
    values[1000:] = np.nan
    result = SeriesDenoiser(hold=True).update(values)
    assert_array_equal(result.estimate[1000:], values[999])
    assert not result.alert.any()


@pytest.mark.parametrize(("silence", "level"), [(3, 1800), (100, 0)])
def test_a_long_silence_confirms_a_jump(silence, level):
    values = np.r_[1800 + 20 * white(300), 0, np.full(silence, np.nan)]
    assert SeriesDenoiser().update(values).estimate[-1] == pytest.approx(level, abs=30)


def test_a_return_to_the_old_level_is_believed_at_once():
    values = 20 + 0.1 * white(1000)
    values[600:604] = 85
    result = SeriesDenoiser().update(values)
    assert np.flatnonzero(result.outlier).tolist() == [600]
    assert_allclose(result.estimate[604:], 20, atol=0.4)


@pytest.mark.parametrize("count", [3, 4, 5])
def test_a_sample_filled_in_among_the_first_counts_like_the_others(count):
    values = 20 + white(100)
    on_time, late = SeriesDenoiser(), SeriesDenoiser()
    on_time.update(values[:count])
    late.update(np.r_[values[0], np.nan, values[2:count]])
    assert late.amend(count - 2, values[1]) == values[1]
    assert_array_equal(late.history().weights, 1)
    found, expected = (each.update(values[count:]) for each in (late, on_time))
    assert_array_equal(np.isnan(found.predicted), np.isnan(expected.predicted))
    assert_allclose(found.estimate[30:], expected.estimate[30:], atol=0.3)


def test_a_repeat_among_the_first_samples_is_averaged():
    denoiser = SeriesDenoiser()
    denoiser.update([1.0, 2.0])
    assert denoiser.amend(0, 5.0, weight=2) == 4
    assert denoiser.history().weights.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"minimum": 5, "maximum": 5}, "minimum must be below the maximum"),
        ({"maximum": np.nan}, "maximum must be a finite number"),
        ({"missing": [np.inf]}, "missing must be a finite number"),
        ({"wrap": 0}, "wrap must be a finite number above 0"),
        ({"wrap": 360, "minimum": 0}, "no minimum or maximum"),
        ({"sensitivity": -1}, "sensitivity must be"),
    ],
)
def test_a_setting_that_makes_no_sense_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        SeriesDenoiser(**settings)


@pytest.mark.parametrize("step", [None, 3600])
def test_a_run_of_a_huge_code_that_was_not_declared_is_survived(step):
    values = 70 + white(2000)
    values[700:703] = 1e300
    result = SeriesDenoiser(step=step).update(values)
    assert_allclose(result.estimate[1000:], 70, atol=2)
    assert_allclose(result.baseline[1500:], 70, atol=2)
