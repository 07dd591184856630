"""Robust PCA for points near a curved manifold (Sha's thesis, Algorithm 4.1)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.checks import check_count, check_positive
from solvers.momentum import Momentum
from solvers.robust.problem import FAULT_SCORE, Parts, Problem, as_problem
from solvers.robust.shrinkage import Matrix


def nonlinear_rpca(
    matrix: ArrayLike,
    dimension: int | None = None,
    *,
    neighbours: int = 15,
    noise: float | None = None,
    rounds: int = 2,
    tolerance: float = 1e-5,
    max_iterations: int = 500,
) -> Parts:
    """Split points near a manifold into clean points and sparse errors.

    Each point and its neighbours make a patch, which is nearly flat and so of low rank. All patches
    share one sparse part (eq. 4.2). `low_rank` holds the clean points: it has low rank only patch
    by patch.

    Args:
        matrix: A point in each row.
        dimension: That of the manifold. It comes from the patches when absent.
        neighbours: Points in a patch beside its own, k.
        noise: The deviation of the dense noise. It comes from the patches when absent.
        rounds: How often the patches are drawn, T.
        tolerance, max_iterations: As for `rpca`.

    >>> angle = np.linspace(0, 5, 200)
    >>> arc = np.column_stack([np.cos(angle), np.sin(angle), np.cos(angle + 1), np.sin(angle + 1)])
    >>> arc[70, 2] += 0.5
    >>> round(float(nonlinear_rpca(arc).sparse[70, 2]), 1)
    0.5
    """
    problem = as_problem(matrix, tolerance, max_iterations)
    points, coordinates = problem.data.shape
    if not problem.is_full:
        row, col = np.argwhere(~problem.observed)[0]
        raise ValueError(f"matrix[{row}, {col}] is missing; nonlinear_rpca needs whole points")
    check_count("neighbours", neighbours, 2, points - 1, f"for {points} points")
    if dimension is not None:
        check_count("dimension", dimension, 1, min(coordinates, neighbours) - 1, "for this matrix")
    check_count("rounds", rounds, 1)
    check_positive("noise", noise)

    data = problem.data
    cleaned, spent = data, 0
    for _ in range(rounds):
        patches = _draw_patches(cleaned, neighbours, dimension, noise and noise / problem.unit)
        start = _reset_far_entries(patches, cleaned)
        cleaned, iterations, converged = problem.iterate(_fista(problem, patches, start), start)
        spent += iterations
    return problem.parts(_blend_tangents(patches, cleaned), data - cleaned, spent, converged)


@dataclass(frozen=True)
class _Patches:
    members: NDArray[np.intp]
    """For each point, itself and its neighbours."""
    misfit: Matrix
    """For each patch, the deviation of an entry from the tangent plane: noise and curvature."""

    @property
    def fidelity(self) -> Matrix:
        """`λ_i = sqrt(min(k + 1, p)) / ε_i`, up to a factor that depends on the shape alone."""
        return 1 / self.misfit

    def centred(self, points: Matrix) -> Matrix:
        """`C(P_i(X))` for every patch."""
        local = points[self.members]
        return np.asarray(local - local.mean(axis=1, keepdims=True))

    def weighted_mean(self, local: Matrix) -> Matrix:
        """Average each point's copies over its patches, by `λ_i`."""
        weighted = (local * self.fidelity[:, None, None]).reshape(-1, local.shape[-1])
        sums = [np.bincount(self.members.ravel(), column) for column in weighted.T]
        return np.column_stack(sums) / self.total_fidelity()

    def total_fidelity(self) -> Matrix:
        each = np.repeat(self.fidelity, self.members.shape[1])
        return np.bincount(self.members.ravel(), each).astype(np.float64)[:, None]


