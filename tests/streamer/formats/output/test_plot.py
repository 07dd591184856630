import io
import json
import sys

import numpy as np
import pytest
from PIL import Image

from streamer.errors import UserError
from streamer.events import Samples
from streamer.formats.output import plot as plotting
from streamer.formats.output.plot import Plot
from streamer.formats.reader import Reader
from streamer.formats.settings import FormatSettings
from streamer.jobs.catalog import Recipe
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.results import Complex, Forecast, SampleResult


def result(time, value=1.0, key="k", outlier=False, forecast=None):
    made = SampleResult(key, time, value, value, 1.0, 0.0, 2.0, 0.1, outlier, forecast=forecast)
    made.seconds = np.nan if time is None else time
    made.seconds_ahead = [point.time for point in forecast or ()]
    return made


def denoised(stamps, **settings):
    """Return the results of samples with these stamps, read from a file."""
    text = "".join(json.dumps({"time": stamp, "value": 1}) + "\n" for stamp in stamps)
    (decoded,) = Reader(io.BytesIO(text.encode()), "in", Samples, FormatSettings())
    job = Recipe(DenoiseSettings(**settings)).new_job()
    return [*job.process(decoded.events).results, *job.finish().results]


def drawn(results):
    plot = Plot()
    plot.add(results)
    return plot.figure()


def lines(axes):
    return {line.get_label(): line.get_data() for line in axes.lines}


def test_values_outliers_band_and_the_last_forecast_are_drawn(tmp_path):
    plot = Plot()
    plot.add([result(0), result(1, None, forecast=[Forecast(2, 7.0, 6.0, 8.0)])])
    plot.add([result(2, 9.0, outlier=True, forecast=[Forecast(3, 4.0, 3.0, 5.0)])])
    (axes,) = plot.figure().axes
    np.testing.assert_array_equal(lines(axes)["value"], [[0, 1, 2], [1, np.nan, 9]])
    np.testing.assert_array_equal(lines(axes)["outlier"], [[2], [9]])
    np.testing.assert_array_equal(lines(axes)["forecast"], [[3], [4]])
    assert len(axes.collections) == 2
    plot.save(tmp_path / "plot.png")
    with Image.open(tmp_path / "plot.png") as image:
        assert image.format == "PNG"


def test_the_baseline_is_drawn_and_each_alert_is_one_shaded_span():
    results = [result(time, key=key) for key in ("calm", "k") for time in range(10)]
    for made in results[10:]:
        made.baseline, made.anomaly, made.alert = 5.0, 1.0, made.time in (2, 3, 4, 9)
    figure = drawn([*results, result(3)])  # a late sample
    calm, axes = figure.axes
    assert "baseline" not in lines(calm)
    assert np.nansum(lines(axes)["baseline"][1]) == 50
    assert [(span.get_x(), span.get_width()) for span in axes.patches] == [(2, 2), (9, 0)]
    keys = [text.get_text() for text in figure.legends[0].get_texts()]
    assert (keys.count("baseline"), keys.count("alert")) == (1, 1)


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        ([19580329, 19580405, 19580412], ["1958-03-29", "1958-04-05", "1958-04-12"]),
        (["12/01/2024", "13/01/2024"], ["2024-01-12", "2024-01-13"]),
        (["1973-02", "1973-01"], ["1973-01-01", "1973-02-01"]),
        ([1766275200000, 1766361600000], ["2025-12-21", "2025-12-22"]),
    ],
)
def test_dates_are_read_as_the_input_wrote_them(stamps, expected):
    times, _ = lines(drawn(denoised(stamps)).axes[0])["value"]
    np.testing.assert_array_equal(times, np.array(expected, "datetime64[D]"))


@pytest.mark.parametrize("settings", [{}, {"batch": True}, {"delay": 2}, {"method": "ssa"}])
def test_a_forecast_is_drawn_at_the_times_that_follow(settings):
    stamps = [f"1960-{month:02}" for month in range(1, 12)]
    times, _ = lines(drawn(denoised(stamps, horizon=2, **settings)).axes[0])["forecast"]
    np.testing.assert_array_equal(times, np.array(["1960-12", "1961-01"], "datetime64[D]"))


def test_a_result_that_waited_in_a_snapshot_is_drawn_with_its_forecast():
    recipe = Recipe(DenoiseSettings(delay=2, horizon=1))
    text = "time,value\n" + "".join(f"{10 * step},1\n" for step in range(5))
    (decoded,) = Reader(io.BytesIO(text.encode()), "in", Samples, FormatSettings())
    (job := recipe.new_job()).process(decoded.events)
    drawing = lines(drawn(recipe.restored_job(job.snapshots(False), "").finish().results).axes[0])
    assert (drawing["value"][0].tolist(), drawing["forecast"][0].tolist()) == ([30, 40], [50])


def test_samples_without_times_are_numbered():
    times, _ = lines(drawn([result(None)] * 3).axes[0])["value"]
    assert times.tolist() == [0, 1, 2]


def test_a_stray_time_is_left_out():
    times, _ = lines(drawn([*map(result, range(50)), result(9e7)]).axes[0])["value"]
    assert times.tolist() == list(range(50))


def test_memory_is_bounded_and_the_picture_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr(plotting, "MOST_POINTS", 5)
    figure = drawn([result(time, key=f"k{key}") for time in range(8) for key in range(12)])
    assert (len(figure.axes), figure.get_suptitle()) == (9, "The first 9 series")
    assert figure.axes[0].get_title("left") == "k0, the last 5 of 8 results"


def test_a_long_series_gets_a_close_up():
    whole, end = drawn(list(map(result, range(1000)))).axes
    assert (len(lines(whole)["value"][0]), len(lines(end)["value"][0])) == (1000, 150)


@pytest.mark.parametrize(
    "results",
    [[], [result(None, None)], [result(0, Complex(1, 2), key="$\\frac{$\n")]],
    ids=["nothing", "missing", "complex with an odd name"],
)
def test_odd_results_still_give_a_picture(results, tmp_path):
    plot = Plot()
    plot.add(results)
    plot.save(tmp_path / "plot")
    assert (tmp_path / "plot").read_bytes().startswith(b"\x89PNG")


def test_a_missing_matplotlib_is_reported_before_the_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(UserError, match="pip install 'matplotlib"):
        Plot()


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(UserError, match="cannot write the plot"):
        Plot().save(tmp_path)
