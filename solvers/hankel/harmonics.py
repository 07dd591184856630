"""Forecasts and sinusoids from the column space of a trajectory matrix."""

from dataclasses import dataclass

import numpy as np

from solvers.checks import unit_of
from solvers.hankel.projection import Projector
from solvers.hankel.trajectory import Array, Trajectory


@dataclass(frozen=True, eq=False)
class Components:
    """The terms `amplitude · exp(-damping · t) · cos(2π · frequency · t + phase)`, from t = 0.

    For a complex series the cosine is `exp(i …)` and frequencies may be negative.

    Attributes:
        frequency: Cycles per sample, at most 0.5.
        damping: Per sample; negative for a term that grows.
        amplitude, phase: At the first sample, the phase in radians.

    >>> from solvers.hankel import pmap
    >>> wave = 0.9 ** np.arange(40) * np.cos(2 * np.pi * np.arange(40) / 8)
    >>> found = pmap(wave, rank=2).components()
    >>> found.frequency.round(3), np.exp(-found.damping).round(3)
    (array([0.125]), array([0.9]))
    """

    frequency: Array
    damping: Array
    amplitude: Array
    phase: Array


def recurrence(series: Array, rank: int, lag: int) -> Array:
    """Return the least-norm weights that give each sample from the `lag - 1` before it."""
    basis = _column_space(series, rank, lag)
    head, last = basis[:, :-1], basis[:, -1]
    slack = 1 - np.vdot(last, last).real
    # At zero, the last sample does not depend on the others, so no recurrence exists.
    return last @ head.conj() / slack if slack > 1e-12 else np.zeros(lag - 1)


def extend(series: Array, weights: Array, steps: int) -> Array:
    """Return the next `steps` samples under a recurrence."""
    order = len(weights)
    extended = np.concatenate([series[..., -order:], np.zeros((*series.shape[:-1], steps))], -1)
    for step in range(steps):
        extended[..., order + step] = extended[..., step : order + step] @ weights
    return extended[..., order:]


def components(series: Array, rank: int, lag: int) -> Components:
    """Find the poles by ESPRIT (the shift of the column space), then the rest by least squares."""
    unit = unit_of(series)
    basis = _column_space(series / unit, rank, lag).T
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(np.complex128)
    rates = np.log(poles[np.abs(poles) > 1e-100])
    # Each term is 1 where it peaks, so that one which grows cannot overflow.
    peaks = np.where(rates.real > 0, len(series) - 1, 0)
    terms = np.exp((np.arange(len(series))[:, None] - peaks) * rates)
    at_peak = np.linalg.lstsq(terms, series / unit)[0]
    strength = np.abs(at_peak) * np.linalg.norm(terms, axis=0)
    at_start = at_peak * np.exp(-peaks * rates) * unit
    frequency = rates.imag / (2 * np.pi)
    kept = np.ones(len(rates), dtype=bool)
    if not np.iscomplexobj(series):
        paired = np.where(np.abs(np.sin(rates.imag)) > 1e-15, 2.0, 1.0)
        at_start, strength = at_start * paired, strength * np.sqrt(paired)
        kept = (frequency >= 0) | (paired == 1)
        frequency = np.abs(frequency)
    order = np.flatnonzero(kept)[np.argsort(-strength[kept])]
    return Components(
        frequency[order], -rates.real[order], np.abs(at_start[order]), np.angle(at_start[order])
    )


def _column_space(series: Array, rank: int, lag: int) -> Array:
    """Return orthonormal rows that span the windows of `lag` samples, of all rows if 2-D."""
    lags = (1,) * (series.ndim - 1) + (lag,)
    trajectory = Trajectory(series.shape, lags, np.iscomplexobj(series))
    projector = Projector(trajectory, min(rank, lag - 1, trajectory.cols))
    projector.converge(series, tolerance=1e-6)
    values = projector.singular_values
    return np.asarray(projector.left[values > 1e-11 * values[0]])
