"""Sha's thesis, chapters 2 to 4."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from benchmarks.papers.comparison import relative_error, within
from benchmarks.report import Figure
from benchmarks.signals import Array, rmse
from solvers.momentum import Momentum
from solvers.robust import ic_admm, ic_fista, ic_pgm, nonlinear_rpca, rpca
from solvers.robust.shrinkage import shrink_singular_values, soft

_DRAWS = 5

# The error and the iterations of Algorithms 2.1 and 2.2, by rank and the share corrupted.
_TABLE_2_1 = {
    (25, 0.2): ((0.0075, 296), (0.0075, 68)),
    (50, 0.2): ((0.0101, 473), (0.0088, 77)),
    (25, 0.4): ((0.0635, 796), (0.0915, 187)),
}
# The share corrupted, the noise, the share missing, μ, λ and the error.
_TABLE_2_2 = (
    (0.2, 0.05, 0.1, 0.5, 0.04, 0.0079),
    (0.2, 0.05, 0.2, 0.5, 0.04, 0.0088),
    (0.2, 0.05, 0.5, 0.5, 0.04, 0.0201),
    (0.05, 0.01, 0.5, 0.1, 0.01, 0.0015),
)
_TABLE_3_1 = {"PGM": 940, "FISTA": 166, "IC-PGM": 81, "IC-FISTA": 43, "IC-ADMM": 25}
_RIVALS = {"IC-PGM": "PGM", "IC-FISTA": "FISTA", "IC-ADMM": "FISTA"}


def table_2_1() -> Iterator[Figure]:
    for (rank, share), row in _TABLE_2_1.items():
        draws = [corrupted(500, rank, share, 0.05, seed=seed) for seed in range(_DRAWS)]
        case = f"rank {rank}, {share:.0%} corrupt"
        for accelerated, (paper, iterations) in zip((False, True), row, strict=True):
            runs = [as_published(*draw, rank, 0.6, 0.04, accelerated) for draw in draws]
            name = f"{case}: Algorithm 2.{1 + accelerated}"
            yield _median(name, [error for error, _ in runs], paper)
            steps = np.median([steps for _, steps in runs])
            yield Figure(f"{name}, iterations", f"{steps:.0f}", str(iterations))
        yield _by_default(case, draws, row[1][0])


def table_2_2() -> Iterator[Figure]:
    for share, noise, missing, shrinkage, threshold, paper in _TABLE_2_2:
        draws = [corrupted(500, 25, share, noise, missing, seed) for seed in range(_DRAWS)]
        case = f"{share:.0%} corrupt, {missing:.0%} missing"
        errors = [as_published(*draw, 25, shrinkage, threshold, True)[0] for draw in draws]
        yield _median(f"{case}: Algorithm 2.2", errors, paper)
        yield _by_default(case, draws, paper)


def infimal_convolution(size: int = 100) -> Iterator[Figure]:
    """The thesis counts on seismic data that we lack, so only the order can be compared."""
    truth, matrix = corrupted(size, size // 20, share=0.1, noise=0.05)
    threshold, shrinkage = 0.05, 0.05 * size**0.5
    runs = {
        "PGM": _joint_descent(matrix, threshold, shrinkage, accelerated=False),
        "FISTA": _joint_descent(matrix, threshold, shrinkage, accelerated=True),
    }
    for name, solver in zip(_RIVALS, (ic_pgm, ic_fista, ic_admm), strict=True):
        parts = solver(matrix, threshold=threshold, shrinkage=shrinkage)
        runs[name] = parts.low_rank, parts.iterations
    for name, (low_rank, steps) in runs.items():
        rival = _RIVALS.get(name)
        alike = relative_error(low_rank, runs["FISTA"][0]) < 1e-3
        target = (f"fewer than {rival}", alike and steps < runs[rival][1]) if rival else ("", None)
        yield Figure(name, str(steps), f"{_TABLE_3_1[name]} (other data)", *target)
    mcp = ic_admm(matrix, threshold=threshold, shrinkage=shrinkage, concavity=10.0).low_rank
    for name, low_rank in (("L1", runs["IC-ADMM"][0]), ("MCP", mcp)):
        yield Figure(f"Relative error with {name}", f"{relative_error(low_rank, truth):.4f}")


def swiss_roll() -> Iterator[Figure]:
    """Section 4.5, which shows pictures and gives no figure."""
    random = np.random.default_rng(0)
    angle = 1.5 * np.pi * np.sqrt(random.uniform(1, 9, 2000))  # Even along the roll
    truth = np.column_stack(
        [angle * np.cos(angle), random.uniform(0, 21, len(angle)), angle * np.sin(angle)]
    )
    noisy = truth + random.normal(0, 0.5, truth.shape)
    errors = random.choice([-1, 1], 100) * random.normal(2, 0.3, 100)
    noisy.flat[random.permutation(noisy.size)[:100]] += errors
    clean = nonlinear_rpca(noisy).low_rank
    for name, before, after in (
        ("From the true points", rmse(noisy - truth), rmse(clean - truth)),
        ("From the surface", rmse(_off_roll(noisy)), rmse(_off_roll(clean))),
    ):
        yield Figure(name, f"{after:.3f}", f"{before:.3f} (input)", "lower", after < before)


def corrupted(
    size: int, rank: int, share: float, noise: float, missing: float = 0.0, seed: int = 0
) -> tuple[Array, Array]:
    """Return the true matrix of section 2.3.1, and the one observed."""
    random = np.random.default_rng(seed)
    truth = random.standard_normal((size, rank)) @ random.standard_normal((rank, size))
    wild = 3 * np.abs(truth).mean() * random.uniform(-1, 1, truth.shape)
    matrix = np.where(random.random(truth.shape) < share, wild, truth)
    matrix += random.normal(0, noise, truth.shape)
    return truth, np.where(random.random(truth.shape) < missing, np.nan, matrix)


def as_published(
    truth: Array, matrix: Array, rank: int, shrinkage: float, threshold: float, accelerated: bool
) -> tuple[float, int]:
    parts = rpca(
        matrix,
        rank + 5,
        threshold=threshold,
        shrinkage=shrinkage,
        accelerated=accelerated,
        step=1.7,
        tolerance=1e-4,
    )
    return relative_error(parts.low_rank, truth), parts.iterations


def _by_default(case: str, draws: list[tuple[Array, Array]], paper: float) -> Figure:
    errors = [relative_error(rpca(matrix).low_rank, truth) for truth, matrix in draws]
    return _median(f"{case}: rpca at its defaults", errors, paper)


def _median(measure: str, errors: list[float], paper: float) -> Figure:
    """At the thesis's thresholds the error varies much with the draw, so show its range too."""
    figure = within(measure, float(np.median(errors)), paper, share=0.1, digits=4)
    return replace(figure, ours=f"{figure.ours} ({min(errors):.4f} to {max(errors):.4f})")


