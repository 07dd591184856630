"""The Hankel solvers under the names that `--method` gives them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from solvers.hankel import Fit, apbr, cadzow, oap, pmap, smm, ssa
from solvers.hankel.problem import Lag
from solvers.hankel.trajectory import Array

SOLVERS: dict[str, Callable[..., Fit]] = {
    "pmap": pmap,
    "ssa": ssa,
    "cadzow": cadzow,
    "cadzow-alpha": partial(cadzow, norm="alpha"),
    "cadzow-chat": partial(cadzow, norm="chat"),
    "cadzow-qr": partial(cadzow, norm="qr"),
    "oap": oap,
    "apbr": apbr,
    "apbr-multistart": partial(apbr, selection=False),
    "smm": smm,
}


def solve(
    method: str,
    series: Array,
    rank: int | None,
    lag: Lag,
    weights: Array,
    tolerance: float | None = None,
    steps: int | None = None,
) -> Fit:
    """Fit by `method`. Equal weights count as none, and Cadzow(α) has weights of its own."""
    used = weights[weights > 0]
    options: dict[str, Any] = {"tolerance": tolerance, "max_iterations": steps}
    if method != "cadzow-alpha" and used.min() < used.max():
        options["weights"] = weights
    given = {name: value for name, value in options.items() if value is not None}
    return SOLVERS[method](np.where(weights > 0, series, np.nan), rank, lag, **given)
