"""What a completer learns, and what it refuses."""

import numpy as np
import pytest
import quaternion

from benchmarks.complete_accuracy import exact_recovery, held_out_error
from benchmarks.complete_data import Ratings, movielens, movietweetings, rmse
from benchmarks.lists.recommenders import Ours, scores
from solvers import MatrixCompleter
from tests.solvers.online.matrix.streams import error, low_rank, trained
from tests.solvers.quaternion.matrices import distance, outer, random_matrix


@pytest.mark.parametrize(
    ("height", "width", "share"), [(30, 30, 0.7), (300, 200, 0.2), (2000, 40, 0.4), (40, 2000, 0.4)]
)
def test_the_defaults_complete_any_shape(height, width, share):
    seen, rest = low_rank(height, width, rank=2, share=share)
    assert error(trained(seen), rest) < 0.25


def test_rehearsal_is_what_makes_one_pass_enough():
    seen, rest = low_rank()
    assert error(trained(seen), rest) < 0.25 * error(trained(seen, rehearsal=0), rest)


@pytest.mark.parametrize("method", ["sgd", "balanced"])
def test_a_noiseless_quaternion_matrix_is_recovered(method):
    assert exact_recovery(method).met


@pytest.mark.parametrize("start", [0, 600])
def test_the_hermitian_method_learns_one_triangle_from_the_other(start):
    random = np.random.default_rng(0)
    root = random_matrix(random, 60, 2)
    truth = outer(root, root)
    rows, cols = random.permutation(np.transpose(np.tril_indices(60)))[:1200].T
    model = MatrixCompleter(2, method="hermitian", rehearsal=60, spectral_start=start)
    model.update(rows, cols, truth[rows, cols])
    assert distance(model.predict(*np.indices((60, 60)).reshape(2, -1)), truth.ravel()) < 1e-5


@pytest.mark.parametrize("method", ["sgd", "balanced"])
def test_the_spectral_start_gets_ahead_of_a_random_one(method):
    seen, rest = low_rank(200, 150, rank=1, share=0.25, parts=4)
    settings = {"rank": 4, "rehearsal": 0, "method": method}
    started = error(trained(seen, spectral_start=len(seen), **settings), rest)
    assert started < 0.9 * error(trained(seen, **settings), rest)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e12, 0), (1e-140, 0), (3, 1e9)])
def test_scaling_the_input_scales_the_output(scale, offset):
    seen, _ = low_rank()
    plain = MatrixCompleter().update(seen.rows, seen.cols, seen.values)
    scaled = MatrixCompleter().update(seen.rows, seen.cols, scale * seen.values + offset)
    np.testing.assert_allclose((scaled[1:] - offset) / scale, plain[1:], atol=1e-3)


@pytest.mark.parametrize("spike", [5000, 1e150])
@pytest.mark.parametrize("first", [0, 1, 50])
def test_a_few_huge_values_do_not_spoil_the_rest(spike, first):
    seen, rest = low_rank(300, 200, share=0.3)
    values = 10 + 3 * seen.values
    values[first::500] = spike
    model = MatrixCompleter()
    assert np.isfinite(model.update(seen.rows, seen.cols, values)).all()
    assert rmse(model.predict(rest.rows, rest.cols), 10 + 3 * rest.values) < 1


@pytest.mark.parametrize("value", [0.0, 1.0, -1e12])
@pytest.mark.parametrize("settings", [{}, {"method": "balanced", "spectral_start": 50}])
def test_a_constant_matrix_is_reproduced(value, settings):
    seen, rest = low_rank(20, 20)
    model = trained(Ratings(seen.rows, seen.cols, np.full(len(seen), value)), **settings)
    assert (model.predict(rest.rows, rest.cols) == value).all()


def test_predictions_stay_on_a_rating_scale():
    seen, rest = low_rank()
    model = trained(Ratings(seen.rows, seen.cols, np.rint(3 + 2 * seen.values).clip(1, 5)))
    predicted = model.predict(rest.rows, rest.cols)
    assert (predicted.min(), predicted.max()) == (1, 5)


def test_criteria_in_different_units_and_with_gaps_are_each_learnt():
    seen, rest = low_rank(150, 150, rank=1, parts=3)
    seen.values[np.random.default_rng(0).random(seen.values.shape) < 0.3] = np.nan
    units = np.array([1, 500, 0.001])
    model = trained(Ratings(seen.rows, seen.cols, seen.values * units))
    errors = model.predict(rest.rows, rest.cols) / units - rest.values
    assert errors.std(axis=0).max() < 0.2


def test_a_criterion_that_a_row_never_gave_is_inferred_from_the_others():
    random = np.random.default_rng(0)
    seen, _ = low_rank(200, 50)
    generosity = random.normal(size=200)
    values = generosity[seen.rows, None] + random.normal(0, 0.7, (len(seen), 3))
    values[seen.rows < 20, 2] = np.nan
    predicted = trained(Ratings(seen.rows, seen.cols, values)).predict(range(20), [0] * 20)
    assert np.corrcoef(predicted[:, 2], generosity[:20])[0, 1] > 0.8


def test_a_half_life_follows_tastes_that_change():
    before, _ = low_rank(300, 200, share=0.3, seed=1)
    after, rest = low_rank(300, 200, share=0.3, seed=2)
    assert error(trained(before, after, half_life=2500), rest) < 0.25
    assert error(trained(before, after), rest) > 0.5


