"""The job behind `lowrank denoise --method rpca`: one model for the channels of each record."""

from dataclasses import replace
from typing import cast

import numpy as np

from solvers.online.series.driver import NEW
from solvers.online.series.outputs import Component, Forecast, Window
from solvers.online.series.sample import OUTPUTS
from solvers.online.windowed.channels import WindowedRpca
from solvers.online.windowed.sliding import BAND, Array
from solvers.robust.problem import FAULT_SCORE
from streamer.jobs.denoise.engine import Steps
from streamer.jobs.denoise.job import DenoiseJob
from streamer.jobs.denoise.model import SeriesModel
from streamer.jobs.denoise.settings import DenoiseSettings

_WINDOW = 256


class ChannelsJob(DenoiseJob):
    """The joint denoising job, with its grid, caps, snapshots and queries, on another engine."""

    def __init__(self, settings: DenoiseSettings) -> None:
        window = settings.window or _WINDOW
        super().__init__(replace(settings, joint=True, window=window, rank=None))
        self._engine = _Engine(window, settings.rank)
        self._shaping["rank"] = settings.rank

    def summary(self) -> list[str]:
        lines = super().summary()
        tracks = (t for key in self._registry.keys.values() for t in key.distinct_tracks())
        if alone := sum(len(track.names) == 1 for track in tracks):
            lines.append(
                f"{alone:,} series had no other channel to be checked against; "
                "--method rpca needs the channels of a sensor in one record"
            )
        return lines


class _Channels(WindowedRpca):
    """Answers the job's queries. The model relates channels, not times, so it has no forecast."""

    def history(self) -> Window:
        window = super().history()
        return Window(*map(self._squeezed, (window.values, window.weights, window.estimates)))

    def forecast(self, horizon: int) -> Forecast:
        return Forecast(*[self._squeezed(np.full((horizon, len(self.centre)), np.nan))] * 3)

    def components(self, channel: int = 0) -> list[Component]:
        return []

    def _squeezed(self, columns: Array) -> Array:
        return columns[:, 0] if columns.shape[1] == 1 else columns


class _Engine:
    takes_complex = False

    def __init__(self, window: int, max_rank: int | None) -> None:
        self.window = window
        self._max_rank = max_rank

    def create(self, channels: int, is_complex: bool) -> SeriesModel:
        return cast(SeriesModel, _Channels.new(channels, self.window, self._max_rank))

    def restore(self, snapshot: bytes) -> SeriesModel:
        return cast(SeriesModel, _Channels.restore(snapshot))

    def run(self, steps: Steps, horizon: int) -> tuple[Array, Array]:
        out = np.full((len(steps.values), OUTPUTS), np.nan)
        first = 0
        for owner, age in zip(steps.owners.tolist(), steps.ages.tolist(), strict=True):
            model = cast(_Channels, steps.models[owner])
            lanes = slice(first, first := first + len(model.centre))
            row = steps.values[lanes]
            if age == NEW:
                new = model.update(row[None])
                spread = (new.upper - new.predicted) / BAND
                columns = new.estimate, new.predicted, spread, new.score, new.outlier, new.delayed
                out[lanes] = np.concatenate(columns).T
            else:
                # A late or repeated reading is judged like any other, and kept for the next refit.
                estimate, predicted, spread, score = model.judge(row)
                flags = score > FAULT_SCORE
                out[lanes] = np.array([estimate, predicted, spread, score, flags, estimate]).T
                if age < len(model.values):
                    model.merge(age, row, 1.0)
        return out, np.empty((len(out), 2, horizon))
