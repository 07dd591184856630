"""The options that describe a sensor."""

import numpy as np
import pytest

from tests.commands import read_results, saved, toml_table
from tests.streamer.jobs.denoise.batches import job, samples, wave

METHODS = [[], ["--method=ssa", "--window=64"], ["--batch"]]


@pytest.fixture
def table(tmp_path):
    def write(values):
        rows = "".join(f"{60 * n},{value}\n" for n, value in enumerate(values))
        (tmp_path / "in.csv").write_text("time,value\n" + rows)
        return tmp_path / "in.csv"

    return write


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_codes_are_missing_values(lowrank, table, method):
    values = list(map(str, wave(100)[1]))
    codes = {50: "-999", 60: float(np.float32(9.9e37)), 61: "-999.900024", 70: "err"}
    source = table([codes.get(n, value) for n, value in enumerate(values)])
    given = [part for code in ("-999", "9.9e37", "-999.9", "ERR") for part in ("--missing", code)]
    ended = lowrank("denoise", source, *given, *method)
    results = ended.results()
    assert [n for n, result in enumerate(results) if result["value"] is None] == list(codes)
    assert max(abs(result["estimate"]) for result in results) < 2
    assert "3 missing_code" in ended.err
    assert " 0 rejected" in ended.err


def test_a_whole_code_matches_no_neighbour():
    outcome = job(missing=("4294967295",)).process(samples([4294967294.0, 4294967295.0]))
    assert [result.value for result in outcome.results] == [4294967294, None]


def test_codes_and_bounds_come_from_variables_and_toml(lowrank, table, tmp_path, monkeypatch):
    source, output = table([1, -127, 85, 2]), tmp_path / "out.jsonl"
    keys = {"input": str(source), "output": str(output), "missing": [-127, 85], "min": -5}
    (tmp_path / "jobs.toml").write_text(toml_table("denoise", keys))
    assert lowrank("run", tmp_path / "jobs.toml").status == 0
    monkeypatch.setenv("LOWRANK_MISSING", "-127,85")
    assert lowrank("denoise", source, "--min", "-5").results() == read_results(output)
    assert [result["value"] for result in read_results(output)] == [1, None, None, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--min 5 --max 1", "--min must be below"),
        ("--max inf", "--max must be a number"),
        ("--sensitivity 0", "--sensitivity must be"),
        ("--wrap -360", "--wrap must be"),
        ("--wrap 360 --min 0", "--wrap makes"),
        ("--missing nan", "--missing must be"),
        ("--missing -127,85", "--missing '-127,85' is neither"),
        ("--missing=", "--missing '' is neither"),
        ("--batch --min 5 --max 5", "--min must be below"),
        ("--method ssa --min 5 --max 5", "--min must be below"),
        ("--batch --wrap 360", "--wrap does not work with --batch"),
        ("--method rpca --hold", "--hold does not work with --method rpca"),
    ],
)
def test_what_makes_no_sense_is_refused_at_the_start(lowrank, table, options, message):
    assert message in lowrank("denoise", table([1]), *options.split()).error()


@pytest.mark.parametrize("method", [[*METHODS[1], "--delay=3"], METHODS[2]], ids=str)
def test_other_methods_keep_to_the_bounds(lowrank, table, method):
    source = table(np.clip(2 * wave(200)[1], -1, 1))
    results = lowrank("denoise", source, "--min=-1", "--max=1", "--horizon=9", *method).results()
    numbers = [r[name] for r in results for name in ("estimate", "predicted", "lower", "upper")]
    numbers += [point["value"] for point in results[-1]["forecast"]]
    assert np.nanmax(np.abs(np.array(numbers, float))) == 1


def test_the_options_may_change_between_runs(lowrank, tmp_path):
    records = [{"time": n, "value": value} for n, value in enumerate(wave(200)[1])]
    source, state = saved(tmp_path / "in.jsonl", records[:100]), tmp_path / "state"
    assert len(lowrank("denoise", source, "--state", state, "--missing=7").results()) == 100
    options = ["--sensitivity=2", "--min=-3", "--hold"]
    results = lowrank("denoise", saved(source, records), "--state", state, *options).results()
    assert len(results) == 100
    assert results[0]["predicted"] is not None


def test_with_hold_no_change_is_averaged_away_and_a_long_silence_fills_the_window():
    times = [*range(0, 300, 10), 291, 292, 9000]
    outcome = job(hold=True, window=32).process(samples(np.arange(33.0), times))
    assert "repeated" not in outcome.incidents
    filled = [result.time for result in outcome.results if result.filled]
    assert len(filled) == 31
    assert 8600 < filled[0] < filled[-1] < 9000


def noise(count=600):
    return np.random.default_rng(0).normal(size=count)


@pytest.mark.parametrize(
    ("values", "is_hinted"),
    [
        (10 * noise() % 360, True),
        (10 * noise() % 360 - 180, True),
        (np.arange(600) * 7.0 % 360, True),
        (np.random.default_rng(0).uniform(0, 360, 600), False),
        (np.abs(350 * (np.arange(600) // 20 % 2) + noise()), False),
        (100 * np.exp(noise()), False),
    ],
    ids=["wind", "signed", "turning", "uniform", "switched", "skewed"],
)
@pytest.mark.parametrize("size", [600, 5])
def test_angles_get_one_hint(values, is_hinted, size, caplog):
    denoising = job()
    for part in values.reshape(-1, size):
        denoising.process(samples(part))
    assert ("--wrap 360" in denoising.summary()[-1]) == is_hinted
    assert caplog.text.count("--wrap 360") == is_hinted


def test_a_complex_sample_is_no_angle():
    [rejection] = job(wrap=360).process(samples([1j])).rejections
    assert "--wrap" in rejection.detail
