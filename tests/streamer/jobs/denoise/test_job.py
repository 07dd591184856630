from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from solvers import SeriesDenoiser
from solvers.online.windowed.hankel import WindowedHankel
from solvers.snapshot import SnapshotError, pack, unpack
from streamer.errors import UserError
from streamer.events import Reason, Samples
from streamer.jobs.denoise.grid import Grid
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.job import TASK_STATE, joined
from streamer.jobs.windowed import hankel_job
from streamer.results import Complex
from tests.streamer.jobs.denoise.batches import column, job, samples, table, wave

FIXTURES = Path(__file__).parents[3] / "fixtures"


def messy(seed, count=700):
    """Records of several keys and channels, with every kind of odd time and value."""
    random = np.random.default_rng(seed)
    batches, clocks = [], Counter()
    for record in range(count):
        key = f"k{random.integers(3) + 3 * (record // 250)}"
        clocks[key] = max(clocks[key], record // 250 * 500) + random.choice([1] * 9 + [0, 4])
        time = clocks[key] + random.choice([0] * 40 + [-3, -3, -200, 1e9, 0.3])
        channels = random.permutation(["a", "b", "c"])[: random.integers(1, 4)].tolist()
        values = np.sin(time / 3) + random.normal(0, 0.1, len(channels))
        values += random.choice([0] * 30 + [np.nan, 50], len(channels))
        if key == "k1" and record > 100:
            values = values * (1 + 1j)
        size = len(channels)
        weights = random.choice([1, 1, 1, 0, 3], size)
        batches.append(samples(values, [time] * size, key, channels, [record] * size, weights))
    return batches


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"joint": True, "horizon": 2},
        {"delay": 5, "expire": "100", "max_series": 14},
        {"joint": True, "delay": 3, "step": "1", "expire": "100"},
        {"threads": 3},
        {"hold": True, "min": -1, "sensitivity": 3},
    ],
    ids=str,
)
def test_batches_and_restarts_change_nothing(settings):
    records = messy(1)
    whole = job(window=40, **{**settings, "threads": 1})
    expected = whole.process(Samples.join(records))
    pieces, saved = job(window=40, **settings), {}
    results, rejections, incidents = [], [], Counter()
    for start, end in pairwise([0, 1, 2, 9, 10, 200, 260, 261, 262, 270, 510, 700]):
        outcome = pieces.process(Samples.join(records[start:end]))
        results += outcome.results
        rejections += outcome.rejections
        incidents += outcome.incidents
        saved.update(pieces.snapshots(changed_only=True))
        pieces = job(window=40, **settings)
        for key in sorted(saved, reverse=True):
            if saved[key] is not None:
                pieces.restore(key, saved[key])
    assert results == expected.results
    assert (rejections, incidents) == (expected.rejections, expected.incidents)
    assert dict(pieces.snapshots(False)) == dict(whole.snapshots(False))
    results += pieces.finish().results
    sent = sum(map(len, records))
    assert sum(not result.filled for result in results) + len(rejections) == sent


def test_each_key_gets_what_a_denoiser_of_its_own_gives():
    values = np.random.default_rng(0).normal(size=(200, 5)).cumsum(axis=0)
    outcome = job().process(samples(values.ravel(), keys=list("abcde") * 200))
    squares = 0
    for index, key in enumerate("abcde"):
        alone = SeriesDenoiser().update(values[:, index])
        results = outcome.results[index::5]
        assert {result.key for result in results} == {key}
        for name in ("estimate", "predicted", "lower", "upper", "score", "outlier"):
            np.testing.assert_array_equal(column(results, name), getattr(alone, name))
        squares += np.nansum((alone.predicted - values[:, index]) ** 2)
    assert outcome.squared_error == pytest.approx(squares)
    assert outcome.scored == sum(result.predicted is not None for result in outcome.results)


@pytest.mark.parametrize("settings", [{}, {"delay": 3, "expire": "100"}], ids=str)
def test_threads_change_nothing_in_a_large_batch(settings):
    events = Samples.join(messy(3, count=2500))
    events = replace(events, imaginary=np.full(len(events), np.nan))
    one, three = job(window=40, **settings), job(window=40, threads=3, **settings)
    assert one.process(events).results == three.process(events).results
    assert dict(one.snapshots(False)) == dict(three.snapshots(False))


