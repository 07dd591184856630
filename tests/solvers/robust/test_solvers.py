from functools import partial

import numpy as np
import pytest

from benchmarks.papers.comparison import relative_error
from solvers.robust import ic_admm, ic_fista, ic_pgm, nonlinear_rpca, rpca, rpca_pmap
from solvers.robust.shrinkage import GaussNewton, firm

SOLVERS = {
    "rpca": rpca,
    "rpca-plain": partial(rpca, accelerated=False),
    "rpca-pmap": rpca_pmap,
    **{solver.__name__: solver for solver in (ic_pgm, ic_fista, ic_admm)},
    **{f"{s.__name__}-mcp": partial(s, concavity=3.0) for s in (ic_pgm, ic_fista, ic_admm)},
}
each_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)


def case(rows=80, cols=40):
    random = np.random.default_rng(0)
    truth = random.standard_normal((rows, 3)) @ random.standard_normal((3, cols))
    faulty = random.random(truth.shape) < 0.04
    errors = faulty * random.choice([-1, 1], truth.shape) * random.uniform(3, 9, truth.shape)
    return truth, faulty, truth + errors + random.normal(0, 0.05, truth.shape)


@each_solver
@pytest.mark.parametrize("shape", [(80, 40), (300, 20)])
def test_the_defaults_find_the_faults_and_fill_the_gaps(solve, shape):
    truth, faulty, matrix = case(*shape)
    missing = np.random.default_rng(1).random(shape) < 0.05
    parts = solve(np.where(missing, np.nan, matrix))
    assert parts.converged
    assert relative_error(parts.low_rank, truth) < 0.06
    assert np.mean((parts.sparse != 0) != (faulty & ~missing)) < 0.01
    assert not parts.sparse[missing].any()


@each_solver
def test_scaling_the_input_scales_the_output(solve):
    matrix = case(30, 20)[2]
    assert relative_error(solve(matrix * 1e150).low_rank / 1e150, solve(matrix).low_rank) < 1e-3


@each_solver
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant_matrix_is_reproduced(solve, level):
    parts = solve(np.full((12, 8), level))
    assert parts.low_rank == pytest.approx(level, abs=1e-5)
    assert not parts.sparse.any()


@pytest.mark.parametrize("solve", [ic_pgm, ic_fista, ic_admm, rpca])
def test_the_convex_problem_is_solved_to_its_optimality_conditions(solve):
    matrix = case(30, 20)[2]
    parts = solve(matrix, threshold=0.2, shrinkage=1.0, tolerance=1e-10, max_iterations=20_000)
    slope = matrix - parts.low_rank - parts.sparse
    # The slope must be a subgradient of both norms.
    assert np.abs(slope).max() <= 0.2 + 1e-9
    assert np.linalg.norm(slope, 2) <= 1 + 1e-4
    assert np.vdot(slope, parts.low_rank) == pytest.approx(
        np.linalg.norm(parts.low_rank, "nuc"), 1e-4
    )


def test_the_rank_bound_holds():
    assert np.linalg.matrix_rank(rpca(case()[2], max_rank=2).low_rank) == 2


def test_a_start_near_the_answer_saves_iterations():
    matrix = case()[2]
    cold = rpca(matrix)
    assert rpca(matrix, start=cold.low_rank).iterations < cold.iterations


def test_gauss_newton_follows_the_truncated_svd():
    truth, _, matrix = case()
    prox = GaussNewton(3)
    prox(truth, 2.0)
    left, values, right = np.linalg.svd(matrix)
    assert relative_error(prox(matrix, 2.0), (left[:, :3] * (values[:3] - 2)) @ right[:3]) < 1e-3


@pytest.mark.parametrize("concavity", [0.8, 3.0])
def test_firm_thresholding_minimises_the_mcp(concavity):
    grid, values = np.linspace(-6, 6, 12_001), np.linspace(-5, 5, 41)
    size = np.minimum(np.abs(grid), concavity)
    costs = size - size**2 / (2 * concavity) + (grid - values[:, None]) ** 2 / 2
    assert firm(values, 1.0, concavity) == pytest.approx(grid[costs.argmin(axis=1)], abs=2e-3)


def test_a_curve_that_linear_rpca_cannot_follow_is_cleaned():
    random = np.random.default_rng(0)
    angle = np.linspace(0, 5, 300)[:, None] * [1, 2, 3]
    truth = np.hstack([np.cos(angle), np.sin(angle)])
    matrix = truth + random.normal(0, 0.01, truth.shape) + 0.5 * (random.random(truth.shape) < 0.01)
    curved, flat = (relative_error(f(matrix).low_rank, truth) for f in (nonlinear_rpca, rpca))
    assert curved < min(flat, relative_error(matrix, truth)) / 2


@pytest.mark.parametrize("solve", [*SOLVERS.values(), nonlinear_rpca])
def test_a_fit_that_ran_out_of_steps_says_so(solve):
    assert not solve(case()[2], max_iterations=2).converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: rpca(m[0]), r"shape \(40,\)"),
        (lambda m: rpca(m * 1j), "complex"),
        (lambda m: rpca(m * np.nan), "no observed entry"),
        (lambda m: rpca(m, 0), "max_rank must be a whole number from 1 to 40"),
        (lambda m: rpca(m, threshold=-1), "threshold must be a finite number above 0"),
        (lambda m: rpca(m, step=2), "step must be below 2"),
        (lambda m: rpca(m, start=m.T), "start must"),
        (lambda m: rpca_pmap(m, outliers=-1), "outliers must be"),
        (lambda m: ic_admm(m, concavity=1), "concavity must be above 1"),
        (lambda m: nonlinear_rpca(m, neighbours=80), "neighbours must be"),
        (lambda m: nonlinear_rpca(np.where(m > 5, np.nan, m)), "is missing"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(case()[2])
