"""Forecasts that are written from their array, beside msgspec's encoding of the same objects."""

import msgspec
import numpy as np
import pytest

from streamer.jobs.denoise.forecasts import forecasts_of
from streamer.results import Forecast, to_json
from tests.streamer.jobs.denoise.batches import job, samples, wave

STAMPS = [None, 7, -1.5, 1766275200000, "2026-01-01T00:00:00Z", 'May 1, "2026"\né', ""]


@pytest.mark.parametrize(("rows", "horizon"), [(1, 1), (700, 24), (3, 6000)])
def test_the_json_is_the_same_in_any_order(rows, horizon):
    random = np.random.default_rng(0)
    shape = rows, 3, horizon
    numbers = random.uniform(-1, 1, shape) * 10.0 ** random.choice([-320, *range(-9, 16)], shape)
    numbers[:, 1, ::3] = numbers[:, 1, ::3].round()
    stamps = [[STAMPS[at] for at in row] for row in random.integers(7, size=(rows, horizon))]
    together = forecasts_of(numbers, stamps)
    for row in [*range(rows), *random.permutation(rows)[:20]]:
        points = list(map(Forecast, stamps[row], *numbers[row].tolist()))
        assert together[row] == points
        assert to_json.encode(together[row]) == msgspec.json.encode(points)


@pytest.mark.parametrize("scale", [1, 1e20])
def test_a_job_writes_unknown_and_huge_numbers_as_it_does_when_it_holds_results_back(scale):
    events = samples(scale * wave(60)[1], np.r_[:30, 33:63])
    at_once, holding = job(horizon=3).process(events).results, job(horizon=3, delay=1)
    held = [*holding.process(events).results, *holding.finish().results]
    assert at_once[0].forecast[0].lower is None
    assert [to_json.encode(r.forecast) for r in at_once] == [
        msgspec.json.encode(r.forecast) for r in held
    ]


def test_series_at_the_same_times_keep_their_own_kind_of_stamp():
    times = np.arange(40) / 2
    written = {"a": [int(t) if t % 1 == 0 else t for t in times.tolist()], "b": times.tolist()}
    stamps = [stamp for pair in zip(*written.values(), strict=True) for stamp in pair]
    both = samples(np.ones(80), np.repeat(times, 2), ["a", "b"] * 40, stamps=stamps)
    mixed = job(horizon=4).process(both).results
    for at, key in enumerate(written):
        alone = job(horizon=4).process(samples(np.ones(40), times, key, stamps=written[key]))
        assert to_json.encode(mixed[at::2]) == to_json.encode(alone.results)