def _joint_descent(
    matrix: Array, threshold: float, shrinkage: float, accelerated: bool
) -> tuple[Array, int]:
    """Run PGM (eq. 3.5) or FISTA on `(L, S)`, under the stopping rule of the IC methods."""
    # Each takes the same share of its longest stable step as its IC twin does.
    stepsize = 0.5 if accelerated else 0.9
    current = before = np.zeros((2, *matrix.shape))
    momentum, steps = Momentum(), count(1)
    while True:
        ahead = current + accelerated * momentum.advance() * (current - before)
        low_rank, sparse = ahead + stepsize * (matrix - ahead.sum(axis=0))
        low_rank = shrink_singular_values(low_rank, stepsize * shrinkage)
        before, current = current, np.stack([low_rank, soft(sparse, stepsize * threshold)])
        step = next(steps)
        if np.linalg.norm(low_rank - before[0]) <= 1e-5 * np.linalg.norm(before[0]):
            return low_rank, step


def _off_roll(points: Array) -> Array:
    """Return how far each point lies from the spiral, along its radius."""
    radius, angle = np.hypot(points[:, 0], points[:, 2]), np.arctan2(points[:, 2], points[:, 0])
    return np.asarray((radius - angle + np.pi) % (2 * np.pi) - np.pi)