@pytest.mark.parametrize(
    "settings",
    [{}, {"horizon": 3, "step": "60"}, {"horizon": 2, "expire": "2h"}, {"max_series": 7}],
    ids=str,
)
def test_steady_series_go_in_bulk_as_they_would_one_by_one(settings, monkeypatch):
    """A key starts every 100 minutes, and the first two end. Now and then a sample is odd."""
    random, rows = np.random.default_rng(0), []
    for minute, key, channel in np.ndindex(500, 5, 2):
        if 100 * key <= minute and (key > 1 or minute < 250):
            off, value = random.choice([0, 1, 60, -180], p=[0.994, *[0.002] * 3]), random.normal()
            value = np.nan if random.random() < 0.002 else value
            rows.append((value, 60 * minute + off, f"k{key}", "ab"[channel]))
    events = samples(*map(list, zip(*rows, strict=True)))
    singly, bulk, counts = job(window=32, **settings), job(window=32, **settings), []
    expected = joined(singly.process(events.part(at, 20)) for at in range(0, len(events), 20))
    advance = Grid.advance_evenly
    monkeypatch.setattr(Grid, "advance_evenly", lambda *a: (counts.append(a[1]), advance(*a)))
    found = joined(bulk.process(events.part(at, 130)) for at in range(0, len(events), 130))
    assert len(events) / 10 < sum(counts) < len(events)
    assert (found.results, found.rejections) == (expected.results, expected.rejections)
    assert found.incidents == expected.incidents
    assert dict(bulk.snapshots(False)) == dict(singly.snapshots(False))


def test_the_state_of_the_first_release_goes_on():
    """It had learnt the first 300 of these samples."""
    denoising, (clean, noisy) = job(window=64, delay=2), wave(350)
    for key, name in (("k", "denoise-key-1"), (TASK_STATE, "denoise-clock-1")):
        denoising.restore(key, (FIXTURES / f"{name}.snapshot").read_bytes())
    outcome = denoising.process(samples(noisy[301:], 60 * np.arange(301, 350)))
    assert [result.time for result in outcome.results] == list(range(298 * 60, 348 * 60, 60))
    assert outcome.incidents == {"gap": 1, "filled": 1}
    assert [result.seconds for result in outcome.results] == [r.time for r in outcome.results]
    np.testing.assert_allclose(column(outcome.results, "estimate"), clean[298:348], atol=0.15)


def test_a_gap_is_filled_with_estimates():
    clean, noisy = wave(600)
    kept = np.delete(np.arange(600), range(500, 510))
    outcome = job().process(samples(noisy[kept], kept * 60))
    assert [result.time for result in outcome.results] == list(range(0, 36_000, 60))
    filled = [result for result in outcome.results if result.filled]
    assert [result.value for result in filled] == [None] * 10
    np.testing.assert_allclose(column(filled, "estimate"), clean[500:510], atol=0.1)
    assert outcome.incidents == {"gap": 1, "filled": 10}


def test_a_gap_of_months_costs_nothing():
    times = np.r_[np.arange(50), 1e7 + np.arange(50)]
    outcome = job().process(samples(wave(100)[1], times))
    assert len(outcome.results) == 100
    assert outcome.incidents["long_gap"] == 1


def test_late_samples_take_their_place_in_the_window():
    noisy = wave(300)[1]
    order = np.r_[0:280, 285:300, 280:285]
    denoising = job()
    outcome = denoising.process(samples(noisy[order], order))
    assert [r.time for r in outcome.results if not r.filled] == order.tolist()
    assert outcome.incidents["late"] == 5
    assert denoising.view("k", 0).values == noisy.tolist()


def test_a_sample_older_than_the_window_is_rejected():
    outcome = job(window=32).process(samples(wave(101)[1], [*range(100), 3]))
    assert [(each.origin, each.reason) for each in outcome.rejections] == [(100, Reason.TOO_LATE)]


