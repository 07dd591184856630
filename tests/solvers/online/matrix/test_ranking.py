import numpy as np
import pytest

from benchmarks.complete_data import generated
from solvers import MatrixCompleter
from tests.solvers.online.matrix.streams import low_rank, names, trained


def two_camps(clicks):
    """Even rows like the even columns, and odd rows the odd ones."""
    seen, _ = low_rank(200, 40)
    liked = (seen.rows + seen.cols) % 2 == 0
    model = MatrixCompleter()
    if clicks:
        model.update(seen.rows[liked], seen.cols[liked])
    else:
        model.update(seen.rows, seen.cols, np.where(liked, 4.5, 1.5) + 0.3 * seen.values)
    return model


@pytest.mark.parametrize("rank", [8, 3, 20])
@pytest.mark.parametrize("n", [1, 10, 5000])
def test_the_list_by_rating_is_the_dense_ranking_of_the_unseen_columns(rank, n):
    seen, _ = low_rank(40, 700, share=0.2, noise=0.02)
    model = trained(seen, rank=rank)
    cols, counts = np.unique(seen.cols, return_counts=True)
    scale = model._model._completer.state.stats.by_part["scale"][0]
    for row in (0, 7, "newcomer"):
        usual, predicted = model.predict(row, "none"), model.predict([row] * len(cols), cols)
        scores = (counts * predicted + 3 * (usual - scale)) / (counts + 3)
        scores[np.isin(cols, seen.cols[seen.rows == row])] = -np.inf
        best = np.argsort(-scores)[: min(n, np.isfinite(scores).sum())]
        found = dict(model.recommend(row, n, by="rating"))
        assert found == pytest.approx({str(cols[at]): scores[at] for at in best}, abs=1e-5)
        assert list(found.values()) == sorted(found.values(), reverse=True)


def test_candidates_narrow_the_list():
    seen, _ = low_rank()
    model, rated = trained(seen), seen.cols[seen.rows == 5][0]
    whole = model.recommend(5, 100)
    chosen = [whole[30], whole[3], whole[12]]
    candidates = [*names(chosen), int(whole[3][0]), rated, "unknown"]
    assert model.recommend(5, 10, candidates) == [whole[3], whole[12], whole[30]]
    assert model.recommend(5, 10, []) == []


@pytest.mark.parametrize("clicks", [False, True])
@pytest.mark.parametrize("camp", [0, 1])
def test_five_entries_give_a_newcomer_their_own_list(clicks, camp):
    model, liked = two_camps(clicks), list(range(camp, 10, 2))
    model.update(["new"] * 5, liked, None if clicks else [5] * 5)
    listed = [int(col) for col in names(model.recommend("new", 10))]
    assert not set(listed) & set(liked)
    assert sum(col % 2 == camp for col in listed) >= 9


@pytest.mark.parametrize("clicks", [False, True])
def test_similar_columns_are_of_the_same_camp(clicks):
    model = two_camps(clicks)
    listed = [int(col) for col in names(model.similar(3, 15))]
    assert len(listed) == 15
    assert 3 not in listed
    assert all(col % 2 for col in listed)
    assert model.similar("unknown") == []


def test_one_lucky_rating_heads_no_list():
    model = trained(generated(20_000, 300, 200))
    model.update(range(30), [f"lucky {row}" for row in range(30)], [5] * 30)
    for row in [*range(30, 300), "newcomer"]:
        assert not any("lucky" in col for col in names(model.recommend(row, 3)))


def test_asking_changes_nothing_and_gets_the_same_answer():
    model = trained(low_rank()[0])
    before = model.snapshot()

    def ask():
        predicted = model.predict([1, "who", 1], [2, 2, "what"]).tolist()
        return predicted, model.recommend(1), model.recommend("who"), model.similar(2)

    assert ask() == ask()
    assert model.snapshot() == before
    assert model.knows(1, 2)
    assert not model.knows("who")
    assert not model.knows(col="what")


def test_an_empty_model_answers():
    model = MatrixCompleter()
    assert model.update([], [], []).shape == (0,)
    assert (model.predict("a", "b"), model.recommend("a"), model.similar("b")) == (0, [], [])
    with pytest.raises(ValueError, match="n must be 0 or more"):
        model.recommend("a", -1)
