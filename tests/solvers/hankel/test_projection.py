"""The FFT products against matrices written out in full."""

import numpy as np
import pytest

from solvers.hankel import norms
from solvers.hankel.projection import Norm, Projector
from solvers.hankel.trajectory import Trajectory


def positions(shape, lag):
    """The sample in each cell of the (block) Hankel matrix, from its definition."""
    span = [length - rows + 1 for length, rows in zip(shape, lag, strict=True)]
    return np.array(
        [
            [np.ravel_multi_index(np.add(row, col), shape) for col in np.ndindex(*span)]
            for row in np.ndindex(*lag)
        ]
    )


def dense_projection(matrix, cells, rank, weights):
    left, values, right = np.linalg.svd(matrix * np.sqrt(weights), full_matrices=False)
    truncated = (left[:, :rank] * values[:rank]) @ right[:rank] * np.sqrt(weights)
    sums = np.zeros(cells.max() + 1, matrix.dtype)
    np.add.at(sums, cells, truncated)
    return sums / np.bincount(cells.ravel(), weights.ravel())


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("shape", "lag"), [((23,), (5,)), ((67,), (30,)), ((67,), (48,)), ((7, 23), (3, 9))]
)
def test_a_projection_equals_a_dense_svd(shape, lag, is_complex, weighted):
    random = np.random.default_rng(0)
    phase = 0.4 * np.indices(shape).sum(axis=0)
    series = np.cos(phase) + random.normal(0, 0.2, shape)
    slope = random.normal(0, 0.05, shape)
    if is_complex:
        series, slope = series + 0.5j * np.sin(phase), slope * (1 + 2j)
    cells = positions(shape, lag)
    norm = Norm(*(random.uniform(0.5, 2, size) for size in cells.shape)) if weighted else None
    weights = np.outer(*norm) if norm else np.ones(cells.shape)
    trajectory = Trajectory(shape, lag, is_complex)

    for given, matrix in (
        (None, series.ravel()[cells]),
        (slope, series.ravel()[cells] - slope.ravel()[cells] / weights),
    ):
        ours, settled = Projector(trajectory, 2, norm).converge(series, 1e-10, given)
        assert settled
        assert ours.ravel() == pytest.approx(dense_projection(matrix, cells, 2, weights), abs=1e-8)


@pytest.mark.parametrize("by_rows", [True, False])
def test_majorants_cover_the_weights_and_the_linear_program_tightens_them(by_rows):
    trajectory = Trajectory((40,), (12,))
    weights = np.random.default_rng(0).uniform(0.1, 1, 40)
    loose = (norms.max_norm if by_rows else norms.column_norm)(trajectory, weights)
    tight = norms.tightened(trajectory, weights, loose, by_rows)
    assert np.all(np.convolve(*loose) >= weights - 1e-9)
    assert np.all(np.convolve(*tight) >= weights - 1e-6)
    assert np.convolve(*tight).sum() < 0.9 * np.convolve(*loose).sum()


def test_the_fitted_norm_comes_nearer_to_the_weights_than_the_mean_norm():
    trajectory, weights = Trajectory((40,), (12,)), np.linspace(0.5, 1, 40)
    fitted, mean = (
        np.linalg.norm(np.convolve(*build(trajectory, weights)) - weights)
        for build in (norms.fitted_norm, norms.mean_norm)
    )
    assert fitted < 0.9 * mean
