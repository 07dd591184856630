"""Streams of entries for the completer's tests, and a look inside a model."""

import numpy as np

from benchmarks.complete_data import Ratings, rmse
from solvers import MatrixCompleter
from solvers.online.matrix.store.axis import KEY
from solvers.online.matrix.store.memory import remembered


def low_rank(height=100, width=80, rank=3, share=0.4, noise=0.1, parts=1, seed=0):
    """Return noisy entries of a matrix of unit variance in random order, and the clean rest."""
    random = np.random.default_rng(seed)
    left, right = (
        random.normal(size=(parts, height, rank)),
        random.normal(size=(parts, rank, width)),
    )
    truth = (left @ right / np.sqrt(rank)).reshape(parts, -1).T.squeeze()
    entries = Ratings(*np.divmod(np.arange(height * width), width), truth).shuffled(seed)
    cut = int(share * len(entries))
    seen = entries.take(np.arange(cut))
    seen.values[:] += noise * random.normal(size=seen.values.shape)
    return seen, entries.take(slice(cut, None))


def trained(*streams, **settings):
    model = MatrixCompleter(**settings)
    for stream in streams:
        model.update(stream.rows, stream.cols, stream.values)
    return model


def error(model, entries):
    return rmse(model.predict(entries.rows, entries.cols), entries.values)


def held_entries(model):
    """Return what a model with whole numbers for ids can rehearse, oldest first."""
    state = model._model._state
    rows, cols, values = remembered(state.memory)
    pairs = zip(state.rows.ids[rows, KEY], state.cols.ids[cols, KEY], strict=True)
    return dict(zip(pairs, values[:, 0], strict=True))
