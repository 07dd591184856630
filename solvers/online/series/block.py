"""Owns the memory that kernels work on, and hands them many blocks in one call."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

import numpy as np

from solvers.online.series import driver
from solvers.online.series.driver import Integers
from solvers.online.series.refit import SPARE
from solvers.online.series.sample import OUTPUTS
from solvers.online.series.state import (
    HEAD,
    LANE,
    Array,
    Record,
    block_size,
    scratch_size,
)
from solvers.snapshot import SnapshotError

Threads = tuple[Executor, int]
"""A pool, and how many threads work, the caller's included."""

_SHARES_PER_THREAD = 16
"""Threads take shares as they go, so that none waits long for one on a slower core."""

_HEAD_WORDS = HEAD.itemsize // 8
_SETTING_WORDS = 8


class Block:
    """The state of one denoiser. `sizes` are the arguments of `block_size`."""

    __slots__ = ("address", "lanes", "memory", "working_space")

    def __init__(
        self, sizes: tuple[int, int, int, int, int], fixed_rank: bool, delay: int, decay: float
    ) -> None:
        self.memory = np.zeros(block_size(*sizes) // 8)
        self.address: int = self.memory.ctypes.data
        self.lanes, self.working_space = sizes[0], scratch_size(*sizes)
        self.memory[: _SETTING_WORDS - 1].view(np.int64)[:] = (*sizes, fixed_rank, delay)
        self.head["decay"] = decay

    @property
    def head(self) -> Record:
        return self.memory[:_HEAD_WORDS].view(HEAD)[0]

    @property
    def held(self) -> int:
        """How many samples the window holds."""
        return int(min(self.head["held"], self.head["window"]))

    def adopt(self, saved: Array) -> None:
        """Take over saved memory. Kernels do not check bounds, so its counters are checked."""
        if saved.shape != self.memory.shape or (
            saved[:_SETTING_WORDS].tobytes() != self.memory[:_SETTING_WORDS].tobytes()
        ):
            raise SnapshotError("the denoiser's state does not match its settings")
        self.memory[:] = saved
        head = self.head
        lanes = self.memory[_HEAD_WORDS:][: self.lanes * LANE.itemsize // 8].view(LANE)
        if not (
            0 <= head["fresh"] < head["hop"]
            and 0 <= head["held"] <= min(head["count"], head["window"] + head["fresh"])
            and min(head["count"], head["window"]) <= head["held"]
            and 0 <= head["rows"] <= min(head["lag"], head["held"])
            and 0 <= head["rank"] <= head["vectors"] - (0 if head["fixed_rank"] else SPARE)
            and all(0 <= period < max(self.held, 1) for period in lanes["period"])
        ):
            raise SnapshotError("the denoiser's counters are out of range")

    def forecast(self, horizon: int) -> Array:
        """Return each lane's next values and their deviations, in shape (lanes, 2, horizon)."""
        out = np.full((self.lanes, 2, horizon), np.nan)
        if self.held:
            driver.read_forecast(self.address, out, np.empty(self.working_space + 2 * horizon))
        return out

    def window(self) -> Array:
        """Return each lane's values, weights, estimates and fit, in shape (lanes, 4, held)."""
        out = np.empty((self.lanes, 4, self.held))
        if out.size:
            driver.read_window(self.address, out, np.empty(self.working_space))
        return out


def advance(
    blocks: Sequence[Block],
    owners: Integers,
    ages: Integers,
    values: Array,
    weights: Array,
    horizon: int = 0,
    threads: Threads | None = None,
) -> tuple[Array, Array]:
    """Take many steps of many blocks in one call.

    Step i appends to `blocks[owners[i]]`, or amends its sample `ages[i]` old, and takes as many
    of `values` and `weights` as that block has lanes. A missing value must have weight 0.

    Returns a row of outputs for each value, and its forecast's values and deviations.
    """
    out = np.empty((len(values), OUTPUTS))
    forecasts = np.empty((len(values), 2, horizon))
    addresses = np.array([block.address for block in blocks])[owners]
    lanes = np.array([block.lanes for block in blocks])[owners]
    starts = np.cumsum(lanes) - lanes
    space = max(block.working_space for block in blocks) + 2 * horizon

    def run(shares: Iterable[Integers]) -> None:
        arrays = (addresses, ages, starts, values, weights, out, forecasts, np.empty(space))
        for share in shares:
            driver.run_steps(share, *arrays)

    # Taking each block's steps together keeps its state in the cache.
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
    return out, forecasts
