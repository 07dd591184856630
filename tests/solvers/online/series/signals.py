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


def white(count, seed=0):
    return noise(count, 1, seed)


def traffic(times):
    """Return a smooth day between 30 and 70 that peaks at noon."""
    return 50 - 20 * np.cos(2 * np.pi * times / 86_400)


def office(times):
    """Return 80 from 07:40 to 18:10 on five days of the week, and 20 otherwise."""
    day, hour = times // 86_400 % 7, times % 86_400 / 3600
    return np.where((day < 5) & (hour >= 7 + 2 / 3) & (hour < 18 + 1 / 6), 80.0, 20.0)
