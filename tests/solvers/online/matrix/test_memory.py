"""Replacing, retracting, deleting and evicting."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from solvers import MatrixCompleter
from tests.solvers.online.matrix.streams import held_entries, low_rank, trained

IDS = st.integers(0, 11)
ACTIONS = st.tuples(st.sampled_from(["learn"] * 6 + ["retract", "row", "col"]), IDS, IDS)


@given(st.lists(ACTIONS, min_size=30, max_size=300))
def test_the_memory_holds_what_a_dict_would(actions):
    model, expected = MatrixCompleter(), {}
    for value, (action, row, col) in enumerate(actions):
        if action == "learn":
            model.update([row], [col], [value])
            expected[row, col] = value
        elif action == "retract":
            model.retract([row], [col])
            expected.pop((row, col), None)
        elif action == "row":
            model.delete(rows=[row])
            expected = {pair: kept for pair, kept in expected.items() if pair[0] != row}
        else:
            model.delete(cols=[col])
            expected = {pair: kept for pair, kept in expected.items() if pair[1] != col}
    assert held_entries(model) == expected
    for row in range(12):
        assert model.knows(row) == any(row == held for held, _ in expected)
        unseen = {str(col) for _, col in expected if (row, col) not in expected}
        assert set(dict(model.recommend(row, 12))) == unseen


def test_a_changed_rating_is_the_one_that_is_rehearsed():
    seen, _ = low_rank()
    model, own = trained(seen.take(slice(2000))), seen.take(slice(2000))
    own = own.take(own.rows == 0)
    model.update(own.rows, own.cols, -own.values)
    later = seen.take(slice(2000, None))
    later = later.take(later.rows != 0)
    model.update(later.rows, later.cols, later.values)
    assert np.corrcoef(model.predict(own.rows, own.cols), -own.values)[0, 1] > 0.95


def test_a_retracted_rating_loses_its_pull_and_its_column_is_offered_again():
    seen, _ = low_rank(noise=1)
    model = trained(seen)
    model.update([1, 2], ["film", "film"], [0, 0])
    before = model.predict("anyone", "film")
    model.update([3], ["film"], [4])
    pull = model.predict("anyone", "film") - before
    assert "film" not in dict(model.recommend(3, 100))
    model.retract([3, 3, "nobody"], ["film"] * 3)
    assert abs(model.predict("anyone", "film") - before) < 0.5 * pull
    assert "film" in dict(model.recommend(3, 100))


def test_deleted_ids_leave_no_trace_in_the_next_snapshot():
    user, secret = 123456789012345, 0.123456789
    model = trained(low_rank()[0])
    model.update([user, user, 1, 2], [1, 2, "banned film", "banned film"], [secret, 1, 2, 3])
    traces = np.int64(user).tobytes(), np.float64(secret).tobytes(), b"banned film"
    assert all(trace in model.snapshot() for trace in traces)
    model.delete(rows=[user], cols=["banned film"])
    assert not any(trace in model.snapshot() for trace in traces)
    assert model.predict(user, 1) == model.predict("stranger", 1)
    assert "banned film" not in dict(model.recommend(5, 100))


def test_the_oldest_entries_make_way():
    seen, _ = low_rank()
    newest = zip(seen.rows[-100:], seen.cols[-100:], strict=True)
    assert list(held_entries(trained(seen, max_entries=100))) == list(newest)


def test_idle_ids_make_way_and_the_snapshot_stops_growing():
    model, sizes = MatrixCompleter(max_rows=200, max_cols=50, max_entries=500), []
    for visit in range(3000):
        model.update(["regular", visit], [f"item {visit:04}", "classic"], [visit % 5, 3])
        if visit % 1000 == 999:
            sizes.append(len(model.snapshot()))
    assert model.knows("regular", "classic")
    assert model.knows(2999, "item 2999")
    assert 190 < sum(model.knows(row) for row in range(2800, 3000)) < 200
    assert not any(model.knows(row) for row in range(2800))
    assert sorted(dict(model.recommend("stranger", 99)))[1:] == [
        f"item {visit}" for visit in range(2951, 3000)
    ]
    assert max(sizes) < 1.01 * sizes[0]
