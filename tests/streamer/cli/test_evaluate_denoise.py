"""`lowrank evaluate denoise`."""

import re

import numpy as np
import pytest

from solvers import SeriesDenoiser
from streamer.cli.evaluate.naive import z_score_alerts
from tests.commands import saved

START, HOUR = 1_735_689_600, 3600  # 2025-01-01


def daily(count=1000, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.3, count)
    return 20 + 3 * np.sin(np.arange(count) * np.pi / 12) + noise


@pytest.fixture
def evaluate(lowrank, tmp_path):
    def run(*options, **columns):
        rows = zip(*columns.values(), strict=True)
        lines = [",".join(map(str, row)) for row in (columns, *rows)]
        (tmp_path / "in.csv").write_text("\n".join(lines) + "\n")
        return lowrank("evaluate", "denoise", tmp_path / "in.csv", "--forecasts=10", *options)

    return run


def hours(count=1000):
    return START + HOUR * np.arange(count)


def row(ended, name):
    assert ended.status == 0, ended.err
    cells = re.findall(rf"^  {name} +(.*)", ended.out, re.MULTILINE)[-1].split()
    return [float(cell.rstrip("%").replace(",", "")) for cell in cells]


def test_the_next_sample_is_scored_beside_naive_predictions(evaluate):
    values = daily()
    ended = evaluate(time=hours(), value=values)
    for name, lag in (("Last value", 1), ("Same time yesterday", 24), ("Same time last week", 168)):
        expected = np.abs(values[168:] - values[168 - lag : -lag]).mean()
        assert row(ended, name)[0] == pytest.approx(expected, rel=1e-3)
    assert row(ended, "Values compared")[0] == 1000 - 168
    assert "1 to 24 ahead" in ended.out
    assert row(ended, "lowrank")[1] < row(ended, "Same time yesterday")[1]
    assert all(88 < share < 99.9 for share in row(ended, "Inside lowrank's 95% band"))


def test_a_naive_forecast_uses_nothing_after_its_origin(evaluate):
    ended = evaluate("--horizon=48", "--forecasts=1", time=hours(1200), value=np.arange(1200))
    assert row(ended, "Last value") == [1, 24.5]
    assert row(ended, "Same time yesterday") == [24, 36]


def test_samples_without_times_have_the_models_own_error(evaluate):
    values = daily()
    ended = evaluate(value=values)
    error = np.abs(values - SeriesDenoiser().update(values).predicted)[150:].mean()
    assert row(ended, "lowrank")[0] == pytest.approx(error, rel=1e-3)
    assert "yesterday" not in ended.out


@pytest.mark.parametrize(
    ("name", "words", "options"),
    [
        ("is_anomaly", ("0", "1"), []),
        ("Label", ("0.0", "2.0"), []),
        ("anomaly", ("False", "True"), []),
        ("ticket", ("", "leak"), ["--label-column=ticket"]),
    ],
)
def test_labels_are_events_and_no_series(evaluate, name, words, options):
    values, marked = daily(), np.isin(np.arange(1000), [50, 400, 401, 402, 800])
    values[400:403] += 40
    values[600] += 80
    ended = evaluate(*options, time=hours(), flow=values, **{name: np.take(words, marked)})
    assert row(ended, "Z-score above 6") == [1, 1, 1, 0.5]
    assert re.findall(r"^'(.*)':", ended.out, re.MULTILINE) == ["flow"]
    assert "2025-02-03T08:00:00Z to 2025-02-03T08:00:00Z" in ended.out.split("Missed by")[1]


def test_measurements_under_a_name_for_labels_are_values(evaluate):
    ended = evaluate(time=hours(), anomaly=daily(), rain=daily(seed=1))
    assert re.findall(r"^'(.*)':", ended.out, re.MULTILINE) == ["anomaly", "rain"]


def test_labels_stay_with_their_samples_among_keys_gaps_and_rejections(lowrank, tmp_path):
    records = [
        {"key": key, "time": START + HOUR * n, "value": value + 50 * (n == at)}
        | ({"label": n == at} if n % 2 == 0 else {})
        for n, value in enumerate(daily(800))
        for key, at in (("a", 700), ("b", 760))
        if not 650 < n < 680
    ]
    records[1250:1250] = [records[0], {"key": "a", "value": "bad"}]
    ended = lowrank("evaluate", "denoise", saved(tmp_path / "in.jsonl", records), "--forecasts=3")
    assert "All 2 series" in ended.out
    assert row(ended, "Z-score above 6") == [2, 0, 0, 1]
    assert "2 records were rejected" in ended.err


def test_the_longest_series_are_chosen(evaluate):
    ended = evaluate("--series=1", key=["a"] * 50 + ["b"] * 150, value=daily(200))
    assert re.findall(r"^'(.*)':", ended.out, re.MULTILINE) == ["b"]
    assert "of 2 series" in ended.err


def test_codes_are_not_scored(evaluate):
    values = np.where(np.arange(1000) % 50 == 7, -999, daily())
    assert row(evaluate("--missing=-999", value=values), "Last value")[0] < 1


@pytest.mark.parametrize(
    ("options", "count", "message"),
    [
        (["--batch"], 100, "predicts nothing"),
        (["--label-column=truth"], 100, "--label-column 'truth' is not there"),
        (["--min=2", "--max=1"], 100, "--min must be"),
        ([], 3, "no series that is long enough"),
    ],
)
def test_what_cannot_be_scored_is_refused(evaluate, options, count, message):
    assert message in evaluate(*options, time=hours(count), value=daily(count)).error()


def test_the_z_score_is_that_of_the_samples_before():
    values = 1e6 + np.random.default_rng(0).standard_t(2, 1500)
    windows = [values[max(n - 512, 0) : n] for n in range(32, 1500)]
    expected = [abs(v - w.mean()) > 6 * w.std() for v, w in zip(values[32:], windows, strict=True)]
    assert any(expected)
    assert z_score_alerts(values).tolist() == [False] * 32 + expected
