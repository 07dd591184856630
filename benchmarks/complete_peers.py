"""The other recommenders that the completer's benchmarks run."""

import numpy as np

from benchmarks.complete_data import Numbers, Ratings


def river_predictions(rows: list[str], cols: list[str], values: list[float]) -> Numbers:
    """Predict, then learn, with River's BiasedMF: ten factors, and rates that suit stars."""
    from river import optim, reco

    model = reco.BiasedMF(
        n_factors=10,
        bias_optimizer=optim.SGD(0.025),
        latent_optimizer=optim.SGD(0.05),
        latent_initializer=optim.initializers.Normal(mu=0.0, sigma=0.1, seed=73),
    )
    predicted = []
    for row, col, value in zip(rows, cols, values, strict=True):
        predicted.append(model.predict_one(row, col))
        model.learn_one(row, col, value)
    return np.array(predicted)


def surprise_predictions(train: Ratings, test: Ratings) -> Numbers:
    """Train Surprise's SVD offline at its defaults: 100 factors, 20 epochs."""
    from surprise import SVD, Dataset, Reader

    reader = Reader(rating_scale=(train.values.min(), train.values.max()))
    entries = [(*entry, None) for entry in zip(train.rows, train.cols, train.values, strict=True)]
    model = SVD(random_state=0).fit(Dataset(reader).construct_trainset(entries))
    return np.array([model.predict(*pair).est for pair in zip(test.rows, test.cols, strict=True)])


def as_lists(ratings: Ratings) -> tuple[list[str], list[str], list[float]]:
    """Return the entries as a service gets them, with ids as text."""
    rows, cols = ratings.rows.tolist(), ratings.cols.tolist()
    return list(map(str, rows)), list(map(str, cols)), ratings.values.tolist()
