"""The demo's incident: generated web traffic with days and weeks, which loses half its requests."""

from collections.abc import Sequence

import numpy as np

from streamer.cli.demo.stream import Record, Stream, root_mean_square
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.results import SampleResult

_START = 1_767_571_200  # Monday 2026-01-05, 00:00 UTC
_STEP = 300
_HOUR, _DAY, _WEEK = 12, 288, 2016  # in samples
_HISTORY, _SAMPLES = 3 * _WEEK + _DAY // 2, 3 * _WEEK + 2 * _DAY + 6 * _HOUR
_FAULT = slice(3 * _WEEK + _DAY + 10 * _HOUR, 3 * _WEEK + _DAY + 16 * _HOUR)
"""It begins half-way through the demo, and is still on the chart at the end."""


def traffic() -> Stream:
    t = np.arange(_SAMPLES)
    turn = 2 * np.pi * t / _DAY
    daily = 1 - 0.55 * np.cos(turn - 0.8) - 0.2 * np.cos(2 * turn - 2)
    usual = 150 + 500 * daily * np.where(t % _WEEK < 5 * _DAY, 1, 0.85)
    values = usual * np.random.default_rng(0).normal(1, 0.03, _SAMPLES)
    values[_FAULT] /= 2
    records: list[Record] = [
        {"key": "requests", "time": _START + _STEP * step, "value": value}
        for step, value in enumerate(values.round(1).tolist())
    ]

    def errors(results: Sequence[SampleResult], _runner: object) -> tuple[float, float]:
        span = t[2 * _WEEK : len(results)]
        baselines = np.array([result.baseline for result in results], dtype=float)
        ours, naive = baselines[span] - usual[span], values[span - _WEEK] - usual[span]
        return root_mean_square(ours), root_mean_square(naive)

    return Stream(
        name="traffic",
        about="a shop's requests, halved for six hours",
        settings=DenoiseSettings(),
        records=records,
        head_start=_HISTORY / _SAMPLES,
        measure="the usual traffic",
        naive="a week before",
        errors=errors,
    )
