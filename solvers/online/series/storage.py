"""Owns the memory that kernels work on, and hands them many denoisers in one call."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import lru_cache
from typing import Any

import numpy as np

from solvers.fields import Bytes, MemoryMap, declared, dtype_of
from solvers.online.series import kernels
from solvers.online.series.alerts import peaks
from solvers.online.series.calendar import profiles
from solvers.online.series.outputs import COLUMNS, Outputs
from solvers.online.series.pmap.refit import SPARE
from solvers.online.series.predictor import contest
from solvers.online.series.predictor.features import FEATURES
from solvers.online.series.settings import Sensor
from solvers.online.series.state import Head, Settings, State
from solvers.online.series.types import Array, Integers
from solvers.snapshot import SnapshotError

Threads = tuple[Executor, int]
"""A pool, and how many threads work, the caller's included."""

_SHARES_PER_THREAD = 16
"""Threads take shares as they go, so that none waits long for one on a slower core."""

_HEAD, _SETTINGS = dtype_of(Head()), list(declared(Settings()))


@lru_cache(maxsize=256)
def _map_for(**sizes: int) -> MemoryMap:
    return MemoryMap(State(), **sizes)


class Storage:
    """The state of one denoiser, with the `Settings` given."""

    __slots__ = ("address", "channels", "map", "memory", "working_space")

    def __init__(
        self, channels: int, window: int, lag: int, hop: int, vectors: int, **others: float
    ) -> None:
        capacity, side = window + hop, max(lag, channels, FEATURES)
        sizes = {"channels": channels, "window": window, "lag": lag, "vectors": vectors}
        self.map = _map_for(capacity=capacity, **sizes)
        self.memory = self.map.new()
        self.address: int = self.memory.ctypes.data
        self.channels = channels
        # The most that any kernel needs, which is a refit's matrices or a forecast's history.
        self.working_space = (
            max(
                side * (side + 2 * vectors + 8) + (channels + 3) * capacity + 4 * vectors,
                profiles.WORKING_SPACE,
            )
            + 6 * contest.LONGEST
        )
        head = self.head
        for name, value in (sizes | {"hop": hop, "capacity": capacity} | others).items():
            head[name] = value

    @property
    def head(self) -> Any:
        return self.memory[: _HEAD.itemsize].view(_HEAD)[0]

    @property
    def held(self) -> int:
        """How many samples the window holds."""
        return int(min(self.head["held"], self.head["window"]))

    def adopt(self, sensor: Sensor) -> None:
        head = self.head
        head["minimum"], head["maximum"] = sensor.bounds
        head["sensitivity"], head["hold"] = sensor.sensitivity, sensor.hold
        head["wrap"] = sensor.wrap or 0.0

    def field(self, name: str) -> Any:
        return self.map.view(self.memory, name)

    def load(self, schema: bytes, saved: Bytes) -> None:
        """Take over saved state. Kernels do not check bounds, so its counters are checked."""
        head = self.head
        settings = [head[name] for name in _SETTINGS]
        self.map.load(self.memory, schema, saved)
        if settings != [head[name] for name in _SETTINGS]:
            raise SnapshotError("the denoiser's state does not match its settings")
        periods = self.field("channels.period")
        if not (
            0 <= head["since_refit"] < head["hop"]
            and 0 <= head["held"] <= min(head["count"], head["window"] + head["since_refit"])
            and min(head["count"], head["window"]) <= head["held"]
            and 0 <= head["rows"] <= min(head["lag"], head["held"])
            and 0 <= head["rank"] <= head["vectors"] - (0 if head["fixed_rank"] else SPARE)
            and all(0 <= period < max(self.held, 1) for period in periods)
            and all(map(_trial_fits, self._records("channels")))
            and all(map(_calendar_fits, self._records("calendars")))
            and all(0 <= blocks < peaks.BLOCKS for blocks in self.field("watches.blocks"))
        ):
            raise SnapshotError("the denoiser's counters are out of range")

    def _records(self, name: str) -> Any:
        return self.memory.view(self.map.dtype)[0][name]

    def forecast(self, horizon: int) -> Array:
        """Return the next values and their band, in shape (channels, 3, horizon)."""
        out = np.full((self.channels, 3, horizon), np.nan)
        if self.held:
            kernels.read_forecast(self.address, out, np.empty(self.working_space + 2 * horizon))
        return out

    def window(self) -> Array:
        """Return the values, weights, estimates and fit, in shape (channels, 4, held)."""
        out = np.empty((self.channels, 4, self.held))
        if out.size:
            kernels.read_window(self.address, out, np.empty(self.working_space))
        return out


def _trial_fits(channel: Any) -> bool:
    return bool(
        0 <= channel["trial_left"] <= contest.POINTS * channel["stride"] and channel["stride"]
    )


def _calendar_fits(calendar: Any) -> bool:
    width, per_day, parts = calendar["width"], calendar["per_day"], calendar["parts"]
    return not width or (
        width in profiles.WIDTHS
        and (per_day, parts) == profiles.counts.py_func(width)  # type: ignore[attr-defined]
        and 0 <= calendar["open_bin"] < 7 * per_day // parts
        and math.isfinite(calendar["phase"])
    )


def advance(
    models: Sequence[Storage],
    owners: Integers,
    ages: Integers,
    values: Array,
    weights: Array,
    times: Array,
    spacings: Array,
    horizon: int = 0,
    threads: Threads | None = None,
) -> Outputs:
    """Take many steps of many denoisers in one call. `batch.Steps` describes the arguments."""
    out = np.empty((len(values), COLUMNS))
    forecasts = np.empty((len(values), 3, horizon))
    addresses = np.array([model.address for model in models])[owners]
    channels = np.array([model.channels for model in models])[owners]
    starts = np.cumsum(channels) - channels
    space = max(model.working_space for model in models) + 2 * horizon

    def run(shares: Iterable[Integers]) -> None:
        arrays = (addresses, ages, times, spacings, starts, values, weights, out, forecasts)
        scratch = np.empty(space)
        for share in shares:
            kernels.run_steps(share, *arrays, scratch)

    # Taking each model's steps together keeps its state in the cache.
    order = np.argsort(owners, kind="stable")
    if threads is None:
        run([order])
    else:
        pool, count = threads
        ordered, parts = owners[order], count * _SHARES_PER_THREAD
        cuts = np.searchsorted(ordered, ordered[np.arange(1, parts) * len(order) // parts])
        shares = iter(np.split(order, cuts))
        helpers = [pool.submit(run, shares) for _ in range(count - 1)]
        run(shares)
        for helper in helpers:
            helper.result()
    return Outputs.of(out, forecasts)
