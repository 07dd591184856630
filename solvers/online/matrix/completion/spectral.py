"""The steps of Sha's algorithms that take an SVD: the spectral start, and balancing."""

import numpy as np
import quaternion

from solvers.online.matrix.completion.calibration import MAX_ERROR
from solvers.online.matrix.completion.state import State
from solvers.online.matrix.store.axis import BIAS, PER_PART, USED, Axis
from solvers.online.matrix.store.memory import remembered
from solvers.quaternion.algebra import Matrix, from_pairs, matmul, star
from solvers.quaternion.decomposition import svd
from solvers.quaternion.descent import preconditioners
from solvers.quaternion.start import hermitian_start, spectral_start

_KEPT = 0.05  # of the old factors, so that no direction starts at zero, where it would stay


def start_from_svd(state: State) -> None:
    """Set the factors by the spectral start, from what the biases leave of the entries so far."""
    config, stats = state.config, state.stats.by_part
    rows, cols, given = remembered(state.memory)
    if not stats["scale"].any() or not len(rows):
        return
    biases = state.rows.terms[rows, BIAS::PER_PART] + state.cols.terms[cols, BIAS::PER_PART]
    limit = MAX_ERROR * stats["scale"]
    parts = np.zeros((len(rows), 4))
    parts[:, : config.parts] = (given - stats["offset"]).clip(-limit, limit)
    parts[:, : config.parts] = parts[:, : config.parts] * stats["per_scale"] - biases
    values = quaternion.as_quat_array(np.nan_to_num(parts))

    left, right = _read(state.rows, config.rank), _read(state.cols, config.rank)
    rank = min(config.rank, len(left), len(right))
    if config.hermitian:
        u = v = hermitian_start(rows, cols, values, len(left), rank)
    else:
        u, v = spectral_start(rows, cols, values, (len(left), len(right)), rank)
    # From a thin or uneven batch the start overshoots, so it is cut back to its best fit.
    fitted = quaternion.as_float_array((u[rows] * np.conjugate(v[cols])).sum(axis=1))
    fit = np.sum(fitted * np.nan_to_num(parts)) / max(np.sum(fitted[:, : config.parts] ** 2), 1e-30)
    for axis, old, new in ((state.rows, left, u), (state.cols, right, v)):
        factors = _KEPT * old
        factors[:, :rank] += np.sqrt(max(fit, 0.0)) * new
        _write(axis, factors)


def rebalance(state: State) -> None:
    """Make U*U = V*V and leave U V* as it is, so that a plain step is one of algorithm 5.3.

    With P from that algorithm's line 6, U becomes U P^(-1/2) and V becomes V P^(1/2).
    """
    left, right = _read(state.rows, state.config.rank), _read(state.cols, state.config.rank)
    try:
        balance, _ = preconditioners(matmul(star(left), left), matmul(star(right), right))
    except np.linalg.LinAlgError:
        return  # fewer ids than the rank, or factors that the data has no use for
    axes, stretches, _ = svd(balance)
    _write(state.rows, matmul(left, matmul(axes / np.sqrt(stretches), star(axes))))
    _write(state.cols, matmul(right, matmul(axes * np.sqrt(stretches), star(axes))))


def _read(axis: Axis, rank: int) -> Matrix:
    return from_pairs(axis.factors[: axis.sizes[USED], : 4 * rank].astype(float).view(complex))


def _write(axis: Axis, factors: Matrix) -> None:
    axis.factors[: len(factors), : 4 * factors.shape[1]] = factors.view(float)
