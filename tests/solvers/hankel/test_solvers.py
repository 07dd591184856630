import tracemalloc
from functools import partial
from itertools import islice

import numpy as np
import pytest
from scipy.linalg import hankel

from benchmarks.signals import rmse, three_sinusoids
from solvers.hankel import apbr, cadzow, oap, pmap, smm, ssa
from solvers.hankel._pmap import iterates
from solvers.hankel.problem import as_problem
from solvers.hankel.projection import Projector

SOLVERS = {
    "ssa": ssa,
    "cadzow": cadzow,
    "cadzow-qr": partial(cadzow, norm="qr"),
    "oap": oap,
    "apbr": partial(apbr, starts=2, search_steps=10),
    "smm": smm,
    "smm-lp": partial(smm, majorant="column-lp"),
    "pmap": pmap,
}
each_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)

TIME = np.arange(80)
CLEAN = np.sin(TIME / 2) + 0.5 * 0.99**TIME * np.cos(1.3 * TIME)
NOISY = CLEAN + np.random.default_rng(0).normal(0, 0.1, len(TIME))


@each_solver
def test_noise_is_halved(solve):
    fit = solve(NOISY, rank=4)
    assert fit.converged
    assert (fit.rank, fit.lag) == (4, 40)
    assert rmse(fit.series - CLEAN) < 0.05


@each_solver
def test_gaps_are_recovered(solve):
    gappy = np.where((TIME % 5 == 2) | (abs(TIME - 40) < 4), np.nan, CLEAN)
    assert solve(gappy, rank=4).series == pytest.approx(CLEAN, abs=5e-3)


@each_solver
def test_a_weight_of_zero_is_a_gap(solve):
    weights = (TIME != 30).astype(float)
    spoilt, gappy = (np.where(TIME == 30, value, NOISY) for value in (1e6, np.nan))
    np.testing.assert_array_equal(*(solve(x, 4, weights=weights).series for x in (spoilt, gappy)))


@pytest.mark.parametrize("solve", [pmap, smm])
def test_weights_favour_the_accurate_samples(solve):
    noise = np.where(TIME % 2, 0.5, 0.01)
    series = CLEAN + np.random.default_rng(1).normal(0, noise)
    weighted, plain = (rmse(solve(series, 4, weights=w).series - CLEAN) for w in (noise**-2, None))
    assert weighted < plain / 2


@each_solver
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scaling_the_input_scales_the_output(solve, scale):
    assert solve(NOISY * scale, 4).series / scale == pytest.approx(solve(NOISY, 4).series, abs=1e-3)


@each_solver
@pytest.mark.parametrize("series", [0.0 * TIME, 0.0 * TIME + 7, 3.0 * TIME, 1e9 + np.sin(TIME)])
def test_plain_series_are_reproduced_with_no_rank_given(solve, series):
    assert solve(series).series == pytest.approx(series, abs=1e-3)


@each_solver
def test_complex_series(solve):
    clean = np.exp(0.3j * TIME) + 2 * np.exp(-1.1j * TIME)
    assert solve(np.where(TIME % 7 == 3, np.nan, clean), 2).series == pytest.approx(clean, abs=1e-2)


@each_solver
def test_a_block_hankel_matrix_fills_a_lost_row(solve):
    rows, cols = np.indices((7, 20))
    clean = np.cos(0.5 * rows + 0.8 * cols)
    fit = solve(np.where(rows == 3, np.nan, clean), rank=2, lag=(3, 8))
    assert fit.series == pytest.approx(clean, abs=1e-2)


def test_the_objective_of_pmap_never_rises_at_a_fixed_penalty():
    weights = np.random.default_rng(2).uniform(0, 1, len(TIME))
    problem = as_problem(NOISY, 4, 30, weights, 1e-6, 1)
    steps = iterates(problem, Projector(problem.trajectory, 4), problem.data, 0.05)
    objectives = [
        problem.weights @ (x - problem.data) ** 2
        + 0.05 * np.sum(np.linalg.svd(hankel(x[:30], x[29:]), compute_uv=False)[4:] ** 2)
        for x in islice(steps, 40)
    ]
    assert np.all(np.diff(objectives) <= 1e-12)
    assert objectives[-1] < 0.99 * objectives[0]


def test_a_long_series_never_has_its_matrix_formed():
    clean = three_sinusoids(10_000)
    tracemalloc.start()
    fit = ssa(clean, rank=6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.series == pytest.approx(clean, abs=1e-6)
    assert peak < 5000 * 5000 * 8 / 10


def test_the_rank_comes_from_the_data():
    clean = three_sinusoids(400)
    noisy = clean + np.random.default_rng(0).normal(0, 0.3, (9, 400))
    assert np.median([ssa(series).rank for series in noisy]) == 6


def test_forecast_and_components_of_a_known_series():
    time = np.arange(120)
    series = 3 * np.exp(-0.01 * time) * np.cos(0.2 * np.pi * time + 0.5) + np.cos(time)
    fit = pmap(series[:100], rank=4)
    assert fit.forecast(20) == pytest.approx(series[100:], abs=1e-6)
    found = fit.components()
    assert found.frequency == pytest.approx([0.1, 1 / (2 * np.pi)])
    assert found.amplitude == pytest.approx([3, 1])
    assert found.damping == pytest.approx([0.01, 0], abs=1e-8)
    assert found.phase == pytest.approx([0.5, 0], abs=1e-6)


def test_a_complex_component_keeps_its_sign():
    fit = pmap(2 * np.exp(-0.5j * np.pi * np.arange(30)), rank=1)
    assert fit.components().frequency == pytest.approx([-0.25])
    assert fit.forecast(2) == pytest.approx([-2, 2j])


def test_the_warm_start_of_smm_corrects_a_poor_forecast():
    guessed = np.where(TIME < 74, NOISY, CLEAN + 0.5)
    fit = smm(guessed, 4, 24, np.where(TIME < 74, 1, 0.2), warm_start=74)
    assert rmse((fit.series - CLEAN)[74:]) < 0.15


@pytest.mark.parametrize("name", [name for name in SOLVERS if name != "ssa"])
def test_a_fit_that_ran_out_of_steps_says_so(name):
    assert not SOLVERS[name](NOISY, 4, max_iterations=1).converged


@each_solver
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": np.zeros((2, 3, 4))}, r"shape \(2, 3, 4\)"),
        ({"series": [1.0, np.inf, 3.0, 4.0]}, r"series\[1\] is infinite"),
        ({"series": [np.nan] * 9}, "no observed sample"),
        ({"series": ["a", "b", "c"]}, "array of numbers"),
        ({"rank": 41}, "rank must be a whole number from 1 to 40"),
        ({"rank": 2.5}, "rank must be a whole number"),
        ({"lag": 80}, "lag must be a whole number from 2 to 79"),
        ({"weights": np.ones(3)}, "one weight per value"),
        ({"weights": 5.0 - TIME}, r"weights\[6\] is -1"),
    ],
)
def test_wrong_arguments_are_named(solve, arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(**{"series": NOISY, **arguments})
