"""Gillard and Zhigljavsky, 2015, section 6. Their "Frobenius distances" are squared."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import convolution_matrix, hankel
from scipy.optimize import minimize

from benchmarks.papers.comparison import within
from benchmarks.report import Figure
from benchmarks.signals import Array, columns
from solvers.hankel import Fit, apbr, cadzow, oap

DE_MOOR = np.array([3.0, 4, 2, 1, 5, 6, 7, 1, 2])

# AP, OAP and the best of APBR; by lag and rank, and by m.
TABLE_1 = {
    (4, 1): (110.3142, 110.3141, 110.0095),
    (4, 2): (73.6980, 73.6955, 72.8530),
    (4, 3): (14.8251, 14.8218, 14.1478),
    (5, 1): (111.8552, 111.8552, 111.5625),
    (5, 2): (73.3795, 73.3786, 73.1740),
    (5, 3): (15.6168, 15.6160, 14.9519),
    (5, 4): (3.4535, 3.4535, 3.4509),
}
TABLE_3 = {
    -1: (68.3077, 68.1548, 56.7487),
    0: (17.0769, 17.0769, 17.0769),
    1: (0.0, 0.0, 0.0),
    2: (17.0769, 17.0769, 12.8791),
    3: (50.1888, 50.1873, 36.2357),
}
TABLE_5 = 9.9652, 9.9652, 9.8578


def table_1() -> Iterator[Figure]:
    for (lag, rank), paper in TABLE_1.items():
        yield from _row(f"lag {lag}, rank {rank}", DE_MOOR, rank, lag, paper)


def table_3() -> Iterator[Figure]:
    for m, paper in TABLE_3.items():
        yield from _row(f"m = {m}", family(m), 2, 3, paper)
    yield Figure("m = 3: the least over all series of rank 2", f"{least_distance(family(3)):.4f}")


def table_5() -> Iterator[Figure]:
    passengers = np.log10(columns("classic/AirPassengers.csv", 1))
    yield from _row("lag 24, rank 2", passengers, 2, 24, TABLE_5)


def family(m: float) -> Array:
    return np.array([0, 3 - 2 * m, 0, -1, 0, m, 0, -1, 0, 3 - 2 * m, 0], dtype=float)


def distance(fit: Fit, series: Array) -> float:
    """Return the squared Frobenius distance between the trajectory matrices, to four decimals."""
    error, lag = fit.series - series, int(np.max(fit.lag))
    return round(float(np.sum(hankel(error[:lag], error[lag - 1 :]) ** 2)), 4)


def least_distance(series: Array) -> float:
    """Return the global minimum at lag 3 and rank 2, without any of the solvers.

    Such a series obeys a recurrence of three terms, and the nearest one that obeys a given
    recurrence has a closed form. So scan the sphere of recurrences, and polish the best.
    """
    counts = np.convolve(np.ones(3), np.ones(len(series) - 2))

    def nearest(angles: Array) -> float:
        (cos_a, cos_b), (sin_a, sin_b) = np.cos(angles), np.sin(angles)
        rule = convolution_matrix([cos_a, sin_a * cos_b, sin_a * sin_b], len(series), "valid")
        breach = rule @ series
        return float(breach @ np.linalg.solve(rule / counts @ rule.T, breach))

    grid = np.mgrid[0 : np.pi : 60j, 0 : np.pi : 60j].reshape(2, -1).T
    return min(float(minimize(nearest, start).fun) for start in sorted(grid, key=nearest)[:10])


def _row(
    case: str, series: Array, rank: int, lag: int, paper: tuple[float, float, float]
) -> Iterator[Figure]:
    ours = distance(cadzow(series, rank, lag), series)
    yield Figure(f"{case}: AP", f"{ours:.4f}", f"{paper[0]:.4f}", "equal", ours == paper[0])
    ours = distance(oap(series, rank, lag), series)
    yield Figure(f"{case}: OAP", f"{ours:.4f}", f"{paper[1]:.4f}")
    for name, selection in (("multistart", False), ("with selection", True)):
        ours = distance(apbr(series, rank, lag, selection=selection), series)
        yield within(f"{case}: APBR {name}", ours, paper[2], share=0.001, digits=4)