def test_delay_holds_results_back_and_smooths_them():
    noisy = wave(300)[1]
    denoising = job(delay=7)
    early, rest = denoising.process(samples(noisy)).results, denoising.finish().results
    assert (len(early), len(rest)) == (293, 7)
    assert [result.value for result in [*early, *rest]] == noisy.tolist()
    alone = SeriesDenoiser(delay=7)
    np.testing.assert_array_equal(column(early, "estimate"), alone.update(noisy).delayed[7:])
    np.testing.assert_array_equal(column(rest, "estimate"), alone.history().estimates[-7:])


def test_a_stopped_clock_cannot_pile_up_waiting_results():
    outcome = job(delay=2).process(samples(wave(1000)[1], [5] * 1000))
    assert len(outcome.results) > 900


def test_forecasts_carry_the_times_of_the_input():
    months = [f"{1970 + n // 12}-{n % 12 + 1:02}-01" for n in range(40) if n != 13]
    times = np.array(months, dtype="datetime64[s]").astype(float)
    results = job(horizon=3).process(samples(wave(39)[1], times, stamps=months)).results
    assert [result.time for result in results if result.filled] == ["1971-02-01"]
    assert [p.time for p in results[-1].forecast] == ["1973-05-01", "1973-06-01", "1973-07-01"]
    assert all(p.lower < p.value < p.upper for p in results[-1].forecast)


def test_joint_channels_share_a_model():
    rows = np.random.default_rng(0).normal(size=(100, 3))
    results = job(joint=True).process(table(rows, "xyz")).results
    assert [result.key for result in results[:3]] == ["k/x", "k/y", "k/z"]
    expected = SeriesDenoiser().update(rows).estimate
    np.testing.assert_array_equal(column(results, "estimate"), expected.ravel())


def test_too_many_joint_channels_are_refused():
    outcome = job(joint=True).process(table(np.zeros((1, 65)), map(str, range(65))))
    assert {each.reason for each in outcome.rejections} == {Reason.TOO_LARGE}


def test_a_series_may_turn_complex():
    turning = np.exp(1j * np.arange(60) / 3)
    denoising = job(horizon=1)
    denoising.process(samples([np.nan, 1.0]))
    last = denoising.process(samples(turning)).results[-1]
    assert last.value == Complex(turning[-1].real, turning[-1].imag)
    assert complex(last.estimate.re, last.estimate.im) == pytest.approx(turning[-1], abs=0.05)
    assert isinstance(last.forecast[0].value, Complex)


def test_series_beyond_the_cap_are_refused_and_the_rest_go_on():
    denoising = job(max_series=2)
    outcome = denoising.process(samples([1.0] * 6, keys=list("abcabc")))
    assert [result.key for result in outcome.results] == list("abab")
    assert [each.reason for each in outcome.rejections] == [Reason.OVER_CAPACITY] * 2
    assert "--max-series" in outcome.rejections[0].detail


def test_at_the_cap_a_long_idle_key_makes_room():
    denoising = job(max_series=2)
    denoising.process(samples(np.ones(10), range(10), "old"))
    denoising.process(samples(np.ones(10), 1e6 + np.arange(10), "busy"))
    assert not denoising.process(samples([1.0], [1e6 + 10], "new")).rejections
    assert sorted(denoising.names()) == ["busy", "new"]


def test_an_idle_key_expires_and_its_snapshot_is_withdrawn():
    denoising = job(expire="1m", delay=4)
    denoising.process(samples(np.ones(10), range(10), "idle"))
    list(denoising.snapshots(changed_only=True))
    outcome = denoising.process(samples(np.ones(100), range(10, 110), "busy"))
    assert sum(result.key == "idle" for result in outcome.results) == 4
    assert list(denoising.names()) == ["busy"]
    assert dict(denoising.snapshots(changed_only=True))["idle"] is None


def test_transport_stamps_drive_expiry_where_samples_have_no_time():
    denoising = job(expire="1m")
    stamps = [1_766_275_200_000 + 1000 * n for n in range(100)]
    denoising.process(samples(np.ones(100), keys=["idle"] + ["busy"] * 99, stamps=stamps))
    assert list(denoising.names()) == ["busy"]


