"""The small cases of the papers' tables."""

import numpy as np
import pytest

from benchmarks.papers import gillard, main, pmap, qi, sha, shen
from benchmarks.signals import columns
from solvers import hankel


@pytest.mark.parametrize(("case", "paper"), gillard.TABLE_1.items())
def test_gillard_table_1(case, paper):
    series, (lag, rank) = gillard.DE_MOOR, case
    fits = hankel.cadzow(series, rank, lag), hankel.oap(series, rank, lag)
    assert tuple(gillard.distance(fit, series) for fit in fits) == paper[:2]
    best = hankel.apbr(series, rank, lag, starts=30, selection=rank % 2 == 1)
    assert gillard.distance(best, series) == pytest.approx(paper[2], rel=1e-3)


@pytest.mark.parametrize(("m", "paper"), gillard.TABLE_3.items())
def test_gillard_table_3(m, paper):
    series = gillard.family(m)
    assert gillard.distance(hankel.cadzow(series, 2, 3), series) == paper[0]


def test_apbr_finds_the_global_minimum_which_lies_above_gillards_figure():
    series = gillard.family(3)
    least = gillard.least_distance(series)
    assert gillard.distance(hankel.apbr(series, 2, 3), series) == pytest.approx(least, abs=1e-3)
    assert least > gillard.TABLE_3[3][2] * 1.002


def test_gillard_table_5(data):
    series = np.log10(columns("classic/AirPassengers.csv", 1))
    assert gillard.distance(hankel.cadzow(series, 2, 24), series) == gillard.TABLE_5[0]


def test_pmap_denoises_better_than_cadzow():
    assert pmap.error_ratio(1000, 10, 0.1, trials=4) <= 0.88


def test_pmap_recovers_a_signal_from_30_percent_of_it():
    assert sum(pmap.recovers(499, 150, 20, seed) for seed in range(5)) >= 4


def test_pmap_keeps_a_weak_wave_under_noisy_samples_of_small_weight():
    assert all(pmap.recovers_under_noise(499, 300, 5, seed) for seed in range(8))


def test_pmap_recovers_with_twice_the_rank():
    assert pmap.recovers(499, 250, 5, seed=0, guess=10)


def test_smm_is_ahead_of_cadzow_on_simulated_wine_sales():
    sales = qi.simulated_sales(10)
    assert qi.wine_error("SMM max", sales) < 0.95 * qi.wine_error("Cadzow(0.2)", sales)


@pytest.mark.parametrize(
    ("method", "paper", "share"), [("SMM max", 99.18, 0.05), ("Cadzow(0.2)", 121.99, 0.001)]
)
def test_qi_table_9(data, method, paper, share):
    sales = columns("classic/AustralianWine.csv", 3)[None, :168]
    assert qi.wine_error(method, sales) == pytest.approx(paper, rel=share)


def test_shen_tables_5_1_and_5_4():
    assert shen.completion_errors(500, 5, missing=0.8)[0] <= 3.05e-6
    assert shen.impulse_error(100, 10, 0.05, seed=0) <= 6.4e-5


def test_sha_table_2_1():
    error, steps = sha.as_published(*sha.corrupted(500, 50, 0.2, 0.05), 50, 0.6, 0.04, True)
    assert (error, steps) == pytest.approx((0.0088, 77), rel=0.1)


def test_the_ic_methods_need_fewer_iterations():
    assert [f.met for f in sha.infimal_convolution(60) if f.target] == [True] * 3


def test_the_error_of_the_swiss_roll_falls():
    assert [figure.met for figure in sha.swiss_roll()] == [True] * 2


def test_an_unknown_section_is_named():
    with pytest.raises(SystemExit, match="no section tables"):
        main(["tables"])
