"""Fits the whole of a frame, by a Hankel solver or a robust one."""

from dataclasses import dataclass

import numpy as np

from solvers.checks import unit_of
from solvers.hankel import Fit
from solvers.hankel.catalog import solve
from solvers.hankel.order import noise_variance
from solvers.hankel.trajectory import Array, Trajectory
from solvers.robust.catalog import split
from solvers.robust.scaling import standardise
from streamer.jobs.denoise.settings import DenoiseSettings

_SHORTEST_WINDOW = 64
_ROBUST_LAG = 32
# A window is short enough if the fit leaves at most this many times the variance of the noise.
_EXPLAINED = 1.2


@dataclass(frozen=True)
class Fitted:
    estimates: Array
    details: str
    iterations: int = 0
    converged: bool = True
    forecast: Array | None = None


def fit_hankel(values: Array, weights: Array, settings: DenoiseSettings) -> Fitted:
    """Fit one channel, or several as a block Hankel matrix with a block for each."""
    length = values.shape[1]
    # Joint channels must not count by their units. Centring would add a term to each.
    scale = np.ones((len(values), 1))
    if len(values) > 1:
        scale = standardise(values.real.T)[2][:, None]
    values = values / scale
    if settings.window or settings.rank or settings.lag:
        window = min(settings.window or length, length)
    else:
        window = _longest_window(values / unit_of(values[weights > 0]), weights)

    total, cover = np.zeros_like(values), np.zeros(length)
    taper = np.sin(np.pi * (np.arange(window) + 0.5) / window) ** 2
    fits: list[Fit] = []
    forecast = None
    for first in [*range(0, length - window, window // 2), length - window]:
        part = slice(first, first + window)
        if weights[:, part].any():
            fits.append(_solve(settings, values[:, part], weights[:, part], window == length))
            total[:, part] += taper * fits[-1].series
            cover[part] += taper
            if settings.horizon and first == length - window:
                with np.errstate(over="ignore", invalid="ignore"):
                    forecast = fits[-1].forecast(settings.horizon) * scale
    ranks = sorted(fit.rank for fit in fits)
    details = f"rank {ranks[0]}" + f" to {ranks[-1]}" * (ranks[0] < ranks[-1])
    details += f", {len(fits):,} windows of {window:,}" * (window < length)
    return Fitted(
        total * np.where(cover > 0, scale / np.where(cover > 0, cover, 1), np.nan),
        details,
        sum(fit.iterations for fit in fits),
        all(fit.converged for fit in fits),
        forecast,
    )


def fit_robust(values: Array, settings: DenoiseSettings) -> Fitted:
    """Split the matrix of times by channels or, for one channel, its trajectory matrix."""
    standard, centre, scale = standardise(values.T)
    if len(values) > 1:
        if settings.lag:
            raise ValueError("--lag is for a key with one channel; leave it out")
        parts = split(settings.method, standard, settings.rank)
        clean = parts.low_rank
    else:
        length = len(standard)
        lag = settings.lag or min(max(_ROBUST_LAG, 4 * (settings.rank or 0)), (length + 1) // 2)
        if lag >= length:
            raise ValueError(f"--lag must be less than its {length} samples")
        trajectory = Trajectory((length,), (lag,))
        parts = split(settings.method, trajectory.matrix(standard[:, 0]).T, settings.rank)
        samples = trajectory.matrix(np.arange(length)).T
        clean = (np.bincount(samples.ravel(), parts.low_rank.ravel()) / trajectory.counts)[:, None]
    details = f"{len(values)} channels" if len(values) > 1 else f"lag {lag}"
    return Fitted((centre + scale * clean).T, details, parts.iterations, parts.converged)


def _solve(settings: DenoiseSettings, values: Array, weights: Array, is_whole: bool) -> Fit:
    # Overlapping windows differ by more than a tight tolerance would gain.
    stopping = {} if is_whole else {"tolerance": 1e-4}
    if len(values) == 1:
        return solve(
            settings.method, values[0], settings.rank, settings.lag, weights[0], **stopping
        )
    lag = 1, settings.lag or (values.shape[1] + 1) // 2
    return solve(settings.method, values, settings.rank, lag, weights, **stopping)


def _longest_window(values: Array, weights: Array) -> int:
    """Return the longest stretch over which the series has low rank, of 64, 256, 1024 and so on.

    A real series drifts, so a sum of a few sinusoids may fit it only piece by piece.
    """
    length = values.shape[1]
    window = min(_SHORTEST_WINDOW, length)
    while window < length:
        longer = length if length < 6 * window else 4 * window
        firsts = np.unique(np.linspace(0, length - longer, min(5, length // longer), dtype=int))
        parts = [slice(first, first + longer) for first in firsts]
        misfit, noise = np.sum([_misfit(values[:, at], weights[:, at]) for at in parts], axis=0)
        if misfit > _EXPLAINED * noise:
            break
        window = longer
    return window


def _misfit(values: Array, weights: Array) -> tuple[float, float]:
    """Return the mean squared residual of pMAP, and the variance of the white noise in it."""
    if not (observed := weights > 0).any():
        return 0.0, 0.0
    fit = _solve(DenoiseSettings(), values, weights, is_whole=False)
    residual = np.where(observed, values - fit.series, 0.0)
    exact = 1e-6 * float(np.var(values[observed]))
    return float(np.var(residual[observed])), noise_variance(residual, observed) + exact
