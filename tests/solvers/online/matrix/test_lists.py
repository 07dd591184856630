"""What the ranker lists, from each kind of feedback and with each choice."""

from itertools import pairwise

import numpy as np
import pytest

from solvers import MatrixCompleter
from solvers.snapshot import pack, unpack
from tests.solvers.online.matrix.streams import grouped, low_rank, names, trained

WIDE = 4000  # columns; so many are not all scored


def own_share(model, rows=range(0, 400, 7), **choices):
    lists = model.recommend_many(rows, **choices)
    return np.mean(
        [int(c) % 4 == row % 4 for row, each in zip(rows, lists, strict=True) for c, _ in each]
    )


def clicked(*stream, **settings):
    model = MatrixCompleter(**settings)
    model.update(*stream)
    return model


@pytest.fixture(scope="module", params=["clicks", "ratings", "no lists"])
def shop(request):
    rows, cols = grouped(20_000, width=WIDE)
    values = None if request.param == "clicks" else 1 + (rows + cols // 4) % 5
    model = clicked(rows, cols, values, lists=request.param != "no lists")
    for col in range(WIDE):
        model.describe(col, [f"shelf {col % 7}", *["sale"] * (col % 3 == 0)])
    return model, {str(col) for col in cols[rows == 5]}, {str(col) for col in cols}


@pytest.mark.parametrize("width", [200, WIDE])
@pytest.mark.parametrize("kind", ["clicks", "constant", "plays", "0 for not rated", "criteria"])
def test_lists_follow_interest_whatever_the_values(kind, width):
    random, (rows, cols) = np.random.default_rng(1), grouped(12_000, width=width)
    values = {
        "constant": np.ones(12_000),
        "plays": np.ceil(random.lognormal(3, 2, 12_000)),
        "0 for not rated": random.integers(1, 11, 12_000) * (random.random(12_000) < 0.3),
        "criteria": random.normal(size=(12_000, 3)),
    }.get(kind)
    assert own_share(clicked(rows, cols, values)) > 0.95


def test_what_follows_a_column_is_listed_after_it():
    random = np.random.default_rng(0)
    successor, at, stream = random.permutation(1500), random.integers(1500, size=3000), []
    for _ in range(6):
        stream.append(at)
        at = np.where(random.random(3000) < 0.7, successor[at], random.integers(1500, size=3000))
    model = clicked(np.tile(np.arange(3000), 6), np.concatenate(stream))
    firsts = [names(model.recommend_for([col], 1)) == [str(successor[col])] for col in range(300)]
    assert np.mean(firsts) > 0.9


def test_a_newcomer_gets_what_is_taken_now_where_that_is_what_works():
    clock = np.arange(30_000)
    cols = clock // 100 + np.random.default_rng(0).integers(12, size=len(clock))
    listed = map(int, names(clicked(clock, cols).recommend("new")))
    assert min(listed) >= cols.max() - 15


def test_where_rows_take_at_random_the_list_holds_what_they_will_like():
    seen, rest = low_rank(300, 200, share=0.3)
    truth = dict(zip(zip(rest.rows, rest.cols.astype(str), strict=True), rest.values, strict=True))
    model = trained(seen)

    def worth(by):
        return np.mean(
            [truth[row, col] for row in range(300) for col in names(model.recommend(row, by=by))]
        )

    assert worth("relevance") > 0.9 * worth("rating") > 1


def test_a_heavier_entry_counts_for_more():
    model = clicked(*grouped())
    model.update(["a", "a", "b", "b"], [0, 1, 0, 1], weights=[10, 1, 1, 10])
    for row, group in (("a", 0), ("b", 1)):
        assert sum(int(col) % 4 == group for col in names(model.recommend(row))) >= 8


def test_the_unit_of_the_weights_does_not_matter():
    (rows, cols), weights = grouped(), np.random.default_rng(0).choice([1, 2, 8], 4000)
    small, large = (clicked(rows, cols, None, weights * unit) for unit in (2.0**-20, 2.0**40))
    assert names(small.recommend(3)) == names(large.recommend(3))


@pytest.mark.parametrize("rated", [False, True])
def test_a_dislike_lowers_the_column_and_its_like_until_it_is_taken_back(rated):
    rows, cols = grouped()
    model = clicked(rows, cols, np.full(len(rows), 3.0) if rated else None)

    def from_group_0():
        return sum(int(col) % 4 == 0 for col in names(model.recommend("ann", 30)))

    model.update(["ann"] * 2, [1, 0], weights=1)
    before, predicted = from_group_0(), model.predict("ann", 4)
    model.update(["ann"] * 2, [4, 8], weights=-1)
    assert from_group_0() < 3 < before
    assert rated or model.predict("ann", 4) < predicted
    for by in ("relevance", "rating"):
        assert "4" not in names(model.recommend("ann", 500, include_seen=True, by=by))
    model.retract(["ann"] * 2, [4, 8])
    assert from_group_0() >= 12
    assert "4" in names(model.recommend("ann", 500))


@pytest.mark.parametrize("views_first", [False, True])
def test_views_teach_the_lists_and_leave_the_predictions_alone(views_first):
    (rows, cols), stars = grouped(), np.random.default_rng(0).integers(1, 6, 4000).astype(float)
    rated = np.arange(4000) % 20 == 19
    mixed = MatrixCompleter()
    if views_first:
        mixed.update(rows[:19], cols[:19], weights=1)
    mixed.update(rows, cols, np.where(rated, stars, np.nan), weights=1)
    mixed.update(["viewer"], [3], weights=1)
    alone = clicked(rows[rated], cols[rated], stars[rated])
    np.testing.assert_array_equal(mixed.predict(rows, cols), alone.predict(rows, cols))
    assert own_share(mixed) > 0.95 > own_share(alone)
    assert mixed.knows("viewer")
    assert "3" not in names(mixed.recommend("viewer", 500, by="rating"))


@pytest.mark.parametrize("by", ["relevance", "rating"])
def test_pages_hold_each_unseen_column_once(shop, by):
    model, seen, every = shop
    bounds = [0, 10, 20, 25, 300, 700, 2000, WIDE]
    pages = [model.recommend(5, b - a, by=by, offset=a) for a, b in pairwise(bounds)]
    assert sorted(col for page in pages for col in names(page)) == sorted(every - seen)
    assert all(page == sorted(page, key=lambda ranked: -ranked[1]) for page in pages)
    assert set(names(pages[0] + pages[1])) == set(names(model.recommend(5, 20, by=by)))


@pytest.mark.parametrize("by", ["relevance", "rating"])
def test_choices_narrow_a_list(shop, by):
    model, seen, every = shop

    def listed(n=10, **choices):
        return set(names(model.recommend(5, n, by=by, **choices)))

    assert listed(exclude=sorted(listed())) == listed(offset=10)
    assert listed(WIDE, include_seen=True) == every
    assert listed(WIDE, tags=["sale", "shelf 2"]) == {c for c in every - seen if int(c) % 21 == 9}
    assert listed(tags="sale", candidates=range(7)) == {"0", "3", "6"} - seen
    assert listed(tags="no such tag") == set()


def test_a_hidden_column_is_in_no_list_until_it_is_shown_again(shop):
    model = MatrixCompleter.restore(shop[0].snapshot())
    before, alike = model.recommend(5), model.similar(1)
    for col in (before[0][0], alike[0][0]):
        model.describe(col, hidden=True)
    model = MatrixCompleter.restore(model.snapshot())
    assert before[0][0] not in names(model.recommend(5, WIDE, include_seen=True))
    assert model.recommend(5, candidates=[before[0][0]]) == []
    assert model.similar(1, 9) == [each for each in alike[1:] if each[0] != before[0][0]]
    for col in (before[0][0], alike[0][0]):
        model.describe(col, hidden=False)
    assert model.snapshot() == shop[0].snapshot()


def test_a_score_is_the_one_that_the_list_by_rating_shows():
    model = trained(low_rank(40, 700, share=0.2)[0])
    listed = model.recommend(3)
    assert listed == model.recommend(3, candidates=names(listed), by="rating")
    assert listed != model.recommend(3, by="rating")


def test_a_visitor_gets_a_list_and_teaches_nothing():
    model = clicked(*grouped())
    before = model.snapshot()
    listed = names(model.recommend_for([2, "unknown", 6]))
    assert {int(col) % 4 for col in listed} == {2}
    assert not {"2", "6"} & set(listed)
    assert model.recommend_many([7, "new"], 3) == [model.recommend(7, 3), model.recommend("new", 3)]
    assert model.recommend_for(["unknown"]) == model.recommend("new")
    assert model.snapshot() == before


def test_old_neighbours_fade_by_the_half_life():
    def follower(**settings):
        model = clicked(np.repeat(np.arange(30), 2), ["a", "then"] * 30, **settings)
        model.update(*(1000 + ids for ids in grouped(3000)))
        model.update(np.repeat(np.arange(30, 36), 2), ["a", "now"] * 6)
        return names(model.recommend_for(["a"], 1)), names(model.similar("a", 1))

    assert follower() == (["then"], ["then"])
    assert follower(half_life=400) == (["now"], ["now"])


def test_what_is_deleted_or_retracted_is_no_ones_neighbour():
    model = clicked(*grouped())
    model.update(["eve secret"] * 2 + ["bob"] * 2 + ["cy"], ["x", "y secret", "x", "z", "z"])
    model.describe("y secret", ["tag secret"])
    assert set(names(model.similar("x", 2))) == {"y secret", "z"}
    model.delete(rows=["eve secret"], cols=["y secret"])
    model.retract(["bob"], ["z"])
    assert model.similar("x", 1)[0][1] <= 0
    assert b"secret" not in model.snapshot()


def test_the_caps_bound_the_snapshot():
    model, sizes = MatrixCompleter(max_rows=300, max_cols=600, max_entries=2000), []
    for turn in range(6):
        rows, cols = grouped(5000, width=800, seed=turn)
        model.update(rows + 400 * turn, cols + 800 * turn)
        sizes.append(len(model.snapshot()))
    assert max(sizes) < 1.1 * sizes[0]
    assert own_share(model, rows[-60:] + 400 * 5) > 0.9


@pytest.mark.parametrize(
    "settings", [{}, {"half_life": 3000, "max_entries": 2500, "max_cols": 900}]
)
def test_a_wide_model_depends_only_on_the_order_of_its_entries(settings):
    random, (rows, cols) = np.random.default_rng(0), grouped(6000, width=WIDE)
    values = np.where(random.random(6000) < 0.5, random.integers(5, size=6000), np.nan)
    columns = (
        np.char.add("u", rows.astype(str)),
        cols,
        values,
        random.choice([-1, 0, 1, 1, 4], 6000),
    )
    whole, cut = clicked(*columns, **settings), MatrixCompleter(**settings)
    for start, stop in pairwise(sorted({0, 6000, *random.integers(6000, size=40)})):
        cut.update(*(column[start:stop] for column in columns))
        cut.recommend("u1"), cut.similar(1), cut.recommend_for([1, 2])
        cut = MatrixCompleter.restore(cut.snapshot())
    assert cut.snapshot() == whole.snapshot()
    assert cut.recommend("u3", 50) == whole.recommend("u3", 50)


@pytest.mark.parametrize("values", [None, np.arange(4000) % 5])
def test_a_snapshot_without_a_ranker_gets_one_from_its_entries(values):
    fields = unpack("MatrixCompleter", clicked(*grouped(), values, lists=False).snapshot())
    for added in ("ranker", "catalogue", "only_views"):
        del fields[added]
    del fields["config"]["lists"]
    assert own_share(MatrixCompleter.restore(pack("MatrixCompleter", fields))) > 0.95


def test_the_sampled_hit_rate_is_that_of_all_entries():
    rows, cols = grouped(9000, 1500, 1200)
    model, counts, seen, hits = MatrixCompleter(), np.zeros(1200), np.zeros((1500, 1200), bool), []
    for row, col in zip(rows.tolist(), cols.tolist(), strict=True):
        if not seen[row, col]:
            popular = np.argsort(-counts * ~seen[row], kind="stable")[:10]
            hits.append((str(col) in names(model.recommend(row)), col in popular))
            counts[col] += 1
        model.update(row, col)
        seen[row, col] = True
    samples, entries, *listed = model._model.take_hit_counts(include_seen=False)
    assert entries == pytest.approx(len(hits), rel=0.05)
    assert samples < len(hits) / 10
    rates = np.array(listed) / entries
    np.testing.assert_allclose(rates, np.mean(hits, axis=0), atol=0.045)  # two standard errors


class NAType:
    """Compares as pandas' missing value does."""

    __hash__ = object.__hash__

    def __eq__(self, other):
        return self

    def __str__(self):
        return "<NA>"


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda m: m.recommend([1, 2]), r"one text or number, not the list \[1, 2\]"),
        (lambda m: m.similar(np.arange(2)), "not the ndarray"),
        (lambda m: m.recommend(NAType()), "an id is <NA>"),
        (lambda m: m.update([1, NAType()], [1, 2]), "an id is <NA>"),
        (lambda m: m.update([1], [np.datetime64("NaT")]), "an id is NaT"),
        (lambda m: m.update([1, 2], [1, 2], weights=[1, np.nan]), "weight 1 is nan"),
        (lambda m: m.update([1, 2], [1, 2], weights=[1]), r"shape \(2,\)"),
        (lambda m: m.update([1], [1], weights=["view"]), "real numbers"),
        (lambda m: m.recommend(1, by="best"), "by must be one of relevance, rating"),
        (lambda m: m.recommend(1, offset=-1), "offset must be 0 or more"),
        (lambda m: m.recommend(1, 2.5), "n must be"),
        (lambda m: m.recommend(1, include_seen="no"), "include_seen must be"),
        (lambda m: m.recommend(1, tags=[3]), "a tag is text"),
        (lambda m: m.describe(1, ["fine", ""]), "a tag is text"),
        (lambda m: m.describe(1, map(str, range(101))), "101 tags"),
        (lambda m: m.describe(1, hidden="yes"), "hidden must be"),
        (lambda m: MatrixCompleter(lists=False).recommend_for([1]), "needs a model with lists"),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(call, complaint):
    model = clicked(*grouped(50))
    before = model.snapshot()
    with pytest.raises(ValueError, match=complaint):
        call(model)
    assert model.snapshot() == before


