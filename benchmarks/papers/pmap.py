"""Shen, Chen, Qi and Xiu, 2022, section 5, with the solvers at their defaults."""

from collections.abc import Iterator

import numpy as np

from benchmarks.papers.comparison import relative_error
from benchmarks.report import Figure
from benchmarks.signals import rmse
from solvers.hankel import cadzow, pmap
from solvers.hankel.trajectory import Array

_TRIALS = 20

# The RMSE of pMAP with W2 and of Cadzow, by length, waves and noise.
_TABLE_1 = {
    (1000, 10, 0.1): (33.43, 38.67),
    (1000, 10, 0.2): (34.19, 39.69),
    (1000, 10, 0.5): (73.68, 83.97),
    (2000, 20, 0.1): (25.16, 30.33),
    (2000, 20, 0.2): (44.59, 52.26),
    (2000, 20, 0.5): (127.24, 147.22),
}
# Success rates, by length, samples observed and rank.
_TABLE_2 = {
    (499, 150, 10): 1.0,
    (499, 150, 20): 0.58,
    (999, 300, 30): 0.92,
    (999, 300, 40): 0.68,
    (499, 300, 20): 1.0,
    (499, 300, 40): 1.0,
    (999, 600, 60): 1.0,
    (999, 600, 80): 1.0,
}
# The paper does not say how many samples are observed here.
_TABLE_3 = {
    (499, 300, 5): 1.0,
    (499, 300, 10): 1.0,
    (499, 300, 20): 0.96,
    (999, 600, 10): 1.0,
    (999, 600, 20): 0.98,
    (999, 600, 40): 0.96,
}


def table_1() -> Iterator[Figure]:
    for case, (penalised, plain) in _TABLE_1.items():
        ratio = error_ratio(*case, trials=50 if case[0] == 1000 else 10)
        target = ("at most 0.88", ratio <= 0.88) if case[2] < 0.5 else ("", None)
        yield Figure(_name(case), f"{ratio:.3f}", f"{penalised / plain:.3f}", *target)


def table_2() -> Iterator[Figure]:
    for case, paper in _TABLE_2.items():
        least = 0.8 if case == (499, 150, 20) else paper - 0.1
        yield _rate(_name(case), [recovers(*case, seed) for seed in range(_TRIALS)], paper, least)


def table_3() -> Iterator[Figure]:
    for case, paper in _TABLE_3.items():
        successes = [recovers_under_noise(*case, seed) for seed in range(_TRIALS)]
        yield _rate(_name(case), successes, paper, paper - 0.1)


def wrong_rank() -> Iterator[Figure]:
    for rank in (15, 21, 30):
        successes = [recovers(3999, 1200, 15, seed, rank) for seed in range(5)]
        yield _rate(f"3999/1200/15, fitted at rank {rank}", successes, 1.0, 0.9)


def damped_waves(length: int, waves: int, noise: float, seed: int) -> tuple[Array, Array]:
    """Return the series of section 5.1.1, whose rank is twice `waves`, clean and noisy."""
    random, time = np.random.default_rng(seed), np.arange(1, length + 1)[:, None]
    size, growth = random.uniform(0, 1e3, waves), random.uniform(-1e-3, 1e-3, waves)
    period, phase = random.uniform(6, 18, waves), random.uniform(-np.pi, np.pi, waves)
    clean = ((1 + growth) ** time * np.cos(2 * np.pi * time / period - phase)) @ size
    errors = random.standard_normal(length)
    return clean, clean + noise * errors * np.linalg.norm(clean) / np.linalg.norm(errors)


def error_ratio(length: int, waves: int, noise: float, trials: int) -> float:
    """Return the mean RMSE of pMAP over that of Cadzow's method."""
    errors = np.zeros(2)
    for seed in range(trials):
        clean, noisy = damped_waves(length, waves, noise, seed)
        fits = pmap(noisy, 2 * waves), cadzow(noisy, 2 * waves, tolerance=1e-5)
        errors += [rmse(fit.series - clean) for fit in fits]
    return float(errors[0] / errors[1])


def recovers(length: int, observed: int, rank: int, seed: int, guess: int | None = None) -> bool:
    """Run one trial of test a, or of test c with a `guess` at the rank."""
    clean, gappy, _ = _gappy_signal(length, observed, rank, np.random.default_rng(seed))
    return relative_error(pmap(gappy, guess or rank).series, clean) <= 1e-3


def recovers_under_noise(length: int, observed: int, rank: int, seed: int) -> bool:
    """Run one trial of test b. Its weights of 1 and 100 are entries of `W`, so ours are squares."""
    random = np.random.default_rng(seed)
    clean, gappy, kept = _gappy_signal(length, observed, rank, random)
    polluted = kept[: observed // 3]
    errors = random.standard_normal((len(polluted), 2)) @ [1, 1j]
    gappy[polluted] += 0.2 * errors * np.linalg.norm(clean) / np.linalg.norm(errors)
    weights = np.full(length, 100.0**2)
    weights[polluted] = 1.0
    return relative_error(pmap(gappy, rank, weights=weights).series, clean) <= 1e-2


def _gappy_signal(
    length: int, observed: int, rank: int, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return the signal of section 5.2.1, a copy with gaps, and the positions that it keeps."""
    waves = np.exp(2j * np.pi * np.outer(np.arange(length), random.random(rank)))
    clean = waves @ random.uniform(0, 2 * np.pi, rank)
    kept = random.permutation(length)[:observed]
    gappy = np.full(length, np.nan, dtype=complex)
    gappy[kept] = clean[kept]
    return clean, gappy, kept


def _rate(measure: str, successes: list[bool], paper: float, least: float) -> Figure:
    rate = float(np.mean(successes))
    return Figure(
        measure, f"{rate:.2f}", f"{paper:.2f}", f"at least {least:.2f}", rate >= round(least, 2)
    )


def _name(case: tuple[float, ...]) -> str:
    return "/".join(map(str, case))
