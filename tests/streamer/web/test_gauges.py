import math

import pytest

from streamer.results import SampleResult
from streamer.transports.base import LiveSeries
from streamer.web import gauges
from streamer.web.gauges import SeriesCollector, SeriesGauges
from tests.streamer.web.records import START, STEP, samples
from tests.streamer.web.service import serving


def result(key, value=1.0, time=60):
    return SampleResult(key, time, value, 1.0, None, math.nan, math.nan, None, False)


def exposed(job, name="lowrank_series_estimate"):
    found = [sample for family in SeriesCollector([job]).collect() for sample in family.samples]
    return [sample.labels for sample in found if sample.name == name]


def test_the_gauges_are_the_latest_result():
    key = 'pump "7"\\\n'
    with serving("denoise") as service:
        spike = {"key": key, "time": START + 300 * STEP, "value": 50}
        results = service.learn([*samples(key), spike])
        for field in ("value", "estimate", "predicted", "lower", "upper", "score", "outlier"):
            gauge = service.metric(f"lowrank_series_{field}", "/metrics/series", series=key)
            assert gauge == pytest.approx(float(results[-1][field])), field
        assert results[-1]["outlier"]
        outliers = service.metric("lowrank_series_outliers_total", "/metrics/series")
        assert outliers == sum(result["outlier"] for result in results)


def test_series_beyond_the_cap_are_counted_and_displace_none():
    with serving("denoise", exposed_series=2) as service:
        service.learn([{"key": key, "value": n} for n, key in enumerate("abcdcd", 1)])
        assert service.metric("lowrank_series_value", "/metrics/series") == 1 + 2
        assert service.metric("lowrank_series_over_cap_total", "/metrics/series") == 4


def test_what_is_unknown_has_no_gauge():
    job = SeriesGauges("job", 9)
    job([result("a", None)])
    assert len(exposed(job)) == 1
    for field in ("value", "predicted", "lower", "score"):
        assert exposed(job, f"lowrank_series_{field}") == []


def test_an_idle_series_makes_way(monkeypatch):
    job = SeriesGauges("job", 1)
    job([result("old")])
    later = gauges.time.monotonic() + 301
    monkeypatch.setattr(gauges.time, "monotonic", lambda: later)
    job([result("new")])
    assert [labels["series"] for labels in exposed(job)] == ["new"]


def test_a_series_of_a_query_has_gauges_with_its_labels_from_the_backfills_end_to_its_own():
    present = {"up": {"__name__": "up", "room": "lab", "job_name": "x", "a.b": "c"}}
    job = SeriesGauges("job", 9, lambda: LiveSeries(present, since=60))
    job([result("up", time=0)])
    assert exposed(job) == []
    job([result("up"), result("long gone")])
    assert exposed(job) == [
        {"job_name": "job", "series": "up", "room": "lab", "exported_job_name": "x", "a_b": "c"}
    ]
    present.clear()
    assert exposed(job) == []
