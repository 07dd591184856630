"""Makes the models of a job, and has them take the steps of a plan."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from solvers.online.series.block import advance
from solvers.online.series.denoiser import SeriesDenoiser, allocate, block_of
from solvers.online.series.driver import NEW
from solvers.online.series.regimes import BAND
from solvers.online.series.sample import OUTPUTS
from solvers.online.series.state import Array
from streamer.errors import UserError
from streamer.jobs.denoise.model import ModelFactory, SeriesModel
from streamer.jobs.denoise.settings import DenoiseSettings

_LEAST_FOR_THREADS = 256
"""Fewer steps than this take less time than handing them over does."""


class Steps(NamedTuple):
    """The arguments of `advance`, which describes them."""

    models: list[SeriesModel]
    owners: NDArray[np.int64]
    ages: NDArray[np.int64]
    values: Array
    weights: Array


class Engine(Protocol):
    window: int
    takes_complex: bool

    def create(self, channels: int, is_complex: bool) -> SeriesModel: ...

    def restore(self, snapshot: bytes) -> SeriesModel: ...

    def run(self, steps: Steps, horizon: int) -> tuple[Array, Array]:
        """Return the outputs that `advance` describes."""


class CompiledEngine:
    """Runs `SeriesDenoiser`s, any number in one call."""

    takes_complex = True

    def __init__(self, settings: DenoiseSettings) -> None:
        self._settings = settings
        try:
            self.window = self._unallocated().window
        except ValueError as error:
            name, _, rest = str(error).partition(" ")
            raise UserError(f"--{name.replace('_', '-')} {rest}") from error
        count = settings.threads
        self._threads = (ThreadPoolExecutor(count, "denoise"), count) if count > 1 else None

    def create(self, channels: int, is_complex: bool) -> SeriesModel:
        denoiser = self._unallocated()
        allocate(denoiser, (channels,) if channels > 1 else (), is_complex)
        return denoiser

    def restore(self, snapshot: bytes) -> SeriesModel:
        return SeriesDenoiser.restore(snapshot)

    def run(self, steps: Steps, horizon: int) -> tuple[Array, Array]:
        threads = self._threads if len(steps.owners) >= _LEAST_FOR_THREADS else None
        blocks = list(map(block_of, cast(list[SeriesDenoiser], steps.models)))
        return advance(blocks, *steps[1:], horizon, threads)

    def _unallocated(self) -> SeriesDenoiser:
        given = self._settings
        return SeriesDenoiser(
            given.window, given.lag, given.rank, delay=given.delay, half_life=given.half_life
        )


class StandInEngine:
    """Runs the models of a factory, a step at a time."""

    takes_complex = False

    def __init__(self, factory: ModelFactory) -> None:
        self._factory = factory
        self.window = factory.window

    def create(self, channels: int, is_complex: bool) -> SeriesModel:
        return self._factory.create()

    def restore(self, snapshot: bytes) -> SeriesModel:
        return self._factory.restore(snapshot)

    def run(self, steps: Steps, horizon: int) -> tuple[Array, Array]:
        out = np.empty((len(steps.owners), OUTPUTS))
        forecasts = np.empty((len(out), 2, horizon))
        for i, (owner, age) in enumerate(zip(steps.owners, steps.ages.tolist(), strict=True)):
            model = steps.models[owner]
            if age == NEW:
                new = model.update(steps.values[i : i + 1], steps.weights[i : i + 1])
                spread = (new.upper - new.predicted) / BAND
                columns = new.estimate, new.predicted, spread, new.score, new.outlier, new.delayed
                out[i] = np.concatenate(columns)
            else:
                estimate = model.amend(age, steps.values[i], steps.weights[i])
                out[i] = estimate, np.nan, np.nan, np.nan, False, np.nan
            if horizon:
                ahead = model.forecast(horizon)
                forecasts[i] = ahead.value, (ahead.upper - ahead.value) / BAND
        return out, forecasts
