"""Days and weeks are found at any step, keep their phase, and serve estimates and forecasts."""

import numpy as np
import pytest

from solvers import SeriesDenoiser
from tests.solvers.online.series.signals import office, traffic, white
from tests.solvers.online.series.test_state import FIXTURES

DAY, HOUR = 86_400, 3600


def error(found, clean):
    return np.abs(found - clean).mean()


@pytest.mark.parametrize("step", [1, 7, 60, 420, 1800, 3600, 5 * HOUR])
def test_the_day_is_learnt_at_any_step(step):
    times = np.arange(0, max(3 * DAY, 1000 * step), step)
    denoiser = SeriesDenoiser(step=step)
    result = denoiser.update(traffic(times) + white(len(times)))
    # Five hours do not divide the day, so a sample lies anywhere in its wide bin.
    limit, last_day = 0.8 if step <= HOUR else 6, times > times[-1] - DAY
    assert denoiser.seasons[0] == "daily"
    assert error(result.baseline[last_day], traffic(times[last_day])) < limit
    ahead = times[-1] + step * np.arange(1, DAY // step + 1)
    assert error(denoiser.forecast(len(ahead)).value, traffic(ahead)) < limit


@pytest.mark.parametrize("step", [60, 600, HOUR, DAY])
def test_the_week_is_forecast_better_than_by_last_week(step):
    times = 12 * HOUR + np.arange(0, max(42 * DAY, 140 * step), step)
    values, week = office(times) + 3 * white(len(times)), 7 * DAY // step
    denoiser = SeriesDenoiser(step=step)
    denoiser.update(values[:-week])
    ahead, truth = denoiser.forecast(week), values[-week:]
    assert "weekly" in denoiser.seasons
    assert error(ahead.value, office(times[-week:])) < error(values, office(times))
    assert np.mean((ahead.lower <= truth) & (truth <= ahead.upper)) > 0.85


@pytest.mark.parametrize("step", [60, HOUR])
def test_noise_has_no_season(step):
    denoiser = SeriesDenoiser(step=step)
    result = denoiser.update(white(30_000))
    assert denoiser.seasons == ()
    assert np.std(result.baseline[-3000:]) < 0.2


def test_an_oscillation_of_another_period_is_still_forecast():
    clean, denoiser = np.sin(np.arange(8200) / 8), SeriesDenoiser(step=60)
    denoiser.update(clean[:8000] + 0.2 * white(8000))
    assert error(denoiser.forecast(200).value, clean[8000:]) < 0.15


def test_the_estimate_takes_a_daily_edge_at_once():
    times = np.arange(0, 5 * DAY, 60)
    clean = np.where(times % DAY // HOUR == 2, 60.0, 20.0)
    values, last_day = clean + white(len(times)), slice(-1440, None)
    timed, untimed = (SeriesDenoiser(step=step).update(values) for step in (60, None))
    assert np.abs(timed.estimate - clean)[last_day].max() < 3
    assert not timed.outlier[last_day].any()
    assert untimed.outlier[last_day].any()


@pytest.mark.parametrize("left_out", [False, True], ids=["missing", "left out"])
def test_a_long_gap_keeps_the_phase(left_out):
    times = np.arange(0, 12 * DAY, 60)
    values, kept = traffic(times) + white(len(times)), (times < 6 * DAY) | (times >= 9.4 * DAY)
    denoiser = SeriesDenoiser(step=60)
    if left_out:
        result = denoiser.update(values[kept], times=times[kept].astype("datetime64[s]"))
    else:
        result = denoiser.update(np.where(kept, values, np.nan))
    after = np.sum(times >= 9.4 * DAY)
    assert error(result.baseline[-after:][:300], traffic(times[-after:][:300])) < 0.8
    assert not result.alert[-after:].any()


@pytest.mark.parametrize("move", [HOUR, -HOUR])
@pytest.mark.parametrize("step", [60, 1800])
def test_a_change_of_the_local_clock_is_followed_within_a_day(step, move):
    times = np.arange(0, 20 * DAY, step)
    clean = traffic(times + move * (times >= 16 * DAY))
    result = SeriesDenoiser(step=step).update(clean + 0.3 * white(len(times)))
    after = times >= 17 * DAY
    assert error(result.baseline[after], clean[after]) < 0.3
    assert not result.alert[after].any()


@pytest.mark.parametrize(("before", "after"), [(60, HOUR), (HOUR, 60)])
def test_another_step_keeps_the_day(before, after):
    times, denoiser = np.arange(0, 10 * DAY, before), SeriesDenoiser(step=before)
    denoiser.update(traffic(times) + white(len(times)))
    later = times[-1] + np.arange(after, DAY / 2, after)
    denoiser = SeriesDenoiser.restore(denoiser.snapshot(), step=after)
    assert error(denoiser.update(traffic(later) + white(len(later))).baseline, traffic(later)) < 2


def test_a_released_snapshot_learns_its_seasons_from_then():
    snapshot = (FIXTURES / "series-denoiser-1.snapshot").read_bytes()
    denoiser, times = SeriesDenoiser.restore(snapshot, step=300), np.arange(0, 8 * DAY, 300)
    clean = traffic(times) / 20 - 2.5
    result = denoiser.update(clean + 0.05 * white(len(times)))
    assert denoiser.seasons[0] == "daily"
    assert error(result.baseline[-288:], clean[-288:]) < 0.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SeriesDenoiser(step=0), "step must be a positive number"),
        (lambda: SeriesDenoiser().update([1.0], times=[0]), "times need a step"),
        (lambda: SeriesDenoiser(step=1).update([1.0], times=[0, 1]), "do not match 1 samples"),
        (lambda: SeriesDenoiser(step=1).update([1, 2], times=[0, np.nan]), "time of sample 1"),
        (lambda: SeriesDenoiser.restore(SeriesDenoiser().snapshot(), lag=9), "lag cannot change"),
    ],
)
def test_a_bad_step_or_time_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
