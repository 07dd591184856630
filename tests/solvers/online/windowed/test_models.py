from pathlib import Path

import numpy as np
import pytest

from benchmarks.papers.streams import correlated, detection, spiked
from benchmarks.signals import rmse
from solvers.online.windowed.channels import WindowedRpca
from solvers.online.windowed.hankel import WindowedHankel

FIXTURES = Path(__file__).parents[3] / "fixtures"

CLEAN = np.sin(np.arange(400) / 4)
NOISY = CLEAN + np.random.default_rng(0).normal(0, 0.1, 400)


def run(values, method="ssa"):
    return WindowedHankel.new(method, 128, 32).update(values, np.ones(len(values)))


@pytest.mark.parametrize("method", ["ssa", "cadzow", "cadzow-alpha", "cadzow-chat", "oap", "smm"])
def test_a_wave_is_denoised_and_the_band_holds(method):
    result = run(NOISY, method)
    assert rmse((result.estimate - CLEAN)[150:]) < 0.06
    assert 0.9 < np.mean(((result.lower < NOISY) & (result.upper > NOISY))[150:]) < 0.995


def test_a_spike_is_flagged_and_left_out():
    result = run(NOISY + 5 * (np.arange(400) == 300))
    assert result.outlier[300]
    assert np.abs(result.estimate - CLEAN)[295:].max() < 0.3


def test_a_step_is_flagged_and_then_followed():
    step = 10.0 * (np.arange(400) >= 300)
    result = run(NOISY + step)
    assert result.outlier[300]
    assert np.median(np.abs(result.estimate - CLEAN - step)[303:330]) < 0.3


def test_a_gap_is_bridged():
    result = run(np.where(abs(np.arange(400) - 300) < 10, np.nan, NOISY))
    assert result.estimate[291:310] == pytest.approx(CLEAN[291:310], abs=0.2)


@pytest.mark.parametrize("level", [0.0, 1e-9, 1e12])
def test_constants_are_reproduced(level):
    for result in (
        run(np.full(80, level)),
        WindowedRpca.new(3, 32).update(np.full((80, 3), level)),
    ):
        assert result.estimate == pytest.approx(level, rel=1e-6, abs=1e-15)
        assert not result.outlier.any()


def test_spikes_are_blamed_on_their_own_channel():
    assert min(detection([spiked(correlated(700, seed=7))])) >= 0.95


def test_the_levels_of_a_coarse_channel_are_not_faults():
    readings = correlated(600, seed=0)[:, :6]
    readings[:, 0] = np.round(np.random.default_rng(0).normal(0, 0.6, 600))
    assert detection([spiked(readings)])[0] > 0.9


def test_a_missing_channel_is_estimated_from_the_others():
    readings = correlated(300, seed=0)
    gappy = readings.copy()
    gappy[280:, 4] = np.nan
    estimate = WindowedRpca.new(20, 128).update(gappy).estimate
    assert rmse((estimate - readings)[280:, 4]) < 0.2 * readings[:, 4].std()


@pytest.mark.parametrize(
    ("new", "values"),
    [
        (lambda: WindowedHankel.new("cadzow", 64, 16, delay=3), NOISY[:150]),
        (lambda: WindowedRpca.new(20, 64), spiked(correlated(150, seed=0))[0]),
    ],
)
def test_batches_and_a_restore_change_nothing(new, values):
    whole, model, estimates = new(), new(), []
    expected = whole.update(values, np.ones_like(values)).estimate
    for part in np.split(values, [1, 20, 21, 77, 140]):
        estimates.append(model.update(part, np.ones_like(part)).estimate)
        model = type(model).restore(model.snapshot())
    np.testing.assert_array_equal(np.concatenate(estimates), expected)
    assert model.snapshot() == whole.snapshot()


def test_a_stored_hankel_model_opens():
    """It learnt sin(t / 4) for t from 0 to 63."""
    model = WindowedHankel.restore((FIXTURES / "windowed-hankel-1.snapshot").read_bytes())
    assert model.update(CLEAN[64:90], np.ones(26)).predicted == pytest.approx(
        CLEAN[64:90], abs=1e-3
    )


def test_a_stored_rpca_model_opens():
    """It learnt four channels in the proportions 1, 2, 3, 4, with noise of 0.01."""
    model = WindowedRpca.restore((FIXTURES / "windowed-rpca-1.snapshot").read_bytes())
    result = model.update(np.array([[1.0, 2.0, 9.0, 4.0]]))
    assert result.outlier.tolist() == [[False, False, True, False]]
    assert result.estimate[0] == pytest.approx([1, 2, 3, 4], abs=0.05)
