"""Describes a series as it stands, for the web API and the closing summary."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec
from numpy.typing import NDArray

from streamer.jobs.denoise.track import Track
from streamer.quoting import quoted
from streamer.results import Forecast, Number, number
from streamer.time_units import DAY


class ComponentView(msgspec.Struct):
    period: float | None
    """In samples; null for a trend."""
    damping: float
    """Per sample; negative for growth."""
    amplitude: float


class SeriesView(msgspec.Struct):
    key: str
    step: float | None
    """Seconds between samples; null, like every time here, for a series without times."""
    times: list[float] | None
    values: list[Number]
    estimates: list[Number]
    forecast: list[Forecast]
    rank: int
    components: list[ComponentView]


def view_of(track: Track, channel: int, horizon: int) -> SeriesView:
    def column(values: NDArray[Any]) -> list[Number]:
        return list(map(number, (values[:, channel] if values.ndim > 1 else values).tolist()))

    window, ahead = track.model.history(), track.model.forecast(horizon)
    times: Sequence[float | None] = track.grid.times_at(range(1, horizon + 1)) or ()
    times = times or [None] * horizon
    return SeriesView(
        track.names[channel],
        track.grid.step or None,
        track.grid.times_at(range(1 - len(window.values), 1)),
        column(window.values),
        column(window.estimates),
        list(map(Forecast, times, column(ahead.value), column(ahead.lower), column(ahead.upper))),
        track.model.rank,
        _components(track, channel),
    )


def describe(track: Track, channel: int) -> str:
    """Return a line with the step, the rank, the seasons and the three strongest oscillations."""
    step = track.grid.step
    parts = [f"step {_length(step)}"] if step else []
    parts.append(f"rank {track.model.rank}")
    if seasons := track.model.seasons:
        parts.append(f"{' and '.join(seasons)} season" + "s" * (len(seasons) > 1))
    window = len(track.model.history().values)
    waves = [
        f"period {_length(each.period * step) if step else f'{each.period:.4g} samples'} "
        f"(amplitude {each.amplitude:.3g}, damping {each.damping:.1g})"
        for each in _components(track, channel)
        if each.period is not None and abs(each.period) <= window
    ]
    return f"{quoted(track.names[channel])}: " + ", ".join(parts + waves[:3])


def _components(track: Track, channel: int) -> list[ComponentView]:
    return [
        ComponentView(c.period if math.isfinite(c.period) else None, c.damping, c.amplitude)
        for c in track.model.components(channel)
    ]


def _length(seconds: float) -> str:
    for unit, size in (("d", DAY), ("h", 3600), ("min", 60)):
        if abs(seconds) >= size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds:.4g} s"
