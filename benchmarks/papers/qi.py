"""Qi, Shen and Xiu, 2018, section 5."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.papers.comparison import within
from benchmarks.report import Figure
from benchmarks.signals import Array, columns, rmse
from solvers.hankel import Fit, cadzow, pmap, smm

SOLVERS: dict[str, Callable[..., Fit]] = {
    "SMM max": partial(smm, majorant="max"),
    "SMM max-lp": partial(smm, majorant="max-lp"),
    "SMM column": partial(smm, majorant="column"),
    "SMM column-lp": partial(smm, majorant="column-lp"),
    "(Q, R)": partial(cadzow, norm="qr"),
    "Cadzow-Ĉ": partial(cadzow, norm="chat"),
    "Cadzow(0.2)": partial(cadzow, norm="alpha", alpha=0.2),
    "pMAP": pmap,
}

# Table 2: the first half of 1979, and its forecasts by Model I, Model II, HWS, ARAR and SSA.
_DEATHS = np.array([7798, 7406, 8363, 8460, 9217, 9316])
_FORECASTS = (
    (8441, 7704, 8549, 8885, 9843, 10279),
    (8345, 7619, 8356, 8742, 9795, 10179),
    (8039, 7077, 7750, 7941, 8824, 9329),
    (8168, 7196, 7982, 8284, 9144, 9465),
    (7782, 7428, 7804, 8081, 9302, 9333),
)
_TABLE_3 = {
    (1.0, "SMM max"): (507.11, 411.98, 230.52, 256.18, 305.78),
    (1.0, "SMM max-lp"): (473.29, 390.22, 387.43, 262.53, 305.41),
    (1.0, "SMM column"): (490.79, 395.64, 425.15, 266.32, 329.73),
    (1.0, "SMM column-lp"): (488.37, 389.35, 410.13, 281.85, 324.14),
    (1.0, "(Q, R)"): (582.20, 486.03, 385.81, 247.56, 276.28),
    (1.0, "Cadzow-Ĉ"): (557.92, 374.32, 234.63, 257.09, 220.11),
    (1.01, "SMM max"): (498.59, 433.49, 251.30, 261.37, 218.13),
    (1.01, "SMM max-lp"): (504.57, 405.41, 374.67, 253.89, 290.88),
    (1.01, "SMM column"): (504.53, 440.65, 252.44, 268.47, 222.42),
    (1.01, "SMM column-lp"): (511.31, 416.99, 381.63, 266.64, 308.74),
    (1.01, "(Q, R)"): (559.55, 481.91, 380.79, 244.61, 275.68),
    (1.01, "Cadzow-Ĉ"): (461.48, 404.78, 249.75, 267.71, 227.56),
}
_WINE_METHODS = "SMM max", "SMM max-lp", "SMM column", "SMM column-lp", "Cadzow(0.2)"
_TABLE_7 = 111.69, 114.49, 114.53, 115.53, 123.55
_TABLE_9 = 99.18, 98.98, 99.44, 97.82, 121.99

_MONTHS = np.arange(1, 169)
WINE_SIGNAL = 3997.74 * 0.9967**_MONTHS + sum(
    size * growth**_MONTHS * np.sin(2 * np.pi * _MONTHS / period + phase)
    for size, growth, period, phase in (
        (1174.75, 0.9942, 12, -2.249),
        (425.75, 1.0001, 4, 2.333),
        (211.55, 1.004, 6, 1.677),
        (169.33, 1.0007, 2.4, 1.533),
        (361.07, 0.9884, 3, -2.901),
    )
)


def table_3() -> Iterator[Figure]:
    known = columns("classic/USAccDeaths.csv", 1)
    for (growth, method), paper in _TABLE_3.items():
        weights = growth ** np.arange(1, len(known) + 1)
        weights = np.append(weights, weights[-1] * (1 - np.arange(1, 7) / 7))
        fits = [SOLVERS[method](np.append(known, guess), 12, 24, weights) for guess in _FORECASTS]
        ours = [rmse(fit.series[-6:] - _DEATHS) for fit in fits]
        shown, beside = (", ".join(f"{error:.0f}" for error in row) for row in (ours, paper))
        yield Figure(f"β = {growth:g}, {method}", shown, beside)


def table_7() -> Iterator[Figure]:
    yield from _wine(simulated_sales(100), _TABLE_7)


def table_9() -> Iterator[Figure]:
    yield from _wine(columns("classic/AustralianWine.csv", 3)[None, : len(_MONTHS)], _TABLE_9)


def simulated_sales(count: int) -> Array:
    noise = np.random.default_rng(0).standard_normal((count, len(_MONTHS)))
    return np.asarray(WINE_SIGNAL + 353.17 * 0.9967**_MONTHS * noise)


def wine_error(method: str, sales: Array) -> float:
    """Return the mean RMSE from the signal over the rows of `sales`."""
    return float(
        np.mean([rmse(SOLVERS[method](row, 11, 84).series - WINE_SIGNAL) for row in sales])
    )


def _wine(sales: Array, paper: tuple[float, ...]) -> Iterator[Figure]:
    ours = [wine_error(method, sales) for method in _WINE_METHODS]
    for row in zip(_WINE_METHODS, ours, paper, strict=True):
        yield within(*row, share=0.05, digits=2)
    lead, theirs = (max(errors[:-1]) / errors[-1] for errors in (ours, paper))
    yield Figure("Worst SMM over Cadzow(0.2)", f"{lead:.3f}", f"{theirs:.3f}", "below 1", lead < 1)
    yield Figure("pMAP", f"{wine_error('pMAP', sales):.2f}")
