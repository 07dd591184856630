"""A solver on a sliding window, with a denoiser beside it for the baseline and the alerts."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from solvers.online.series.batch import Pmap
from solvers.online.series.outputs import Component, Forecast, Values, Window
from solvers.online.windowed.sliding import Array, Sliding
from solvers.snapshot import pack, unpack


@dataclass(eq=False)
class Watched:
    """Answers as its solver does, within the sensor's bounds."""

    solver: Any
    watcher: Any
    bounds: tuple[float, float]

    @property
    def rank(self) -> int:
        return int(self.solver.rank)

    @property
    def seasons(self) -> tuple[str, ...]:
        return tuple(self.watcher.seasons)

    def update(self, values: Values, weights: Array) -> object:
        self.watcher.update(values, weights)
        return self.solver.update(values, weights)

    def forecast(self, horizon: int) -> Forecast:
        parts = vars(self.solver.forecast(horizon)).values()
        return Forecast(*(np.clip(part, *self.bounds) for part in parts))

    def history(self) -> Window:
        window: Window = self.solver.history()
        return replace(window, estimates=np.clip(window.estimates, *self.bounds))

    def components(self, channel: int = 0) -> list[Component]:
        return list(self.solver.components(channel))

    def snapshot(self) -> bytes:
        fields = vars(self.solver) | {"watcher": self.watcher.snapshot()}
        return pack(self.solver.KIND, fields, version=2)

    @classmethod
    def restore(
        cls, snapshot: bytes, kind: type[Sliding], watchers: Pmap, bounds: tuple[float, float]
    ) -> Self:
        """Where the snapshot has no watcher, a new one learns the solver's window."""
        fields = unpack(kind.KIND, snapshot)
        saved = fields.pop("watcher", None)
        solver = kind.from_fields(fields)
        if saved is not None:
            return cls(solver, watchers.restore(saved), bounds)
        watcher = watchers.create(solver.channels, False)
        shape = (-1, solver.channels) if solver.channels > 1 else (-1,)
        watcher.update(solver.values.reshape(shape), solver.weights.reshape(shape))
        return cls(solver, watcher, bounds)
