"""Made series for the denoiser's tests."""

import numpy as np

from benchmarks.signals import three_sinusoids


def noise(shape, deviation=0.3, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, shape)


def sinusoids(count):
    clean = three_sinusoids(count)
    return clean, clean + noise(count)


def eventful(count, channels=1, seed=0):
    """Sinusoids with gaps, spikes and a step; shape (count, channels)."""
    random = np.random.default_rng(seed)
    values = three_sinusoids(count)[:, None] + noise((count, channels), seed=seed)
    values += random.choice([0, np.nan, 8], values.shape, p=[0.94, 0.05, 0.01])
    values[count // 2 :] += 20
    return values
