"""Owns the memory that kernels work on, and hands them many denoisers in one call."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import lru_cache
from typing import Any

import numpy as np

from solvers.fields import Bytes, MemoryMap, declared, dtype_of
from solvers.jit.simd import aligned_zeros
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

_HEAD, _SETTINGS = dtype_of(Head()), list(declared(Settings()))


@lru_cache(maxsize=256)
def _map_for(**sizes: int) -> MemoryMap:
    return MemoryMap(State(), **sizes)


class Storage:
    """The state of one denoiser, with the `Settings` given."""

    __slots__ = ("address", "channels", "has_delay", "map", "memory", "working_space")

    def __init__(
        self, channels: int, window: int, lag: int, hop: int, vectors: int, **others: float
    ) -> None:
        capacity, side = window + hop, max(lag, channels, FEATURES)
        sizes = {"channels": channels, "window": window, "lag": lag, "vectors": vectors}
        self.map = _map_for(capacity=capacity, **sizes)
        self.memory = self.map.new()
        self.address: int = self.memory.ctypes.data
        self.channels, self.has_delay = channels, bool(others.get("delay"))
        # The most that any kernel needs, which is a refit's matrices or a forecast's history.
        self.working_space = (
            max(
                side * (side + 2 * vectors + 8) + (channels + 3) * capacity + 4 * vectors,
                profiles.WORKING_SPACE,
            )
            + 8 * contest.LONGEST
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
            kernels.read_forecast(self.address, out, _scratch(self.working_space, horizon))
        return out

    def window(self) -> Array:
        """Return the values, weights, estimates and fit, in shape (channels, 4, held)."""
        out = np.empty((self.channels, 4, self.held))
        if out.size:
            kernels.read_window(self.address, out, _scratch(self.working_space))
        return out


def _scratch(working_space: int, horizon: int = 0) -> Array:
    scratch: Array = aligned_zeros(1, working_space + 6 * horizon, np.float64)[0]
    return scratch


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


def start_steps(
    models: Sequence[Storage],
    owners: Integers,
    ages: Integers,
    values: Array,
    weights: Array,
    times: Array,
    spacings: Array,
    horizon: int = 0,
    threads: Threads | None = None,
) -> Callable[[], Outputs]:
    """Begin many steps of many denoisers. `batch.Steps` describes the arguments.

    The other threads set to work at once. The caller joins them when it asks for the outputs.
    """
    out = np.empty((len(values), COLUMNS))
    forecasts = np.empty((len(values), 3, horizon))
    addresses = np.array([model.address for model in models])[owners]
    channels = np.array([model.channels for model in models])[owners]
    starts = np.cumsum(channels) - channels
    # Taking each model's steps together keeps its state in the cache.
    order = np.argsort(owners, kind="stable")
    cuts = np.searchsorted(owners[order], np.arange(len(models) + 1))
    amended = ages if ages.max() > kernels.NEW else None
    ahead = forecasts if horizon or any(model.has_delay for model in models) else None
    arrays = order, cuts, np.zeros(1, np.int64), addresses, amended, times, spacings, starts

    def work(on_start: Callable[[], None] = lambda: None) -> None:
        on_start()
        # Naming `models` here keeps their memory alive while a thread works on it.
        scratch = _scratch(max(model.working_space for model in models), horizon)
        kernels.run_steps(*arrays, values, weights, out, ahead, scratch)

    helpers = []
    if threads:
        # Unless the caller waits until they have the GIL, they start milliseconds late.
        (pool, count), started = threads, threading.Semaphore(0)
        helpers = [pool.submit(work, started.release) for _ in range(count - 1)]
        for _ in helpers:
            started.acquire()

    def finish() -> Outputs:
        work()
        for helper in helpers:
            helper.result()
        return Outputs.of(out, forecasts)

    return finish
