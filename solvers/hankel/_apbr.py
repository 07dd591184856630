"""Alternating projections with backtracking and randomisation (Gillard and Zhigljavsky, 2015)."""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from solvers.checks import check_count
from solvers.hankel._cadzow import orthogonalise, sample_metric
from solvers.hankel.fit import Fit
from solvers.hankel.gaps import fill_gaps
from solvers.hankel.problem import Lag, Problem, as_problem
from solvers.hankel.projection import Projector
from solvers.hankel.trajectory import Array

_BACKTRACK_DECAY = 0.5  # p
_MUTATION_DECAY = 1.5  # q
_MULTISTART_SCATTER = 0.25  # s₀
_FINALISTS = 3  # k
_ROUNDS = 2  # the least groups of starts, so that one group's best can rule out the next's
_GROUP_CELLS = 2_000_000  # bounds the memory of a group
_by_distance = attrgetter("distance")


def apbr(
    series: ArrayLike,
    rank: int | None = None,
    lag: Lag = None,
    weights: ArrayLike | None = None,
    *,
    starts: int | None = None,
    selection: bool = True,
    search_steps: int = 500,
    seed: int = 0,
    tolerance: float = 1e-8,
    max_iterations: int = 2000,
) -> Fit:
    """Search from many random starts for the series of that rank nearest to the data.

    Each start takes some random steps, and then OAP steps to convergence. Distance is by `weights`,
    or else by the Frobenius norm. `iterations` counts the winner's steps.

    Args:
        series, rank, lag, weights, tolerance, max_iterations: As for `pmap`.
        starts: How many (M): 100 for a short series, and fewer, down to 2, for a long one.
        selection: Take only the promising starts to convergence (section 5.2.2), and not all
            (section 5.2.1).
        search_steps: Steps of eq. 22 from each start (P).
        seed: Seed of the starts.

    >>> apbr([3, 4, 2, 1, 5, 6, 7, 1, 2], rank=3, lag=4).series[:3].round(2)
    array([3.45, 3.53, 2.  ])
    """
    problem = as_problem(series, rank, lag, weights, tolerance, max_iterations)
    size = problem.data.size * (problem.rank + 5)
    if starts is None:
        starts = int(np.clip(20_000 // size, 2, 100))
    check_count("starts", starts, 1)
    check_count("search_steps", search_steps, 0)
    data, spent, filled = fill_gaps(problem)
    metric = sample_metric(problem, weighted=weights is not None)
    search = _Search(problem, data, metric, search_steps, np.random.default_rng(seed))

    groups = min(starts, max(_ROUNDS if selection else 1, -(-starts * size // _GROUP_CELLS)))
    counts = [len(group) for group in np.array_split(np.arange(starts), groups)]
    best = _select(search, counts) if selection else _multistart(search, counts)
    return problem.fit(best.series, spent + best.iterations, filled and best.converged)


@dataclass(frozen=True)
class _Candidate:
    distance: float
    series: Array
    iterations: int
    converged: bool


@dataclass(frozen=True)
class _Search:
    """Runs many random starts at once, stacked along the first axis."""

    problem: Problem
    data: Array
    metric: Array
    steps: int
    random: np.random.Generator

    def explore(self, count: int, scatter: float) -> Array:
        """Start by eq. 21, then take the steps of eq. 22 to 24."""
        project = self.projector()
        # Backtracking is a gradient step on the distance, so a sample pulls by its weight.
        pull = self.metric / self.problem.trajectory.counts
        pull = np.minimum(pull / np.median(pull[pull > 0]), 1.0)
        series = (1 - scatter) * self.data + scatter * self._noise(count)
        for step in range(1, self.steps + 1):
            share = self.random.random((count,) + (1,) * self.data.ndim)
            backtrack = pull * share / step**_BACKTRACK_DECAY
            mutation = self._noise(count) / step**_MUTATION_DECAY
            moved = (1 - backtrack) * project(series) + backtrack * self.data + mutation
            series = orthogonalise(moved, self.data, self.metric)
        return np.asarray(series)

    def finish(self, series: Array, steps_so_far: int) -> _Candidate:
        """Run OAP to convergence and return the series that ends nearest to the data."""
        project = self.projector()
        project.converge(series, tolerance=1e-4)
        before = series

        def step(series: Array) -> Array:
            nonlocal before
            before = series
            return orthogonalise(project(series), self.data, self.metric)

        series, iterations, _ = self.problem.iterate(step, series)
        distances = self.distance(series)
        best = int(np.argmin(distances))
        converged = self.problem.has_converged(before[best], series[best])
        return _Candidate(distances[best], series[best], steps_so_far + iterations, converged)

    def distance(self, series: Array) -> Array:
        squares = self.metric * np.abs(series - self.data) ** 2
        return np.asarray(squares.sum(axis=self.problem.trajectory.axes))

    def projector(self) -> Projector:
        return Projector(self.problem.trajectory, self.problem.rank)

    def _noise(self, count: int) -> Array:
        """The paper fixes `s = 1`; here it follows the data, so that units do not matter."""
        noise = self.random.standard_normal((count, *self.data.shape))
        if self.problem.trajectory.is_complex:
            noise = (noise + 1j * self.random.standard_normal(noise.shape)) / np.sqrt(2)
        return np.asarray(noise * self.data.std())


def _multistart(search: _Search, counts: list[int]) -> _Candidate:
    ends = [search.finish(search.explore(n, _MULTISTART_SCATTER), search.steps) for n in counts]
    return min(ends, key=_by_distance)


def _select(search: _Search, counts: list[int]) -> _Candidate:
    # Step I: OAP gives the fit to beat.
    best = search.finish(search.data[None], 0)
    halted = []
    # Step II: finish the nearest few of those that could still beat it.
    for count in counts:
        series = search.explore(count, scatter=1.0)
        distances = search.distance(series)
        hopeful = series[np.argsort(distances)[: np.sum(distances < best.distance)]]
        if len(hopeful):
            finished = search.finish(hopeful[:_FINALISTS], search.steps)
            best = min(best, finished, key=_by_distance)
        halted.append(hopeful[_FINALISTS:])
    # Step III: of the rest, finish those that no other beats on both distances.
    series = np.concatenate(halted)
    series = series[search.distance(series) < best.distance]
    if len(series):
        project = search.projector()
        project.converge(series, tolerance=1e-4)
        to_data, to_rank = search.distance(series), project.distance(series)
        beaten = ((to_data < to_data[:, None]) & (to_rank < to_rank[:, None])).any(axis=1)
        best = min(best, search.finish(series[~beaten], search.steps), key=_by_distance)
    return best