@pytest.mark.parametrize("method", ["sgd", "hermitian"])
def test_removals_in_one_call_equal_those_one_by_one(method):
    rows, cols = grouped(300)
    together, apart = (
        clicked(rows, cols, np.ones(300), method=method, lists=True) for _ in range(2)
    )
    together.retract(rows[:40], cols[:40])
    together.delete(rows=[*rows[40:90], rows[40]])
    together.delete(cols=cols[90:120])
    for at in range(120):
        if at < 40:
            apart.retract(rows[at], cols[at])
        else:
            apart.delete(**({"rows": rows[at]} if at < 90 else {"cols": cols[at]}))
    assert together.snapshot() == apart.snapshot()


@pytest.mark.parametrize("rated", [False, True])
def test_columns_that_only_the_completer_still_holds_fill_a_list(rated):
    rows, cols = grouped(200, 20, 40)
    model = clicked(rows, cols, rows % 5 if rated else None, max_entries=500)
    unseen = set(cols.astype(str)) - set(cols[rows == 1].astype(str))
    model.update(["bot"] * 600, ["x"] * 600, weights=1)
    assert names(model.recommend(1, 1)) == ["x"]
    assert set(names(model.recommend(1, 100))) == {"x", *unseen}
    assert set(names(model.recommend(1, 100, offset=1))) == unseen
    assert len(model.similar(cols[0])) == 10
    assert sorted(model._model.rows()[0]) == sorted({"bot", *rows.astype(str)})


def test_a_snapshot_of_a_file_sorted_by_id_gets_no_lists_of_nearby_ids():
    rows, cols = np.unique(grouped(9000, 60, 2000), axis=1)
    fields = unpack("MatrixCompleter", clicked(rows, cols, lists=False).snapshot())
    fields["config"]["lists"] = True

    def distance(model):
        return np.median(
            [abs(int(c) - col) for col in cols[::97] for c in names(model.recommend_for([col]))]
        )

    assert distance(MatrixCompleter.restore(pack("MatrixCompleter", fields))) > 3 * distance(
        clicked(rows, cols)
    )
