"""The checked arguments that every solver starts from, and the stopping rule that they share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solvers.checks import as_numbers, as_weights, check_count, check_stopping, unit_of
from solvers.hankel.fit import Fit
from solvers.hankel.order import choose_rank
from solvers.hankel.trajectory import Array, Shape, Trajectory

Lag = int | tuple[int, int] | None


@dataclass(frozen=True)
class Problem:
    """Minimise `Σ weights · |x - data|²` over the series `x` whose matrix has at most `rank`."""

    data: Array
    """The series divided by `unit`, with straight lines across its gaps."""
    weights: Array
    """At most 1; 0 where a sample is missing."""
    rank: int
    trajectory: Trajectory
    unit: float
    tolerance: float
    max_iterations: int

    @cached_property
    def observed(self) -> Array:
        return self.weights > 0

    @cached_property
    def spread(self) -> float:
        """The size that steps are compared with. It is centred, so that offsets do not count."""
        return float(
            np.linalg.norm(self.data - self.data.mean())
            + 1e-13 * np.linalg.norm(self.data) / max(self.tolerance, 1e-13)
        )

    def has_converged(self, before: Array, after: Array) -> bool:
        """Say if a step moved the series, or each of a batch, by no more than the tolerance."""
        moved = np.linalg.norm(self.trajectory.flat(after - before), axis=-1).max()
        return bool(moved <= self.tolerance * self.spread)

    def iterate(self, step: Callable[[Array], Array], series: Array) -> tuple[Array, int, bool]:
        """Repeat `step`. Return the series, the number of steps, and whether they converged."""
        for iteration in range(1, self.max_iterations + 1):
            before, series = series, step(series)
            if self.has_converged(before, series):
                return series, iteration, True
        return series, self.max_iterations, False

    def fit(self, series: Array, iterations: int, converged: bool) -> Fit:
        lag = self.trajectory.lag
        rows = lag[0] if len(lag) == 1 else (lag[0], lag[1])
        return Fit(series * self.unit, iterations, converged, self.rank, rows)


def as_problem(
    series: ArrayLike,
    rank: int | None,
    lag: Lag,
    weights: ArrayLike | None,
    tolerance: float,
    max_iterations: int,
) -> Problem:
    """Check the arguments and fill in the defaults."""
    check_stopping(tolerance, max_iterations)
    data = as_numbers("series", series)
    if data.ndim not in (1, 2) or data.shape[-1] < 3 or not data.size:
        raise ValueError(
            f"series has shape {data.shape}; give at least 3 samples, "
            "or a 2-D array with one such series to a row"
        )
    trajectory = Trajectory(data.shape, _lag(lag, data.shape), np.iscomplexobj(data))
    trust = np.ones(data.shape) if weights is None else as_weights(weights, data.shape)
    trust[np.isnan(data)] = 0.0
    if not trust.any():
        raise ValueError("series has no observed sample: each is NaN or has weight 0")
    observed = trust > 0
    unit = unit_of(data[observed])
    data = _interpolate_gaps(np.where(observed, data, 0.0) / unit, observed)
    if rank is None:
        rank = choose_rank(data, observed, trajectory)
    shape = f"for a trajectory matrix of {trajectory.rows} by {trajectory.cols}"
    check_count("rank", rank, 1, min(trajectory.rows, trajectory.cols), shape)
    return Problem(
        data, trust / trust.max(), int(rank), trajectory, unit, tolerance, max_iterations
    )


def _lag(lag: Lag, shape: Shape) -> Shape:
    halves = tuple((length + 1) // 2 for length in shape)
    if lag is None:
        return halves
    sizes = tuple(lag) if isinstance(lag, tuple | list) else (*halves[:-1], lag)
    if len(sizes) != len(shape):
        raise ValueError(f"lag is {lag}; a series of shape {shape} takes one number per axis")
    check_count("lag", sizes[-1], 2, shape[-1] - 1, f"for {shape[-1]} samples")
    if len(shape) == 2:
        check_count("lag[0]", sizes[0], 1, shape[0], f"for {shape[0]} series")
    return tuple(int(size) for size in sizes)


def _interpolate_gaps(data: Array, observed: Array) -> Array:
    bridged = np.where(observed, data, data[observed].mean())
    for row, known in zip(np.atleast_2d(bridged), np.atleast_2d(observed), strict=True):
        if known.any():
            row[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), row[known])
    return bridged
