"""Sensors as they behave in the field, through the command. The files are generated."""

from pathlib import Path

import numpy as np
import pytest

from streamer.jobs.denoise.angles import shortest
from tests.commands import saved
from tests.streamer.jobs.denoise.batches import job, samples, wave

FIELD = Path(__file__).with_name("field")
DAY = 288  # samples, at five minutes
BOUNDED = ("estimate", "predicted", "lower", "upper", "baseline")


class Run:
    def __init__(self, ended):
        self.results, self.log = ended.results(), ended.err

    def __getitem__(self, name):
        return np.array([result.get(name, False) for result in self.results], float)


@pytest.fixture
def denoise(lowrank):
    return lambda name, *options: Run(lowrank("denoise", FIELD / f"{name}.csv.gz", *options))


@pytest.mark.parametrize("options", [[], ["--hold"], ["--hold", "--step=10s"]], ids=str)
def test_a_plug_that_falls_silent_at_zero_stays_there(denoise, options):
    run = denoise("report-on-change", *options)
    silent = run["estimate"][run["filled"] > 0]
    assert len(silent) > 3000
    assert np.quantile(np.abs(silent), 0.99) < 50


@pytest.mark.parametrize("options", [{}, {"step": "10"}], ids=str)
def test_hold_keeps_the_last_of_irregular_reports(options):
    random = np.random.default_rng(0)
    times = np.ceil(random.exponential(60, 400)).cumsum()
    results = job(hold=True, **options).process(samples(random.choice([0, 50, 100.0], 400), times))
    last, errors = None, []
    for result in results.results:
        if result.filled:
            errors.append(abs(result.estimate - last))
        else:
            last = result.value
    assert len(errors) > 100
    assert np.quantile(errors, 0.95) < 10


def test_a_return_to_the_old_level_is_believed_at_once(denoise):
    run, after = denoise("sentinel-run"), [701, 902, 1103, 1510]
    assert not run["outlier"][after].any()
    np.testing.assert_allclose(run["estimate"][after], run["value"][after], atol=0.5)


def test_codes_leave_no_trace(denoise):
    run = denoise("sentinel-run", "--missing", "85", "--missing", "-127")
    assert np.isnan(run["value"]).sum() == 16
    assert np.abs(run["estimate"] - 20).max() < 5
    assert not run["alert"][:1650].any()


def test_the_repeated_hour_of_local_time_is_ordinary(denoise):
    run = denoise("dst-fall-back-1m")
    assert len(run.results) == 2000
    assert not run["outlier"][1490:1600].any()
    assert not run["alert"][1490:1600].any()
    assert "1 clock_reset" in run.log
    assert "warning" not in run.log


def test_wind_around_north_is_denoised_as_angles(denoise):
    run = denoise("angle-wrap", "--wrap", "360")
    trend = np.angle(np.convolve(np.exp(1j * np.radians(run["value"])), np.ones(41), "same"), True)
    raw, ours = (np.abs(shortest(run[name] - trend, 360)).mean() for name in ("value", "estimate"))
    assert ours < 0.7 * raw
    assert ((run["estimate"] >= 0) & (run["estimate"] < 360)).all()
    assert float(run.log.split("(RMSE): ")[1].split()[0]) < 20
    assert "--wrap" not in run.log


def test_wind_around_north_gets_a_hint(denoise):
    assert "warning: 'default' looks like angles" in denoise("angle-wrap").log


@pytest.mark.parametrize("name", ["nonnegative-solar", "heavy-tail-latency"])
def test_a_series_that_was_never_negative_stays_so(denoise, name):
    run = denoise(name)
    assert min(np.nanmin(run[field]) for field in BOUNDED) >= 0


