"""Sets a figure beside a paper's."""

import numpy as np

from benchmarks.report import Figure
from solvers.hankel.trajectory import Array


def relative_error(estimate: Array, truth: Array) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def within(measure: str, ours: float, paper: float, share: float, digits: int) -> Figure:
    """An error that is lower than the paper's by more than `share` also meets the target."""
    target, met = f"at most {share * 100:g}% above", ours <= paper * (1 + share)
    return Figure(measure, f"{ours:.{digits}f}", f"{paper:.{digits}f}", target, met)
