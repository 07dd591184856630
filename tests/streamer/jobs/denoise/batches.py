"""Builds batches of samples."""

import numpy as np

from streamer.events import Samples
from streamer.jobs.denoise.job import DenoiseJob
from streamer.jobs.denoise.settings import DenoiseSettings


def samples(values, times=None, keys="k", channels="", origins=None, weights=1.0, stamps=None):
    values = np.asarray(values)
    count = len(values)
    listed = [None] * count if times is None else np.asarray(times).tolist()
    return Samples(
        origins=np.arange(count) if origins is None else np.asarray(origins),
        keys=[keys] * count if isinstance(keys, str) else list(keys),
        times=np.array(listed, dtype=float),
        channels=[channels] * count if isinstance(channels, str) else list(channels),
        stamps=listed if stamps is None else list(stamps),
        values=values.real.astype(float),
        imaginary=values.imag if np.iscomplexobj(values) else np.full(count, np.nan),
        weights=np.broadcast_to(weights, count).astype(float),
    )


def table(rows, names, times=None):
    """One record for each row of a matrix, with a channel for each column."""
    count, width = rows.shape
    return samples(
        rows.ravel(),
        None if times is None else np.repeat(times, width),
        channels=list(names) * count,
        origins=np.repeat(np.arange(count), width),
    )


def job(**settings):
    return DenoiseJob(DenoiseSettings(**settings))


def wave(count, noise=0.1, seed=0):
    clean = np.sin(np.arange(count) * 2 * np.pi / 25)
    return clean, clean + np.random.default_rng(seed).normal(0, noise, count)


def column(results, name):
    return np.array([getattr(result, name) for result in results], dtype=float)
