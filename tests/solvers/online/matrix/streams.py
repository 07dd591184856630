"""Streams of entries for the completer's tests, and a look inside a model."""

import numpy as np

from benchmarks.complete_data import Ratings, rmse
from solvers import MatrixCompleter
from solvers.online.matrix.store.axis import KEY
from solvers.online.matrix.store.history import UNIT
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
    state = model._model._completer.state
    rows, cols, values = remembered(state.memory)
    pairs = zip(state.rows.ids[rows, KEY], state.cols.ids[cols, KEY], strict=True)
    return dict(zip(pairs, values[:, 0], strict=True))


def grouped(count=4000, height=400, width=200, groups=4, seed=0):
    """Return rows, and columns that have the same remainder by `groups`, some far more popular."""
    random = np.random.default_rng(seed)
    rows = random.integers(height, size=count)
    return rows, (width // groups * random.random(count) ** 1.5).astype(
        int
    ) * groups + rows % groups


def names(ranking):
    return [col for col, _ in ranking]


def held_history(model):
    """Return each row's `(col, credit)`s in the ranker, oldest first; a hole's col is None."""
    state = model._model._ranker.state
    entries = state.history.entries.items
    return {
        key: [
            (None if col < 0 else int(state.cols.ids[col, KEY]), credit / UNIT)
            for col, _, _, credit in entries[start : start + length].tolist()
        ]
        for key, _, start, length in state.rows.ids.tolist()
        if key != -1
    }
