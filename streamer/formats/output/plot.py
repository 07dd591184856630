"""Draws the results of `lowrank denoise`: values, estimate, band, baseline, alerts, forecast."""

import math
from collections import deque
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from streamer.events import Stamp
from streamer.formats.fields.times import NUMBER
from streamer.formats.output.figures import require_matplotlib, save_figure
from streamer.quoting import printable
from streamer.results import Complex, Number, Results, SampleResult
from streamer.time_units import SMALLEST_EPOCH

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_SERIES = 9
MOST_POINTS = 50_000
"""Of each series; the latest are kept."""

_CLOSE_UP = 150
"""A series several times longer than this gets a second panel for its end."""
_COLUMNS = attrgetter(
    "seconds", "value", "estimate", "lower", "upper", "outlier", "baseline", "anomaly", "alert"
)
_BLUE, _GREY, _RED, _ORANGE, _GREEN = "#1f5fa8", "#777777", "#d62728", "#e8820c", "#2a9d55"


@dataclass
class _Series:
    rows: deque[tuple[Number, ...]] = field(default_factory=lambda: deque(maxlen=MOST_POINTS))
    """The `_COLUMNS` of each result."""
    forecast: list[tuple[Number, ...]] = field(default_factory=list)
    count: int = 0
    is_dated: bool = False


class Plot:
    """Collects the results of the first few series, in bounded memory, and draws them."""

    def __init__(self) -> None:
        require_matplotlib()
        self._series: dict[str, _Series] = {}
        self._left_out = False

    def add(self, results: Results) -> None:
        for result in results:
            assert isinstance(result, SampleResult)
            if (series := self._series.get(result.key)) is None:
                if len(self._series) == MOST_SERIES:
                    self._left_out = True
                    continue
                series = self._series[result.key] = _Series()
            series.rows.append(_COLUMNS(result))
            if result.forecast:
                ahead = zip(result.seconds_ahead, result.forecast, strict=True)
                series.forecast = [(time, p.value, p.lower, p.upper) for time, p in ahead]
            series.is_dated = series.is_dated or _is_date(result.time, result.seconds)
            series.count += 1

    def save(self, path: Path) -> None:
        save_figure(self.figure(), path)

    def figure(self) -> "Figure":
        from matplotlib.figure import Figure

        height = max(len(self._series), 1)
        figure = Figure((12, 1.3 + 2.3 * height), layout="constrained")
        grid = figure.add_gridspec(height, 2, width_ratios=(2, 1))
        for row, (key, series) in enumerate(self._series.items()):
            past, future = _tables(series)
            close_up = max(_CLOSE_UP, 3 * len(series.forecast))
            is_long = len(series.rows) > 4 * close_up
            axes = figure.add_subplot(grid[row, 0] if is_long else grid[row, :])
            axes.set_title(_title(key, series), loc="left", fontsize=10, parse_math=False)
            _draw(axes, past, future)
            if is_long:
                axes = figure.add_subplot(grid[row, 1])
                axes.set_title(f"the last {close_up:,}", loc="left", fontsize=10)
                _draw(axes, [column[-close_up:] for column in past], future)
        if self._series:
            keys = {
                label: handle
                for axes in figure.axes
                for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
            }
            figure.legend(keys.values(), keys, loc="outside lower center", ncols=7, frameon=False)
        if self._left_out or not self._series:
            figure.suptitle(f"The first {MOST_SERIES} series" if self._series else "No results")
        return figure


def _title(key: str, series: _Series) -> str:
    title = printable(key)[:90]
    if any(isinstance(row[2], Complex) for row in series.rows):
        title += ", real part"
    if series.count > len(series.rows):
        title += f", the last {len(series.rows):,} of {series.count:,} results"
    return title


def _tables(series: _Series) -> tuple[list[NDArray[Any]], list[NDArray[Any]]]:
    """Return the columns of the results, in order of time, and of the forecast. Time is first."""
    count = len(series.rows)
    past = np.array([list(map(_real, row)) for row in series.rows])
    future = np.reshape([list(map(_real, point)) for point in series.forecast], (-1, 4))
    times = np.concatenate([past[:, 0], future[:, 0]])
    if np.isnan(times).any() or not np.ptp(times[:count]):
        times = series.count - count + np.arange(len(times))
    elif series.is_dated or np.median(times) >= SMALLEST_EPOCH:
        times = (times.clip(-6e10, 2.5e11) * 1e6).astype("datetime64[us]")  # the years 68 to 9892
    order = np.argsort(times[:count], kind="stable")
    # One stray stamp would squeeze all the other points into a corner.
    early, late = times[order[[count // 20, -1 - count // 20]]]
    reach = 20 * (late - early)
    order = order[(early - reach <= times[order]) & (times[order] <= late + reach)]
    return [times[order], *past[order, 1:].T], [times[count:], *future[:, 1:].T]


def _is_date(stamp: Stamp, seconds: float) -> bool:
    """Tell a date from a plain count of seconds, whose stamp spells its reading."""
    return not (NUMBER.fullmatch(str(stamp)) and math.isclose(float(str(stamp)), seconds))


def _real(number: Number) -> float:
    return math.nan if number is None else number.re if isinstance(number, Complex) else number


def _alert_spans(
    times: NDArray[Any], anomalies: NDArray[Any], alerts: NDArray[Any]
) -> NDArray[Any]:
    """Return the first and the last time of each alert."""
    # A late or repeated sample has no anomaly, and its alert is not that of its own time.
    judged = ~np.isnan(anomalies)
    edges = np.flatnonzero(np.diff(alerts[judged], prepend=0, append=0)).reshape(-1, 2)
    spans: NDArray[Any] = times[judged][edges - (0, 1)]
    return spans


def _draw(axes: "Axes", past: list[NDArray[Any]], future: list[NDArray[Any]]) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    times, values, estimates, lower, upper, outliers, baselines, anomalies, alerts = past
    size = 3.5 if len(times) <= 4 * _CLOSE_UP else 1.2
    axes.plot(times, values, ".", color=_GREY, markersize=size, label="value")
    axes.plot(times, estimates, color=_BLUE, linewidth=1, label="estimate")
    if not np.isnan(baselines).all():
        axes.plot(times, baselines, color=_GREEN, linewidth=1, zorder=1.9, label="baseline")
    flagged = outliers > 0
    axes.plot(times[flagged], values[flagged], "o", color=_RED, fillstyle="none", label="outlier")
    if len(future[0]):
        axes.plot(future[0], future[1], color=_ORANGE, linewidth=1.4, label="forecast")
        axes.fill_between(future[0], future[2], future[3], color=_ORANGE, alpha=0.25, linewidth=0)
    # The band is wide for a moment after a jolt, which should not set the scale.
    low, high = axes.get_ylim()
    axes.fill_between(times, lower, upper, color=_BLUE, alpha=0.2, linewidth=0, label="95% band")
    axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    # The edge keeps a short alert in a long series from vanishing between two pixels.
    for start, end in _alert_spans(times, anomalies, alerts):
        axes.axvspan(start, end, color=_RED, alpha=0.18, linewidth=1, zorder=0, label="alert")
    if times.dtype.kind == "M":
        locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.margins(x=0.01)
    axes.spines[["top", "right"]].set_visible(False)
