"""Estimates the noise, the rank and a starting point, from which the thresholds follow.

The right thresholds depend on the noise, which shows only once the low-rank part is taken out. So
this fits under a Cauchy loss whose scale shrinks with the residual. Whenever the fit has nearly
converged, the residual is searched for components too strong to be noise. Searching any sooner
would admit spare components, and those go on to absorb the gross errors.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.momentum import Momentum
from solvers.robust.problem import FAULT_SCORE, Problem
from solvers.robust.scaling import MEDIAN_TO_DEVIATION, medians
from solvers.robust.shrinkage import Matrix, Subspace

HUBER = 1.345
"""Clipping Gaussian noise at this many deviations keeps 95% of the efficiency of least squares."""

_CAUCHY = 2.0  # in deviations: a residual of this size counts half
_RESOLUTION = 1e-10  # of the typical entry: anything smaller is rounding, not noise
# Steps per entry, in deviations of the noise.
_NEARLY_DONE, _FINISHED = 0.03, 0.005
_MAX_DROPS = 3  # after dropping components so often, it adds no more, so that it cannot cycle


@dataclass(frozen=True)
class Pilot:
    low_rank: Matrix
    rank: int
    noise: float
    """The standard deviation of the dense noise."""
    edge: float
    """The largest singular value that the clipped noise can have."""
    least_fault: float
    iterations: int
    converged: bool

    def faults(self, residual: Matrix) -> Matrix:
        """Keep the entries that the dense noise cannot explain."""
        return np.where(np.abs(residual) > self.least_fault, residual, 0.0)


def fit_pilot(problem: Problem, max_rank: int | None, start: Matrix | None = None) -> Pilot:
    """Fit with a rank of at most `max_rank`, or of half the shorter side."""
    rows, cols = problem.data.shape
    max_rank = max_rank or min(rows, cols) // 2
    sizes = np.abs(problem.data[problem.data != 0])
    floor = _RESOLUTION * (float(np.median(sizes)) if sizes.size else 1.0)
    subspace, momentum = Subspace(), Momentum()
    left, values, right = _warm_start(problem, start, max_rank, floor)
    low_rank = before = (left * values) @ right
    rank, drops, converged = len(values), 0, False
    moved, edge = np.inf if rank else 0.0, 0.0
    for iteration in range(1, problem.max_iterations + 1):  # noqa: B007
        ahead = low_rank + momentum.advance() * (low_rank - before)
        residual = problem.residual(ahead)
        noise, levels = _deviations(problem, residual, rank, floor)
        if moved <= _NEARLY_DONE * noise:
            clipped = np.clip(residual, -HUBER * noise, HUBER * noise)
            found, count, edge = _search(clipped, left, right, max_rank - rank)
            if not rank or (count and noise > floor and drops < _MAX_DROPS):
                ahead, rank, subspace = ahead + found, rank + max(count, 1), Subspace()
                residual = problem.residual(ahead)
                momentum.restart()
            elif converged := moved <= _FINISHED * noise or noise <= floor:
                break

        pull = residual / (1 + (residual / (_CAUCHY * levels)) ** 2)
        left, values, right = subspace.svd(ahead + pull, rank)
        if not (kept := _is_incoherent(left, right)).all():
            left, values, right = left[:, kept], values[kept], right[kept]
            rank, drops = len(values), drops + 1
            momentum.restart()
        before, low_rank = low_rank, (left * values) @ right
        if np.vdot(ahead - low_rank, low_rank - before) > 0:
            momentum.restart()
        moved = float(np.linalg.norm(low_rank - before) / np.sqrt(low_rank.size))
    # Without dense noise, what is left is the error of the iteration, which is far from even.
    least_fault = FAULT_SCORE * noise if noise > 10 * floor else 1e4 * floor
    return Pilot(low_rank, rank, noise, edge, least_fault, iteration, converged)


def _warm_start(
    problem: Problem, start: Matrix | None, max_rank: int, floor: float
) -> tuple[Matrix, Matrix, Matrix]:
    """Keep the components of `start` that are far above the noise. The search finds the rest."""
    rows, cols = problem.data.shape
    left, values, right = np.zeros((rows, 0)), np.zeros(0), np.zeros((0, cols))
    if start is None:
        return left, values, right
    residual = problem.residual(start)
    limit = HUBER * _deviations(problem, residual, 0, floor)[0]
    edge = _search(np.clip(residual, -limit, limit), left, right, room=0)[2]
    left, values, right = Subspace().svd(start, max_rank)
    kept = values > 3 * max(edge, floor)
    return left[:, kept], values[kept], right[kept]


def _search(clipped: Matrix, left: Matrix, right: Matrix, room: int) -> tuple[Matrix, int, float]:
    """Return the strongest components outside the fit's spaces, their count, and the noise edge.

    Noise of uneven variance has singular values up to about the sum of its longest column and its
    longest row (Bandeira and van Handel, 2016).
    """
    clipped = clipped - left @ (left.T @ clipped)
    clipped -= (clipped @ right.T) @ right
    rank = len(right)
    edge = sum(
        float(np.linalg.norm(clipped, axis=axis).max()) * (lines / max(lines - rank, 1)) ** 0.5
        for axis, lines in enumerate(reversed(clipped.shape))
    )
    if not room:
        return np.zeros_like(clipped), 0, edge
    left, values, right = Subspace().svd(clipped, min(room, max(10, rank)))
    # Clipping a strong component makes weaker harmonics of it, which vanish once it is fitted.
    count = int(np.sum(values > max(edge, values[0] / 2)))
    return (left[:, :count] * values[:count]) @ right[:count], count, edge


def _is_incoherent(left: Matrix, right: Matrix) -> NDArray[np.bool_]:
    """Say which components are spread over many entries. The others have fitted gross errors."""
    spread = np.abs(left).sum(axis=0) * np.abs(right).sum(axis=1)
    kept = spread > (np.sqrt(len(left)) + np.sqrt(right.shape[1])) / 2
    kept[np.argmax(spread)] = True
    return np.asarray(kept)


def _deviations(
    problem: Problem, residual: Matrix, rank: int, floor: float
) -> tuple[float, Matrix]:
    """Return the deviation of the residual, and for each entry that of its row or column if larger.

    Otherwise a row that is fitted later than the rest would be taken for errors, and never move.
    """
    rows, cols = residual.shape
    sizes = np.where(problem.observed, np.abs(residual), np.nan)
    by_row, by_col = medians(sizes), medians(sizes.T)
    typical = np.median(sizes[problem.observed])
    # The fit takes up some of the noise.
    freedom = max(1 - rank * (rows + cols - rank) / problem.observed.sum(), 0.1)
    scale = MEDIAN_TO_DEVIATION / np.sqrt(freedom)
    noise = max(float(typical * scale), floor)
    return noise, np.maximum(np.maximum.outer(by_row, by_col) * scale, noise)