def test_a_stamp_in_the_far_future_expires_nothing_and_blocks_nothing():
    times = np.repeat(np.arange(50.0), 2)
    times[40] = 4e9
    outcome = job(expire="1m").process(samples(np.ones(100), times, list("ab") * 50))
    assert (len(outcome.results), outcome.rejections) == (100, [])
    assert "expired" not in outcome.incidents


@pytest.mark.parametrize(
    ("changed", "flag"),
    [({"rank": 4}, "--rank 4"), ({"window": 64}, "--window 64"), ({"joint": True}, "--joint")],
)
def test_state_from_other_settings_is_refused_by_name(changed, flag):
    first = job()
    first.process(samples([1.0]))
    with pytest.raises(UserError, match=flag):
        job(**changed).restore("k", dict(first.snapshots(False))["k"])


@pytest.mark.parametrize(
    ("settings", "flag"),
    [
        ({"window": 32, "lag": 32}, "--lag"),
        ({"window": 32, "lag": 8, "rank": 8}, "--rank"),
        ({"window": 32, "delay": 32}, "--delay"),
        ({"step": "soon"}, "--step"),
        ({"expire": "0"}, "--expire"),
    ],
)
def test_bad_settings_are_named(settings, flag):
    with pytest.raises(UserError, match=flag):
        job(**settings)


def test_reading_describes_a_series_and_changes_nothing():
    denoising = job()
    denoising.process(samples(wave(600)[1], np.arange(600) * 3600, "pump", "flow"))
    before = dict(denoising.snapshots(False))
    view = denoising.view("pump/flow", 5)
    assert (view.rank, view.step, view.times[-1]) == (2, 3600, 599 * 3600)
    assert len(view.times) == len(view.values) == len(view.estimates) == 512
    assert [point.time for point in view.forecast] == [n * 3600 for n in range(600, 605)]
    assert view.components[0].period == pytest.approx(25, rel=0.01)
    assert "period 1.04" in denoising.summary()[0]
    assert denoising.view("pump", 5) is None
    assert list(map(denoising.latest_time, ["pump/flow", "pump"])) == [599 * 3600, None]
    assert dict(denoising.snapshots(False)) == before


def test_a_windowed_method_gives_what_its_model_gives():
    noisy, model = wave(120)[1], WindowedHankel.new("ssa", 40, 10, delay=2)
    settings = DenoiseSettings(method="ssa", window=40, delay=2, horizon=2)
    results = hankel_job(settings).process(samples(noisy)).results
    alone = model.update(noisy[:118], np.ones(118))
    np.testing.assert_array_equal(column(results, "predicted"), alone.predicted)
    np.testing.assert_array_equal(column(results[:-2], "estimate"), alone.delayed[2:])
    np.testing.assert_array_equal(column(results[-1].forecast, "value"), model.forecast(2).value)


@pytest.mark.parametrize("settings", [{"horizon": 2}, {"joint": True, "delay": 3}], ids=str)
def test_every_result_carries_its_time_in_seconds_even_across_a_restart(settings):
    records, first, second = messy(4, 300), job(window=40, **settings), job(window=40, **settings)
    results = first.process(Samples.join(records[:200])).results
    for key, snapshot in first.snapshots(False):
        second.restore(key, snapshot)
    results += second.process(Samples.join(records[200:])).results + second.finish().results
    np.testing.assert_allclose(column(results, "seconds"), column(results, "time"), atol=1e-3)
    for result in filter(lambda result: result.forecast, results):
        np.testing.assert_allclose(result.seconds_ahead, column(result.forecast, "time"), atol=1e-3)


@pytest.mark.parametrize("part", [lambda key: key["settings"], lambda key: key["tracks"][0]])
def test_what_a_later_release_added_to_a_key_is_not_dropped(part):
    first = job()
    first.process(samples([1.0]))
    fields = unpack("denoise key", dict(first.snapshots(False))["k"])
    part(fields)["tides"] = True
    with pytest.raises(SnapshotError, match="'tides', which this release does not know"):
        job().restore("k", pack("denoise key", fields))
