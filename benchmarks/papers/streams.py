"""The solvers as the command line runs them by default: over a sliding window, or on a file."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from benchmarks.report import Figure
from benchmarks.signals import NOISE, Array, columns, denoising_set, rmse, three_sinusoids
from solvers.methods import HANKEL_METHODS, SLIDING_METHODS
from solvers.online.windowed.channels import WindowedRpca
from solvers.online.windowed.hankel import WindowedHankel
from streamer.jobs.batch.fitting import fit_hankel, fit_robust
from streamer.jobs.denoise.settings import DenoiseSettings

Flags = NDArray[np.bool_]

_WARM_UP = 100


def spikes() -> Iterator[Figure]:
    runs = [spiked(correlated(3000, seed), seed) for seed in range(3)]
    for name, share in zip(("Precision", "Recall"), detection(runs), strict=True):
        yield Figure(f"{name}, 20 channels", f"{share:.3f}", "", "at least 0.95", share >= 0.95)


def pump() -> Iterator[Figure]:
    healthy = columns("signals/skab/anomaly-free.csv", range(1, 9), ";")
    yield Figure("Healthy: readings flagged", f"{_flags(healthy).mean():.2%}")
    for name, share in zip(("precision", "recall"), detection([spiked(healthy)]), strict=True):
        yield Figure(f"Healthy with 2% spikes added: {name}", f"{share:.3f}")
    table = columns("signals/skab/valve1-0.csv", range(1, 10), ";")
    flagged, faulty = _flags(table[:, :-1]).max(axis=1), table[_WARM_UP:, -1] > 0
    for name, rows in (("during", faulty), ("outside", ~faulty)):
        yield Figure(f"Closed valve: rows flagged {name} the fault", f"{flagged[rows].mean():.1%}")


def sliding() -> Iterator[Figure]:
    clean = three_sinusoids(3000)
    noisy = clean + np.random.default_rng(0).normal(0, NOISE, len(clean))
    for method in HANKEL_METHODS:
        if method in SLIDING_METHODS:
            estimate = WindowedHankel.new(method, 512, 128).update(noisy, np.ones(3000)).estimate
            yield Figure(method, f"{rmse((estimate - clean)[600:]) / NOISE:.3f}")


def whole_series() -> Iterator[Figure]:
    """Fit the first 1,500 values of each real series, with noise added, as `--batch` does."""
    real = denoising_set()
    for method in ("pmap", "ssa", "cadzow", "rpca", "ic-admm"):
        settings, errors = DenoiseSettings(method=method, batch=True), []
        for series, noise in real.values():
            clean = series[None, :1500]
            noisy = clean + np.random.default_rng(0).normal(0, noise, clean.shape)
            if method in HANKEL_METHODS:
                fitted = fit_hankel(noisy, np.ones_like(noisy), settings)
            else:
                fitted = fit_robust(noisy, settings)
            errors.append(rmse(fitted.estimates - clean) / noise)
        yield Figure(method, f"{np.mean(errors):.2f} ({min(errors):.2f} to {max(errors):.2f})")


def correlated(count: int, seed: int) -> Array:
    """Return 20 channels in unlike units, driven by three slow factors, with 10% noise."""
    random = np.random.default_rng(seed)
    factors = lfilter([1.0], [1.0, -0.95], random.standard_normal((count, 3)), axis=0)
    clean = factors @ random.standard_normal((3, 20))
    noisy = clean / clean.std(axis=0) + random.normal(0, 0.1, clean.shape)
    return np.asarray((noisy + random.normal(0, 10, 20)) * 10 ** random.uniform(-2, 2, 20))


def spiked(readings: Array, seed: int = 0) -> tuple[Array, Flags]:
    """Move 2% of the readings by 1 to 5 deviations of their channel, and say which."""
    random = np.random.default_rng([seed, 1])
    hit = random.random(readings.shape) < 0.02
    sizes = random.choice([-1, 1], hit.shape) * random.uniform(1, 5, hit.shape)
    return readings + hit * sizes * readings.std(axis=0), hit


def detection(runs: list[tuple[Array, Flags]]) -> tuple[float, float]:
    """Return precision and recall. A flag is right only on the very channel and sample."""
    flagged = np.concatenate([_flags(readings) for readings, _ in runs])
    hit = np.concatenate([hit[_WARM_UP:] for _, hit in runs])
    return float(hit[flagged].mean()), float(flagged[hit].mean())


def _flags(readings: Array) -> Flags:
    return WindowedRpca.new(readings.shape[1], window=256).update(readings).outlier[_WARM_UP:]
