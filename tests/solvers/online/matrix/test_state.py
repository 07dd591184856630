"""A model is its settings and the order of its events, and its snapshot is all of it."""

import copy
import pickle
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.complete_data import generated
from solvers import MatrixCompleter
from solvers.snapshot import SnapshotError, pack, unpack
from tests.solvers.online.matrix.streams import low_rank, trained

TIGHT = {"max_rows": 25, "max_cols": 20, "max_entries": 150}


@pytest.mark.parametrize(
    ("parts", "settings"),
    [
        (1, {}),
        (1, TIGHT),
        (1, {"half_life": 100, "rehearsal": 40}),
        (0, {}),
        (0, TIGHT),
        (3, {"ordered": True, "rank": 5}),
        (4, {"method": "hermitian", "rank": 2, "spectral_start": 200, **TIGHT}),
        (2, {"method": "balanced", "rank": 2, "spectral_start": 333}),
    ],
)
def test_batch_sizes_and_restores_make_no_difference(parts, settings):
    random = np.random.default_rng(0)
    rows, cols = random.integers(40, size=900), random.integers(30, size=900).astype(str)
    cols = cols if settings.get("ordered") else np.char.add("film ", cols)
    values = random.normal(size=(900, parts)) * [1, 50, 1, 1][:parts]
    values[random.random(values.shape) < 0.1] = np.nan

    def run(cuts, restore):
        model, predicted = MatrixCompleter(**settings), []
        for start, stop in pairwise(sorted({0, 300, 600, 900, *cuts})):
            run = slice(start, stop)
            predicted += model.update(rows[run], cols[run], values[run] if parts else None).tolist()
            if stop % 300 == 0:
                model.retract(rows[stop - 20 : stop], cols[stop - 20 : stop])
                model.delete(rows=[rows[stop - 30]], cols=[cols[stop - 40]])
            if restore:
                model = MatrixCompleter.restore(model.snapshot())
        return predicted, model.recommend(rows[-50]), model.snapshot()

    whole = run([], restore=False)
    assert run(range(900), restore=False) == whole
    assert run(random.integers(900, size=40).tolist(), restore=True) == whole


def test_a_model_too_large_for_the_cache_is_as_repeatable():
    ratings = generated(200_000, 30_000, 9000)
    halves = ratings.take(slice(150_001)), ratings.take(slice(150_001, None))
    resumed = MatrixCompleter.restore(trained(halves[0], max_entries=140_000).snapshot())
    resumed.update(halves[1].rows, halves[1].cols, halves[1].values)
    assert resumed.snapshot() == trained(ratings, max_entries=140_000).snapshot()


def test_the_seed_matters():
    seen, _ = low_rank()
    assert trained(seen, seed=1).predict(1, 2) != trained(seen, seed=2).predict(1, 2)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_like_the_original(clone):
    seen, rest = low_rank()
    model = trained(seen)
    predicted = [m.update(rest.rows, rest.cols, rest.values) for m in (clone(model), model)]
    np.testing.assert_array_equal(*predicted)


def test_other_bytes_are_refused():
    for snapshot in (MatrixCompleter().snapshot()[:-1], pack("SeriesDenoiser", {}), b""):
        with pytest.raises(SnapshotError):
            MatrixCompleter.restore(snapshot)


def edited(model, path, value=None):
    """Return the model's snapshot with one field set to `value`, or without it."""
    fields = owner = unpack("MatrixCompleter", model.snapshot())
    *parents, name = path.split(".")
    for parent in parents:
        owner = owner[parent]
    if value is None:
        del owner[name]
    else:
        owner[name] = value
    return pack("MatrixCompleter", fields)


@pytest.mark.parametrize(
    ("path", "default"),
    [
        ("config.rehearsal", 12),
        ("state.totals.caution", np.ones(1)),
        ("state.levels.lows", np.zeros(1)),
        ("state.moods", np.zeros((40, 2))),
        ("state.rows.last_seen", np.full(100, -1)),
    ],
)
def test_a_field_that_a_snapshot_lacks_starts_at_its_default(path, default):
    model = trained(low_rank()[0], rehearsal=5)
    restored = MatrixCompleter.restore(edited(model, path)).snapshot()
    assert restored == edited(model, path, default) != model.snapshot()


@pytest.mark.parametrize(
    "owner",
    [
        "",
        "config.",
        "state.",
        "state.rows.",
        "state.cols.",
        "state.memory.",
        "state.totals.",
        "state.levels.",
    ],
)
def test_a_field_of_a_later_release_is_refused_by_name(owner):
    snapshot = edited(trained(low_rank(20, 20)[0]), f"{owner}novelty", 1)
    with pytest.raises(SnapshotError, match=r"'novelty'.*or a later one"):
        MatrixCompleter.restore(snapshot)


def test_a_method_of_a_later_release_is_refused_by_name():
    with pytest.raises(SnapshotError, match=r"later release wrote.*novelty"):
        MatrixCompleter.restore(edited(MatrixCompleter(), "config.method", "novelty"))
