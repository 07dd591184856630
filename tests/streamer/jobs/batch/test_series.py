import msgspec
import numpy as np
import pytest

from benchmarks.papers.streams import correlated
from benchmarks.signals import rmse
from solvers.methods import HANKEL_METHODS, ROBUST_METHODS, SERIES_METHODS, SLIDING_METHODS
from streamer.errors import UserError
from streamer.events import Reason
from streamer.jobs.catalog import Recipe
from streamer.jobs.denoise.settings import DenoiseSettings
from tests.streamer.jobs.denoise.batches import column, samples, table, wave


def job(**settings):
    return Recipe(DenoiseSettings(**settings)).new_job()


def run(events, **settings):
    made = job(**settings)
    return [*made.process(events).results, *made.finish().results]


def sensor(count=150):
    readings = correlated(count, seed=0)[:, :12]
    readings[120, 5] += 4 * readings[:, 5].std()
    return table(readings, "abcdefghijkl", np.arange(count))


@pytest.mark.parametrize("method", SERIES_METHODS)
def test_every_method_denoises_a_whole_series(method):
    clean, noisy = wave(60)
    results = run(samples(noisy), method=method, batch=True)
    assert column(results, "value").tolist() == noisy.tolist()
    assert rmse(column(results, "estimate") - clean) < rmse(noisy - clean)


@pytest.mark.parametrize("method", [name for name in SLIDING_METHODS if name != "rpca"])
def test_a_sliding_method_forecasts(method):
    clean, noisy = wave(160)
    results = run(samples(noisy[:150]), method=method, window=96, rank=2, horizon=10)
    assert column(results[-1].forecast, "value") == pytest.approx(clean[150:], abs=0.2)


@pytest.mark.parametrize(
    ("method", "batch"), [("rpca", False), *((m, True) for m in ROBUST_METHODS)]
)
def test_the_channel_at_fault_is_named(method, batch):
    results = run(sensor(), method=method, batch=batch)
    worst = max(results, key=lambda result: result.score or 0)
    assert (worst.key, worst.time, worst.outlier) == ("k/f", 120, True)


@pytest.mark.parametrize(
    ("method", "events"), [("rpca", sensor()), ("ssa", samples(wave(150)[1], np.arange(150)))]
)
def test_a_restored_job_goes_on_as_the_first_would_have(method, events):
    recipe = Recipe(DenoiseSettings(method=method, window=64))
    first, cut = recipe.new_job(), len(events) * 2 // 3
    first.process(events.take(range(cut)))
    second = recipe.restored_job(first.snapshots(False), "a test")
    rest = events.take(range(cut, len(events)))
    assert len({msgspec.json.encode(each.process(rest).results) for each in (first, second)}) == 1
    assert len(second.view(next(second.names()), horizon=2).values) == 64
    with pytest.raises(UserError, match="--window"):
        Recipe(DenoiseSettings(method=method)).restored_job(first.snapshots(False), "a test")


def test_a_late_record_of_a_sensor_is_judged_too():
    made, events = job(method="rpca"), sensor()
    made.process(events.take([i for i in range(len(events)) if i // 12 != 120]))
    late = made.process(events.take(range(120 * 12, 121 * 12))).results
    assert [result.key for result in late if result.outlier] == ["k/f"]


def test_a_batch_fills_gaps_in_time_and_forecasts():
    clean, _ = wave(103)
    times = np.delete(np.arange(100), [40, 41])
    results = run(samples(clean[times], 10.0 * times), batch=True, horizon=3)
    assert [result.time for result in results if result.filled] == [400, 410]
    assert column(results, "estimate") == pytest.approx(clean[:100], abs=1e-3)
    assert column(results[-1].forecast, "time").tolist() == [1000, 1010, 1020]
    assert column(results[-1].forecast, "value") == pytest.approx(clean[100:], abs=1e-3)


def test_a_batch_keeps_the_order_of_shuffled_input():
    clean, _ = wave(100)
    order = np.random.default_rng(0).permutation(100)
    results = run(samples(clean[order], order), batch=True)
    assert column(results, "estimate") == pytest.approx(clean[order], abs=1e-3)


def test_joint_channels_fill_a_long_gap():
    time = np.arange(100)
    clean = np.column_stack([np.sin(time / 3), 1000 * np.cos(time / 3)])
    gappy = clean.copy()
    gappy[40:60, 1] = np.nan
    results = run(table(gappy, "xy"), batch=True, joint=True, rank=2)
    assert column(results[1::2], "estimate") == pytest.approx(clean[:, 1], abs=1)


def test_complex_samples_are_fitted_or_rejected():
    events = samples(np.exp(0.5j * np.arange(30)))
    estimate = run(events, batch=True)[3].estimate
    assert complex(estimate.re, estimate.im) == pytest.approx(np.exp(1.5j))
    rejections = job(batch=True, method="rpca").process(events).rejections
    assert [each.reason for each in rejections] == [Reason.BAD_VALUE] * 30


def test_a_series_that_cannot_be_fitted_does_not_cost_the_others():
    made = job(batch=True, rank=4)
    made.process(samples(wave(66)[1], keys=["long"] * 60 + ["short"] * 6))
    outcome = made.finish()
    assert (len(outcome.results), outcome.incidents["not_fitted"]) == (66, 1)
    assert "'short': left as it is (rank must be" in made.summary()[1]
    with pytest.raises(UserError, match="cannot fit 'k': rank must be"):
        run(samples(wave(6)[1]), batch=True, rank=4)


def test_a_fit_that_did_not_converge_is_reported(monkeypatch):
    monkeypatch.setitem(HANKEL_METHODS, "pmap", ("pmap", {"max_iterations": 2}))
    made = job(batch=True, rank=2)
    made.process(samples(wave(60)[1]))
    assert made.finish().incidents["not_converged"] == 1
    assert "did not converge for 'k'" in made.summary()[-1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "apbr"}, "add --batch"),
        ({"batch": True, "delay": 2}, "--delay does not work with --batch"),
        ({"batch": True, "method": "ic-admm", "rank": 2}, "--rank does not work"),
        ({"method": "rpca", "horizon": 2}, "--horizon does not work with --method rpca"),
        ({"method": "ssa", "window": 16, "lag": 16}, "--lag must be less"),
        ({"method": "ssa", "window": 16, "rank": 12}, "--rank must be at most"),
    ],
)
def test_options_that_a_method_cannot_honour_are_refused(settings, message):
    with pytest.raises(UserError, match=message):
        job(**settings)
