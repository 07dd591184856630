"""Forecasts of a day, or of six hours at one-minute steps, beside naive ones and MSTL."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np

from benchmarks import signals
from benchmarks.monitoring.series import labelled_set
from benchmarks.report import print_table
from benchmarks.signals import Array
from solvers import SeriesDenoiser
from streamer.time_units import DAY

FIRST_DAY, LONGEST_HORIZON = 21, 360
MSTL_ORIGINS, MSTL_DAYS, MSTL_STEP = 12, 28, 600
"""MSTL is fitted anew for each forecast, so it gets few origins, and means over ten minutes."""


@dataclass(frozen=True)
class Trial:
    name: str
    values: Array
    step: int
    kept_apart: bool

    @property
    def day(self) -> int:
        return round(DAY / self.step)

    @property
    def horizon(self) -> int:
        return min(self.day, LONGEST_HORIZON)

    @property
    def origins(self) -> range:
        """Their spacing is a prime, so that they fall at all times of day."""
        last = len(self.values) - self.horizon
        return range(FIRST_DAY * self.day, last, 97 if self.step == 60 else 13)


def trials() -> Iterator[Trial]:
    yield Trial("taxi", signals.columns("nab/realKnownCause/nyc_taxi.csv", 1), 1800, False)
    yield Trial("ETTh1 OT", signals.columns("signals/ett/ETTh1.csv", 7), 3600, False)
    yield Trial("ETTh1 HUFL", signals.columns("signals/ett/ETTh1.csv", 1), 3600, True)
    for series in labelled_set("web"):
        yield Trial(f"web {series.name}", series.on_grid(60)[0], 60, series.kept_apart)


def ours(trial: Trial) -> Iterator[tuple[Array, Array, Array]]:
    denoiser, learnt = SeriesDenoiser(step=trial.step), 0
    for origin in trial.origins:
        denoiser.update(trial.values[learnt:origin])
        ahead, learnt = denoiser.forecast(trial.horizon), origin
        yield ahead.value, ahead.lower, ahead.upper


def mstl(trial: Trial, origin: int) -> Array:
    from statsforecast.models import MSTL

    past = signals.interpolated(trial.values[max(origin - MSTL_DAYS * trial.day, 0) : origin])
    size = max(MSTL_STEP // trial.step, 1)
    means, day = past[len(past) % size :].reshape(-1, size).mean(axis=1), trial.day // size
    jumps = dict.fromkeys(("trend_jump", "low_pass_jump"), day // 10)  # as in R; 1 is slow
    ahead = MSTL([day, 7 * day], stl_kwargs=jumps).forecast(means, trial.horizon // size)["mean"]
    middles = size * np.arange(len(ahead)) + (size - 1) / 2
    return np.asarray(np.interp(np.arange(trial.horizon), middles, ahead))


def relative_error(trial: Trial, origins: Array, forecasts: Array) -> float:
    """Return the mean absolute error over that of yesterday's or last week's values, if less."""
    ahead = origins.astype(int)[:, None] + np.arange(trial.horizon)
    ways = forecasts, trial.values[ahead - trial.day], trial.values[ahead - 7 * trial.day]
    errors = np.abs(np.array(ways) - trial.values[ahead])
    own, *naive = errors[:, np.isfinite(errors).all(axis=0)].mean(axis=1)
    return float(own / min(naive))


def measure(trial: Trial) -> tuple[float, float, float, float]:
    """Return our error and coverage, and then our error and MSTL's from MSTL's origins."""
    origins = np.array(trial.origins)
    value, lower, upper = np.swapaxes(list(ours(trial)), 0, 1)
    truth = trial.values[origins[:, None] + np.arange(trial.horizon)]
    covered = ((lower <= truth) & (truth <= upper))[np.isfinite(truth)].mean()
    some = np.linspace(0, len(origins) - 1, MSTL_ORIGINS).astype(int)
    theirs = np.array([mstl(trial, origin) for origin in origins[some]])
    beside = (relative_error(trial, origins[some], each) for each in (value[some], theirs))
    return relative_error(trial, origins, value), float(covered), next(beside), next(beside)


def rows() -> Iterator[tuple[str, ...]]:
    def row(name: str, error: float, covered: float, some: float, theirs: float) -> tuple[str, ...]:
        return name, f"{error:.2f}", f"{covered:.1%}", f"{some:.2f}", f"{theirs:.2f}"

    measured = []
    for trial in trials():
        measured.append((trial.kept_apart, measure(trial)))
        yield row(trial.name + " *" * trial.kept_apart, *measured[-1][1])
    for name, wanted in (("geometric mean", (False, True)), ("of those kept apart, *", (True,))):
        columns = zip(*(each for apart, each in measured if apart in wanted), strict=True)
        yield row(name, *map(geometric_mean, columns))


def main() -> None:
    print_table(
        "Mean absolute error over the better naive forecast's (target 0.80, and at most 1.1)",
        ("Series", "Ours", "In band", f"Ours, {MSTL_ORIGINS} origins", "MSTL, the same"),
        rows(),
    )


if __name__ == "__main__":
    main()