@pytest.mark.parametrize("half_life", [0, 5000])
def test_a_pattern_is_learnt_after_a_long_time_without_one(half_life):
    seen, _ = low_rank(share=1)
    flat = Ratings(seen.rows, seen.cols, np.zeros(len(seen)))
    assert error(trained(*[flat] * 12, seen, seen, half_life=half_life), seen) < 0.25


def test_the_order_of_rows_and_columns_helps_on_a_smooth_matrix():
    rows, cols = np.indices((80, 80)).reshape(2, -1)
    pixels = Ratings(rows, cols, np.sin(np.hypot(rows - 30, cols - 45) / 5)).shuffled()
    seen, rest = pixels.take(slice(800)), pixels.take(slice(800, None))
    ordered = error(trained(seen, ordered=True, rehearsal=60), rest)
    assert ordered < 0.6 * error(trained(seen, rehearsal=60), rest)


def test_a_prediction_is_made_before_its_entry_is_learnt():
    model = trained(low_rank()[0])
    before = model.predict([3], [1000])
    assert model.update([3], [1000], [2.5]) == before
    assert abs(model.predict([3], [1000]) - 2.5) < abs(before - 2.5)


def test_quaternions_come_back_as_quaternions():
    seen, _ = low_rank(20, 20, parts=4)
    floats, model = trained(seen), MatrixCompleter()
    predicted = model.update(seen.rows, seen.cols, quaternion.as_quat_array(seen.values))
    assert predicted.dtype == quaternion.quaternion
    assert (model.predict([1], [2])[0].components == floats.predict([1], [2])[0]).all()


def test_every_spelling_of_an_id_is_one_id():
    seen, _ = low_rank(20, 20)
    model = trained(seen)
    spellings = [7], ["7"], [7.0], [b"7"], np.array([7], np.uint8), np.array(["7"]), 7, iter([7])
    assert len({model.predict(rows, [3])[0] for rows in spellings}) == 1
    assert not any(model.knows(row) for row in ("007", "+7", "7 ", "7.0", "", -7, 2**64 + 7))


def test_any_text_is_an_id():
    names = ["", "a\0b", "a", "\ud800", "é", "e\u0301", "-1", "9" * 19, "x" * 5000]
    model = MatrixCompleter()
    model.update(["ann"] * len(names), names, range(len(names)))
    for one in (model, MatrixCompleter.restore(model.snapshot())):
        assert sorted(col for col, _ in one.recommend("bob", 20)) == sorted(names)


@pytest.mark.parametrize(
    "missing", [[np.nan], [None], np.ma.masked_all(1)], ids=["nan", "none", "masked"]
)
def test_a_missing_value_is_predicted_and_not_learnt(missing):
    model = trained(low_rank(20, 20)[0])
    before = model.snapshot()
    assert model.update(["new"], [1], missing) == model.predict(["new"], [1])
    assert model.snapshot() == before


@pytest.mark.parametrize(
    ("entries", "complaint"),
    [
        (([1, 2], [1], [1, 2]), "2 rows but 1 cols"),
        (([1], [1], [1, 2]), r"shape \(1,\)"),
        (([1], [1], [[1] * 5]), "2 to 4"),
        (([1, 2], [1, 2], [1, np.inf]), "value 1 is inf"),
        (([1], [1], [1j]), "complex"),
        (([1], [1], ["good"]), "good"),
        (([1], [1], [[1, 2]]), "holds plain numbers, not values of 2 parts"),
        (([1], [1]), "holds plain numbers, not clicks"),
        (([1, None], [1, 2], [1, 2]), "an id is None"),
        (([1], np.array([np.nan]), [1]), "an id is nan"),
        ((np.ones((1, 1)), [1], [1]), "one-dimensional"),
    ],
)
def test_bad_entries_are_refused_whole(entries, complaint):
    model = trained(low_rank(20, 20)[0])
    before = model.snapshot()
    with pytest.raises(ValueError, match=complaint):
        model.update(*entries)
    assert model.snapshot() == before


@pytest.mark.parametrize(
    "setting",
    [{"rank": 0}, {"rank": 2.5}, {"rehearsal": -1}, {"half_life": np.nan}, {"method": "als"}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must be"):
        MatrixCompleter(**setting)


@pytest.mark.usefixtures("data")
class TestPublicRatings:
    """The bounds are the peers' figures in docs/completer.md, less the margins aimed for."""

    @pytest.mark.parametrize(
        ("load", "bound"), [(movielens, 0.988 * 0.8656), (movietweetings, 0.975 * 1.6398)]
    )
    def test_predict_then_learn(self, load, bound):
        ratings = load()
        predicted = MatrixCompleter().update(ratings.rows, ratings.cols, ratings.values)
        assert rmse(predicted, ratings.values) < bound

    def test_one_pass_matches_offline_training(self):
        assert held_out_error(*movielens().split()) < 0.86

    @pytest.mark.parametrize(
        ("name", "least"),
        [("beauty", 0.10), ("movielens", 0.10), ("movietweetings", 0.255), ("lastfm", 0.18)],
    )
    def test_the_lists_hold_what_comes_next(self, name, least):
        assert scores(name, Ours).mean() >= least
