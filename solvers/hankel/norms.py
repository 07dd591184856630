"""Row and column weights `(p, q)` whose convolution `p ⋆ q` approximates the sample weights.

An SVD can minimise a norm with weights `p[i] q[j]`, but not one with any weight per sample.
Equation numbers are those of Qi, Shen and Xiu, 2018, where `M∘M` is the matrix of `w / counts`.
"""

import numpy as np

from solvers.hankel.projection import Norm
from solvers.hankel.trajectory import Array, Shape, Trajectory

# A weight of zero would make the projection divide by zero.
_FLOOR = 1e-4
_MAX_CUT = 0.6  # the largest share of a weight that a linear program may take away
_MAX_LP_CELLS = 1_000_000


def alpha_norm(trajectory: Trajectory, alpha: float) -> Norm:
    """Give weight 1 to columns that tile the series and `alpha` to the rest: Cadzow(α)."""
    per_col = np.full(trajectory.span, alpha)
    per_col[tuple(slice(None, None, rows) for rows in trajectory.lag)] = 1.0
    return Norm(np.ones(trajectory.rows), per_col.ravel())


def mean_norm(trajectory: Trajectory, weights: Array) -> Norm:
    """Weigh each column by its mean of `M∘M` (eq. 13): Cadzow-Ĉ."""
    ones = np.ones(trajectory.rows)
    sums = trajectory.transposed_times(weights / trajectory.counts, ones)
    return Norm(ones, _floored(sums / trajectory.rows))


def fitted_norm(trajectory: Trajectory, weights: Array) -> Norm:
    """Minimise `‖w - p ⋆ q‖²` (eq. 14) from the mean norm: the (Q, R) norm."""
    from scipy.optimize import Bounds, minimize

    start = mean_norm(trajectory, weights)
    scale = start.per_col.mean()

    def misfit(stacked: Array) -> tuple[float, Array]:
        per_row, per_col = np.split(stacked, [trajectory.rows])
        excess = scale * trajectory.convolve(per_row, per_col) - weights
        slopes = trajectory.times(excess, per_col), trajectory.transposed_times(excess, per_row)
        return float(np.sum(excess**2) / 2), scale * np.concatenate(slopes)

    # The exact minimum puts nearly all weight on a few columns, and Cadzow's method then takes
    # thousands of steps. The lower bound keeps some weight on every row and column.
    stacked = np.concatenate([start.per_row, start.per_col / scale])
    best = minimize(misfit, stacked, jac=True, method="L-BFGS-B", bounds=Bounds(0.7 * stacked))
    return Norm(best.x[: trajectory.rows], best.x[trajectory.rows :] * scale)


def max_norm(trajectory: Trajectory, weights: Array) -> Norm:
    """Take the largest entry of each row and each column of `M` (eq. 25)."""
    root = np.sqrt(weights / trajectory.counts)
    return Norm(_running_max(root, trajectory.span), _running_max(root, trajectory.lag))


def column_norm(trajectory: Trajectory, weights: Array) -> Norm:
    """Take the largest entry of each column of `M∘M` (eq. 35)."""
    return Norm(np.ones(trajectory.rows), _running_max(weights / trajectory.counts, trajectory.lag))


def tightened(trajectory: Trajectory, weights: Array, norm: Norm, rows_too: bool) -> Norm:
    """Cut `(p, q)` as far as `p ⋆ q ≥ w` allows: the linear programs (34) and (37)."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, hstack

    if trajectory.rows * trajectory.cols > _MAX_LP_CELLS:
        raise ValueError(
            f"a linear program over {trajectory.rows} by {trajectory.cols} cells is too large; "
            "use a smaller lag, or a majorant without '-lp'"
        )
    # The unknowns are the shares cut, s / p and t / q, which keeps the program well scaled.
    cells = np.outer(*norm)
    sample = trajectory.matrix(np.arange(weights.size).reshape(weights.shape)).ravel()
    by_row, by_col = (
        coo_array((cells.ravel(), (sample, index.ravel()))) for index in np.indices(cells.shape)
    )
    limits = np.repeat([_MAX_CUT * rows_too, _MAX_CUT], cells.shape)
    cuts = linprog(
        -np.concatenate([cells.sum(axis=1), cells.sum(axis=0)]),
        A_ub=hstack([by_row, by_col]),
        b_ub=np.maximum(trajectory.convolve(*norm) - weights, 0.0).ravel(),
        bounds=np.column_stack([np.zeros_like(limits), limits]),
    )
    if not cuts.success:  # Cutting nothing is always feasible.
        return norm
    row_cuts, col_cuts = np.split(cuts.x, [trajectory.rows])
    return Norm(norm.per_row * (1 - row_cuts), norm.per_col * (1 - col_cuts))


def _running_max(values: Array, window: Shape) -> Array:
    from scipy.ndimage import maximum_filter

    whole = tuple(
        slice(size // 2, length - (size - 1) // 2)
        for size, length in zip(window, values.shape, strict=True)
    )
    return _floored(maximum_filter(values, size=window)[whole].ravel())


def _floored(weights: Array) -> Array:
    return np.asarray(np.maximum(weights, _FLOOR * weights.max()))