def _draw_patches(
    points: Matrix, neighbours: int, dimension: int | None, noise: float | None
) -> _Patches:
    """Algorithm 4.1, lines 1, 2 and 5. A patch's misfit is `sqrt(σ² + curvature² · reach⁴)`."""
    from scipy.spatial import KDTree

    distances, members = KDTree(points).query(points, neighbours + 1)
    # Among many equal points, a point need not be one of its own nearest.
    own = np.arange(len(points))
    absent = ~(members == own[:, None]).any(axis=1)
    members[absent, -1] = own[absent]

    local = _Patches(members, np.ones(len(points))).centred(points)
    spectra = np.linalg.svd(local, compute_uv=False)[:, :neighbours]
    floor = 1e-9 * max(float(points.std()), 1e-6)
    if dimension is None:
        typical = np.maximum(np.median(spectra, axis=0), floor)
        drops = typical[:-1] / typical[1:]
        dimension = 1 + int(np.argmax(drops[: max(2, len(typical) // 2)]))
    freedom = (neighbours - dimension) * (points.shape[1] - dimension)
    off_plane = np.sum(spectra[:, dimension:] ** 2, axis=1) / freedom
    reach = np.mean(distances**4, axis=1)

    # A line through the medians of the tight and of the wide patches, which errors do not move.
    tight, wide = np.array_split(np.argsort(reach), 2)
    rise = max(float(np.median(off_plane[wide]) - np.median(off_plane[tight])), 0.0)
    bend = rise / max(float(np.median(reach[wide]) - np.median(reach[tight])), floor**4)
    # Steps are of the size of the misfit, so perfectly flat patches must not bring it to zero.
    least = max(0.01 * float(np.median(distances)), floor)
    variance = noise**2 if noise else max(float(np.median(off_plane - bend * reach)), least**2)
    # A patch is wide either where points are few or because its centre is an error.
    reach = np.minimum(reach, np.median(reach[members], axis=1))
    return _Patches(members, np.sqrt(variance + bend * reach))


def _reset_far_entries(patches: _Patches, points: Matrix) -> Matrix:
    """Start an entry that lies far outside its patch at the patch's median.

    Steps are of the size of the noise, so they would take too long to bring it back.
    """
    local = points[patches.members]
    middle = np.median(local, axis=1)
    width = np.median(np.linalg.norm(local - middle[:, None], axis=2), axis=1, keepdims=True)
    return np.where(np.abs(points - middle) > FAULT_SCORE * width, middle, points)


def _fista(problem: Problem, patches: _Patches, cleaned: Matrix) -> Iterator[Matrix]:
    """Minimise eq. 4.8 over `S`, and yield `X - S`. Each point has a stepsize of its own."""
    data, size = problem.data, patches.members.shape[1]
    longer = max(size, data.shape[1])
    radius = patches.misfit * np.sqrt(longer) / 2  # 1 / (2 λ_i)
    copies = np.bincount(patches.members.ravel())[:, None]
    threshold = copies / (2 * patches.total_fidelity())  # β = 1 / sqrt(max(k, p)), times the step
    before, momentum = cleaned, Momentum()
    while True:
        ahead = cleaned + momentum.advance() * (cleaned - before)
        left, values, right = np.linalg.svd(patches.centred(ahead), full_matrices=False)
        # What eq. 4.7 leaves of each patch: its singular values, capped.
        misfit = (left * np.minimum(values, radius[:, None])[:, None, :]) @ right
        sparse = data - ahead + patches.weighted_mean(misfit)
        before, cleaned = cleaned, data - sparse + np.clip(sparse, -threshold, threshold)
        if np.vdot(ahead - cleaned, cleaned - before) > 0:
            momentum.restart()
        yield cleaned


def _blend_tangents(patches: _Patches, cleaned: Matrix) -> Matrix:
    """Eq. 4.9 and 4.10, with the optimal hard threshold of Gavish and Donoho, 2014."""
    centred = patches.centred(cleaned)
    shorter, longer = sorted(centred.shape[1:])
    aspect = shorter / longer
    optimal = 2 * (aspect + 1) + 8 * aspect / (aspect + 1 + np.sqrt(aspect**2 + 14 * aspect + 1))
    left, values, right = np.linalg.svd(centred, full_matrices=False)
    dropped = values * (values < np.sqrt(optimal * longer) * patches.misfit[:, None])
    return cleaned - patches.weighted_mean((left * dropped[:, None, :]) @ right)
