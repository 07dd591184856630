"""The options of `lowrank denoise`."""

from dataclasses import dataclass

from solvers.methods import SERIES_METHODS
from streamer.options import option


@dataclass(frozen=True)
class DenoiseSettings:
    rank: int | None = option(
        None,
        "Model rank: 2 per oscillation, 1 or 2 for a trend. Chosen from the data when absent.",
        minimum=1,
        maximum=128,
    )
    window: int | None = option(
        None, "Samples kept per series; 512 when absent.", minimum=4, maximum=16_384
    )
    lag: int | None = option(
        None,
        "Rows of the trajectory matrix; a quarter of the window when absent.",
        minimum=2,
        maximum=2_048,
    )
    horizon: int = option(
        0, "Add a forecast of this many steps to each result.", minimum=0, maximum=10_000
    )
    delay: int = option(
        0, "Wait this many samples for a smoother estimate.", minimum=0, maximum=1_024
    )
    step: str | None = option(
        None, "Time between samples, such as 0.01, 30s, 5m, 1h or 1mo. Inferred when absent."
    )
    half_life: float | None = option(
        None, "Samples after which a sample counts half as much.", minimum=1
    )
    sensitivity: float = option(1.0, "Above 1 for more alerts, below 1 for fewer.")
    min: float | None = option(None, "The lowest that estimates, bands and forecasts can be.")
    max: float | None = option(None, "The highest that estimates, bands and forecasts can be.")
    missing: tuple[str, ...] = option(
        (), "A value that means missing, such as -999 or ERR. Repeat it for several."
    )
    wrap: float | None = option(None, "The values are angles, with this full turn, such as 360.")
    hold: bool = option(False, "The sensor reports on change, so silence means the last value.")
    joint: bool = option(False, "Model the channels of a key together (at most 64).")
    method: str = option("pmap", "The solver.", choices=SERIES_METHODS)
    batch: bool = option(False, "Fit the whole input at once instead of as a stream.")
    threads: int = option(1, "Threads that share the series.", minimum=1, maximum=256)
    max_series: int = option(
        100_000, "The most series held; samples of further ones are rejected.", minimum=1
    )
    expire: str | None = option(
        None,
        "Drop a key that is idle this long in event time, such as 12h or 7d. "
        "When absent, idle keys go only to make room.",
    )
