"""The series of the demo: a real record, and generated sensors whose truth is known."""

import csv
from collections.abc import Sequence
from importlib.resources import files

import numpy as np

from streamer.cli.demo.stream import Record, Stream, root_mean_square
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.results import SampleResult

_SAMPLES = 1500
_START = 1_767_254_400  # 2026-01-01 08:00 UTC


def co2() -> Stream:
    text = files("streamer").joinpath("samples/co2.csv").read_text()
    weeks = [(day, float(ppm or "nan")) for day, ppm in list(csv.reader(text.splitlines()))[1:]]
    records: list[Record] = [
        {"key": "mauna-loa", "time": f"{day[:4]}-{day[4:6]}-{day[6:]}", "value": ppm}
        for day, ppm in weeks
    ]

    def errors(results: Sequence[SampleResult], _runner: object) -> tuple[float, float]:
        values = np.array([result.value for result in results], dtype=float)
        predicted = np.array([result.predicted for result in results], dtype=float)
        seen = ~np.isnan(values)
        ours, naive = (values - predicted)[seen][1:], np.diff(values[seen])
        both = ~np.isnan(ours)
        return root_mean_square(ours[both]), root_mean_square(naive[both])

    return Stream(
        name="co2",
        generated=False,
        about="weekly CO2 at Mauna Loa in ppm (Keeling and Whorf)",
        settings=DenoiseSettings(),
        records=records,
        head_start=0.15,
        measure="next week's value",
        naive="the last value",
        errors=errors,
    )


def sensors() -> Stream:
    random = np.random.default_rng(0)
    t = np.arange(_SAMPLES)
    turn = 2 * np.pi * t
    truths = {
        "bearing-vibration": 2 * np.sin(turn / 61) + 0.9 * np.sin(turn / 23.5 + 1),
        "coolant-temperature": 70 + 0.002 * t + 2.5 * np.sin(turn / 140) + np.sin(turn / 47),
        "line-pressure": 30 + 2 * np.sin(turn / 80) + 5.0 * (t // 600 % 2),
    }
    readings = {}
    for key, truth in truths.items():
        spikes = (random.random(_SAMPLES) < 0.008) * random.choice([-4.0, 4.0], _SAMPLES)
        noisy = np.round(truth + random.normal(0, 0.45, _SAMPLES) + spikes, 3)
        readings[key] = np.where(random.random(_SAMPLES) < 0.02, np.nan, noisy)
    records: list[Record] = [
        {"key": key, "time": _START + step, "value": float(values[step])}
        for step in range(_SAMPLES)
        for key, values in readings.items()
    ]

    def errors(results: Sequence[SampleResult], _runner: object) -> tuple[float, float]:
        truth = np.array([truths[r.key][int(r.time or _START) - _START] for r in results])
        ours = np.array([result.estimate for result in results], dtype=float) - truth
        raw = np.array([result.value for result in results], dtype=float) - truth
        both = ~np.isnan(ours + raw)
        return root_mean_square(ours[both]), root_mean_square(raw[both])

    return Stream(
        name="sensors",
        about="three noisy sensors: spikes, dropouts, a step",
        settings=DenoiseSettings(),
        records=records,
        head_start=0.2,
        measure="the true signal",
        naive="the raw reading",
        errors=errors,
    )