def test_a_series_that_rests_on_a_bound_keeps_to_it(denoise):
    run = denoise("bounded-humidity")
    assert max(run[field][DAY // 4 :].max() for field in BOUNDED) <= 100


def test_given_bounds_hold_from_the_first_sample(denoise):
    run = denoise("bounded-humidity", "--min=60", "--max=100", "--horizon=3")
    ahead = [p[end] for r in run.results for p in r["forecast"] for end in ("lower", "upper")]
    numbers = np.concatenate([np.array(ahead, float), *(run[field] for field in BOUNDED)])
    assert (np.nanmin(numbers), np.nanmax(numbers)) == (60, 100)


def test_forecasts_stay_near_the_range_of_the_data(denoise):
    run = denoise("forecast-overshoot", "--horizon", "60")
    ahead = np.array([point["value"] for r in run.results for point in r["forecast"]], float)
    assert 0 <= np.nanmin(ahead) < np.nanmax(ahead) < 1.5 * run["value"].max()


def test_among_sparse_counts_only_the_burst_is_an_alert(denoise):
    run = denoise("sparse-counts")
    on = np.flatnonzero(run["alert"])
    assert run["alert"][1503:1530].all()
    assert 1500 <= on[0] < on[-1] < 1600
    assert run["estimate"][1505:1530].min() > 20


def test_a_stuck_sensor_has_an_alert_while_it_is_stuck(denoise):
    alert = denoise("stuck-sensor")["alert"]
    assert alert[1100:1400].all()
    assert not alert[:1000].any()
    assert not alert[1500:].any()


@pytest.mark.parametrize(
    ("name", "period", "season"),
    [("nightly-job-5m", DAY, "daily"), ("weekly-5m", 7 * DAY, "weekly")],
)
def test_a_pattern_that_has_come_three_times_raises_no_alert(denoise, name, period, season):
    run = denoise(name)
    assert not run["alert"][3 * period :].any()
    assert f"{season} season" in run.log


@pytest.mark.parametrize("options", [[], ["--batch"], ["--joint", "--delay=2"]], ids=str)
def test_button_presses_fill_no_rows(lowrank, tmp_path, options):
    readings = [{"time": 600 * n, "value": value} for n, value in enumerate(wave(100)[1])]
    presses = [{"time": 30_100 + 3 * n, "value": None} for n in range(12)]
    records = [*readings[:51], *presses, *readings[51:], {"time": 70_123, "value": None}]
    run = Run(lowrank("denoise", saved(tmp_path / "log.jsonl", records), *options))
    assert run["time"].tolist() == [record["time"] for record in records]
    alone = Run(lowrank("denoise", saved(tmp_path / "plain.jsonl", readings), *options))
    np.testing.assert_array_equal(run["estimate"][~np.isnan(run["value"])], alone["estimate"])


def test_late_and_repeated_samples_count_among_the_first_five():
    denoising = job(step="1")
    denoising.process(samples([1.0, 3.0, 2.0, 5.0], [0, 2, 1, 2]))
    assert denoising.view("k", 0).values == [1, 2, 4]


def shifted(count=1200):
    values = 10 + np.random.default_rng(0).normal(0, 0.3, count)
    values[1000:1030] += 10
    return values


@pytest.mark.parametrize(
    "options", ["", "--delay=4", "--batch", "--method=ssa --window=64", "--method=rpca --window=32"]
)
def test_every_method_gives_the_same_alerts(lowrank, tmp_path, options):
    records = [{"time": 60 * n, "value": value} for n, value in enumerate(shifted())]
    run = Run(lowrank("denoise", saved(tmp_path / "in.jsonl", records), *options.split()))
    expected = job().process(samples(shifted(), 60 * np.arange(1200))).results
    assert run["alert"].tolist() == [result.alert for result in expected]
    assert run["alert"][1005:1030].all()
    np.testing.assert_allclose(run["baseline"][1000:1030], 10, atol=0.5)
    assert " 1 alert" in run.log


@pytest.mark.parametrize("turn", [1, 1j, 1 + 1j])
def test_a_complex_series_has_one_alert_for_either_part(turn):
    noise = np.random.default_rng(1).normal(0, 0.3, (2, 1200))
    outcome = job().process(samples(noise[0] + 1j * noise[1] + turn * 10 * (shifted() > 15)))
    assert all(result.alert for result in outcome.results[1005:1030])
    assert max(result.anomaly for result in outcome.results[1000:1030]) >= 1
    assert outcome.incidents["alert"] == 1


def test_an_evaluation_lists_the_alert_and_finds_its_event(lowrank, tmp_path):
    records = [{"value": value, "label": bool(value > 15)} for value in shifted()]
    out = lowrank("evaluate", "denoise", saved(tmp_path / "in.jsonl", records)).out
    [line] = [line for line in out.splitlines() if "anomaly up to" in line]
    assert line.strip().startswith("sample 1,00")
    assert line.endswith("labelled")
    assert "lowrank 1 0 0 1.00" in " ".join(out.split())
